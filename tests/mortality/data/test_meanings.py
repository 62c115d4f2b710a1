"""What a column of mortality data means: its quantity, its unit, and whether its years are calendar years."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxprice as jp
from jaxprice.mortality.kinds import mortality_from

AGES = np.arange(60, 66)
M = 0.02 * 1.1 ** (AGES - 60)
Q = 1 - np.exp(-M)
SURVIVORS = 1e5 * np.exp(M - np.cumsum(M))
LIVED = SURVIVORS * Q / M
TO_LIVE = np.cumsum(LIVED[::-1])[::-1] + 1.2e6
EXPECTANCY = TO_LIVE / SURVIVORS
EXPOSURE = np.linspace(9000, 4000, 6)
DEATHS = M * EXPOSURE
INITIAL = EXPOSURE + DEATHS / 2


def csv(header, *columns, title=""):
    rows = [",".join(map(str, row)) for row in zip(AGES, *columns, strict=True)]
    return "\n".join(filter(None, [title, f"age,{header}", *rows])) + "\n"


def matrix(values, title="", corner="age"):
    return csv("2000,2001,2002", values, values, values, title=title).replace("age,2000", f"{corner},2000")


def assert_rates(data):
    assert len(data.ages) >= len(AGES) - 1
    np.testing.assert_allclose(data.rates[:, 0], M[: len(data.ages)], rtol=1e-9)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("mx,Lx,Tx,ex", (M, LIVED, TO_LIVE, EXPECTANCY)),
        ("MX,LX,TX,EX", (M, LIVED, TO_LIVE, EXPECTANCY)),
        ("MX,LX", (M, LIVED)),
        ("mx,L(x)", (M, LIVED)),
        ("Lx,lx", (LIVED, SURVIVORS)),
        ("nLx,lx", (LIVED, SURVIVORS)),
        ("LX,LX", (LIVED, SURVIVORS)),
        ("Lx (years lived),Lx (survivors)", (LIVED, SURVIVORS)),
        ("lx,person-years", (SURVIVORS, LIVED)),
        ("Lx", (SURVIVORS,)),
        ("LX,TX", (SURVIVORS, TO_LIVE)),
        ("q(x),l(x),M(x),N(x)", (Q, SURVIVORS, LIVED, TO_LIVE)),
        ("mx,ex", (M, EXPECTANCY)),
        ("qx,dx", (Q, SURVIVORS * Q)),
        ("px", (1 - Q,)),
        ("p(x),ex", (1 - Q, EXPECTANCY)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_columns_of_a_life_table_are_told_apart(write, header, columns):
    path = write("table", csv(header, *columns))
    data = jp.read_mortality(path)
    assert_rates(data)
    assert data.exposure is None
    assert jp.LifeTable(path).to_frame(60).qx.tolist()[:5] == pytest.approx(Q[:5], rel=1e-3)


@pytest.mark.parametrize(
    ("content", "keys", "cause"),
    [
        (csv("Lx,Tx", LIVED, TO_LIVE), {}, "Lx is years lived"),
        (csv("LX,TX", LIVED, TO_LIVE), {}, "Lx is years lived"),
        (csv("nLx", LIVED), {"holds": "l"}, "years lived"),
        (csv("Tx", TO_LIVE), {"holds": "l"}, "yet to be lived"),
        (csv("lx,Lx", SURVIVORS, LIVED), {"column": "Lx"}, "years lived"),
        (csv("px", 1 - Q), {"holds": "q"}, "probabilities of survival"),
        (csv("survival probability", 1 - Q), {}, '`holds = "p"`'),
        (csv("qx", Q), {"columns": {"qx": "B"}}, "no role 'qx'"),
        (csv("a,b", Q, Q), {}, "`column = .a.` and `holds = "),
    ],
    ids=range(9),
)
def test_a_column_is_never_read_as_another(write, content, keys, cause):
    with pytest.raises(jp.JaxpriceError, match=cause):
        jp.read_mortality(write("table", content), **keys)


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (csv("deaths,Exposure (initial)", DEATHS, INITIAL), {}),
        (csv("deaths,initial_exposed_to_risk", DEATHS, INITIAL), {}),
        (csv("deaths,InitialExposure", DEATHS, INITIAL), {"holds": "exposure"}),
        (csv("deaths,exposure", DEATHS, INITIAL, title="Deaths and initial exposures"), {}),
        (csv("deaths,exposure", DEATHS, INITIAL), {"holds": "initial-exposure"}),
        (csv("deaths,initial exposure", DEATHS, EXPOSURE), {"holds": "central-exposure"}),
        (csv("deaths,Exposure (initial),Exposure (central)", DEATHS, 2 * INITIAL, EXPOSURE), {}),
        (csv("qx,initial exposure", DEATHS / INITIAL, INITIAL), {}),
        (csv("mx,initial exposure", M, INITIAL), {}),
        (csv("a,initial", DEATHS, INITIAL), {"columns": {"deaths": "a", "exposure": "C"}}),
        (csv("deaths,Exposure in thousands", DEATHS, EXPOSURE / 1000), {}),
        (csv("Deaths (000s),Initial exposure (millions)", DEATHS / 1000, INITIAL / 1e6), {}),
        (csv("mx,exposure", M, EXPOSURE / 1000, title="Exposures in thousands"), {}),
        (csv("deaths,exposure", DEATHS, EXPOSURE, title="A study of 1.2 million lives"), {}),
        (csv("deaths,exposure (months)", DEATHS, EXPOSURE * 12), {"counted_in": {"exposure": 1 / 12}}),
    ],
    ids=range(15),
)
def test_exposures_become_central_years_of_life(write, content, keys):
    data = jp.read_mortality(write("data", content), **keys)
    np.testing.assert_allclose([data.deaths[:, 0], data.exposure[:, 0]], [DEATHS, EXPOSURE])


@pytest.mark.parametrize("holds", [None, ["deaths", "exposure"]])
@pytest.mark.parametrize(("name", "title"), [("exposure_initial", ""), ("lives", "Initial exposed to risk")])
def test_a_file_of_initial_exposures(write, name, title, holds):
    files = [write("deaths", matrix(DEATHS)), write(name, matrix(INITIAL, title))]
    data = jp.read_mortality(files, holds=holds)
    np.testing.assert_allclose(data.exposure[:, 2], EXPOSURE)
    assert [read.what for read in data.reads] == ["deaths", "initial exposures (E + D/2)"]


@settings(max_examples=20, derandomize=True, deadline=None)
@given(initial=st.floats(1, 1e7), q=st.floats(0, 0.5))
def test_a_binomial_fit_counts_the_initial_exposure_that_was_given(initial, q):
    data = jp.read_mortality({"age": [60], "deaths": [q * initial], "initial exposure": [initial]})
    assert (data.exposure + data.deaths / 2).item() == pytest.approx(initial)


@pytest.mark.parametrize(
    "content",
    [
        csv("mx (per 100 000)", M * 1e5),
        csv("Deaths per million", M * 1e6),
        csv("1000 qx", Q * 1000),
        csv("qx", Q * 100, title="Probabilities of death (%)"),
        csv("qx", Q, title="At 2.3 percent interest"),
        csv("mx,log mx", M, np.log(M)),
        csv("qx,monthly qx,1000 qx", Q, Q / 12, Q * 1000),
        csv("male probability of death", Q),
        matrix(M * 1000, corner="mx per 1000"),
        matrix(M * 1000, title="Death rates per thousand"),
    ],
    ids=range(10),
)
def test_the_unit_of_rates_counts(write, content):
    assert_rates(jp.read_mortality(write("data", content)))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (csv("log mx", np.log(M)), "'log mx'.*give plain yearly rates"),
        (matrix(np.log(M * 1e5), title="Log death rates"), "'Log'"),
        (csv("qx (monthly)", Q), "'monthly'"),
        (csv("qx,lx", Q, SURVIVORS, title="Life table per 100000 born"), "'per 100000'"),
        (csv("deaths,exposure", DEATHS, EXPOSURE, title="In thousands"), "'thousands'.*counted_in"),
        (csv("deaths,exposure", DEATHS, EXPOSURE, title="Deaths per 1000"), "'per 1000'"),
        (csv("deaths,exposure_days", DEATHS, EXPOSURE), "'days'"),
        (csv("deaths,exposure", DEATHS, EXPOSURE, title="On an initial basis"), "initial-exposure"),
        (csv("deaths,initial exposure", INITIAL, DEATHS), "more deaths than initial"),
    ],
    ids=range(9),
)
def test_a_word_that_is_not_understood_is_named(write, content, cause):
    with pytest.raises(jp.JaxpriceError, match=cause):
        jp.read_mortality(write("data", content))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("data", matrix(M, title="Death rates (cohort 1x1)")),
        ("data", matrix(M, title="Death rates by generation")),
        ("data", matrix(M, corner="age \\ year of birth")),
        ("cMx_1x1", matrix(M)),
        ("GBR.bltcoh_1x1", matrix(M)),
    ],
    ids=range(5),
)
def test_cohorts_are_not_read_as_calendar_years(write, name, content):
    path = write(name, content)
    with pytest.raises(jp.JaxpriceError, match="year of birth"):
        jp.read_mortality(path, holds="m")
    assert jp.read_mortality(path, holds="m", calendar_years=True).years.tolist() == [2000, 2001, 2002]
    assert jp.read_mortality(path, holds="m", years=(2001, 2001)).span == "ages 60-65"


def test_a_column_of_birth_years():
    table = {"cohort": [1940, 1941], "age": [60, 60], "mx": [0.1, 0.2]}
    with pytest.raises(jp.JaxpriceError, match="year of birth"):
        jp.read_mortality(table)
    assert jp.read_mortality(table | {"year": [2000, 2001]}).years.tolist() == [2000, 2001]
    with pytest.raises(jp.JaxpriceError, match="year of birth"):
        jp.read_index({"Birth year": [1940, 1941], "index": [800, 790]})


def test_a_period_file_may_mention_cohorts(write):
    assert_rates(jp.read_mortality(write("data", matrix(M, title="Death rates for an age-period-cohort model"))))


@pytest.mark.parametrize("labels", [("sex", "age", "land"), ("age", "land", "sex")])
def test_labels_before_the_years(labels):
    rows = [
        {"sex": sex, "age": age, "land": land} | dict.fromkeys((2000, 2001, 2002), rate * times * more)
        for sex, times in (("F", 0.5), ("M", 1))
        for land, more in (("North", 1), ("South", 2))
        for age, rate in zip(AGES, M, strict=True)
    ]
    table = pd.DataFrame(rows)[[*labels, 2000, 2001, 2002]]
    assert_rates(jp.read_mortality(table, sex="male", holds="m", where={"land": "North"}))
    with pytest.raises(jp.JaxpriceError, match="`where = "):
        jp.read_mortality(table, sex="male", holds="m")


def test_labels_after_the_years():
    data = jp.read_mortality({2000: M, 2001: M, 2002: M, "age": AGES}, holds="m")
    assert data.span == "ages 60-65, years 2000-2002"


def test_a_life_table_does_not_mind_what_its_exposures_are(write):
    table = jp.LifeTable(write("table", csv("qx,exposure", Q, EXPOSURE, title="Initial rates of mortality")))
    assert table.survival(60, 1) == pytest.approx(1 - Q[0])


def test_columns_are_shared_out_between_two_files(write):
    files = [write("a", csv("one,two", EXPOSURE, DEATHS)), write("b", csv("one,two", EXPOSURE, DEATHS))]
    data = jp.read_mortality(files, cells="A1:C5", columns={"age": "A", "deaths": "two", "exposure": "B"})
    np.testing.assert_allclose(data.rates[:, 0], M[:4])
    assert data.reads[0].where == "lines 2-5, column 'two'"


def test_a_second_file_without_years_is_refused(write):
    men = write("men", csv("year,deaths,exposure", [2000] * 6, DEATHS, EXPOSURE, title="Males"))
    women = write("women", csv("deaths,exposure", DEATHS, EXPOSURE, title="Females"))
    with pytest.raises(jp.JaxpriceError, match=r"women.* has no column of years"):
        jp.read_mortality([men, women])


@pytest.mark.parametrize(("sex", "times"), [(None, 3), ("total", 3), ("female", 2)])
def test_a_file_for_each_sex(write, sex, times):
    men = write("men", csv("deaths,exposure", DEATHS, EXPOSURE, title="Males"))
    women = write("women", csv("deaths,exposure", 2 * DEATHS, EXPOSURE, title="Females"))
    data = jp.read_mortality([men, women], sex=sex)
    np.testing.assert_allclose(data.deaths[:, 0], times * DEATHS)
    assert data.sex == (sex or "total")


def test_an_index_takes_its_unit_and_its_columns(write):
    path = write("index", "Death rates per 100000\nan,a,b\n2000,1,800\n2001,2,790\n")
    index = jp.read_index(path, columns={"year": "an", "index": "C"})
    assert index.values.tolist() == pytest.approx([0.008, 0.0079])
    assert index.reads[0].unit == "per 100,000"
    assert jp.read_index({"year": [2000, 2001], "rate (%)": ["2%", "1%"]}).values.tolist() == [0.02, 0.01]
    with pytest.raises(jp.JaxpriceError, match="'log'"):
        jp.read_index({"year": [2000, 2001], "log index": [6.7, 6.6]})


def test_a_deal_fits_jumps_to_several_series(monkeypatch):
    monkeypatch.setattr(jp.JumpIndex, "fitted_to", lambda index, scale: index)
    series = [{"data": {"year": [2000, 2001], "index": [size, size]}, "weight": 0.5} for size in (800, 600)]
    assert mortality_from({"model": "jump", "scale": 2, "series": series}).values.tolist() == [700, 700]
