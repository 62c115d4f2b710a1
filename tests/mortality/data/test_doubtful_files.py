"""Files that are read with a warning or with the help of a key, and those that are refused."""

import numpy as np
import pandas as pd
import pytest

import jaxprice as jp
from samples import AGES, CELLS, DEATHS, EXPOSURE, LONG, XTBML, YEARS, Q, soa_csv

SEXES = "year,age,sex,deaths,exposure\n" + "".join(f"{y},{x},M,{d},{e}\n{y},{x},F,1,9\n" for y, x, d, e in CELLS)
BY_YEAR = "year,age,qx\n2000,60,0.1\n2000,61,1\n2001,60,0.2\n2001,61,1\n"
INDEX = {"year": [2000, 2001], "index": [800, 790]}


def long_table(name, grid):
    return {"year": np.tile(YEARS, 4), "age": np.repeat(AGES, 3), name: grid.ravel()}


def matrix(grid):
    return pd.DataFrame(grid, AGES, YEARS)


@pytest.mark.parametrize("small", [DEATHS, DEATHS / EXPOSURE], ids=["deaths", "rates"])
def test_unnamed_matrices_are_told_apart_by_size(small):
    with pytest.warns(jp.JaxpriceWarning, match="going by the size"):
        data = jp.read_mortality([matrix(EXPOSURE), matrix(small)])
    np.testing.assert_allclose([data.deaths, data.exposure], [DEATHS, EXPOSURE])


def test_probabilities_become_central_rates():
    data = jp.read_mortality(matrix(1 - np.exp(-DEATHS / EXPOSURE)), holds="q")
    np.testing.assert_allclose(data.rates, DEATHS / EXPOSURE)
    assert repr(data) == "<MortalityData: rates, ages 60-63, years 2000-2002>"


def test_a_total_is_the_sum_of_the_sexes(write):
    data = jp.read_mortality(write("data", SEXES), sex="total")
    np.testing.assert_allclose([data.deaths, data.exposure], [DEATHS + 1, EXPOSURE + 9])


def test_an_open_age_is_left_out_unless_it_is_asked_for(write):
    path = write("data", LONG.replace(",63,", ",63+,"))
    assert jp.read_mortality(path).ages.tolist() == [60, 61, 62]
    with pytest.warns(jp.JaxpriceWarning, match="stands for 63 and over"):
        assert jp.read_mortality(path, ages=(60, 63)).ages.tolist() == AGES


@pytest.mark.parametrize(
    ("content", "note"),
    [(LONG.replace("exposure", "population"), "should be at mid-year"), (LONG.replace("90000.25", "0"), "no exposure")],
    ids=["population", "no exposure"],
)
def test_doubtful_exposures(write, content, note):
    with pytest.warns(jp.JaxpriceWarning, match=note):
        np.testing.assert_array_equal(jp.read_mortality(write("data", content)).deaths, DEATHS)


def test_a_life_table_of_central_rates():
    table = jp.LifeTable({"age": [60, 61], "mx": [0.1, 0.2]})
    assert table.to_frame(60).qx.tolist() == pytest.approx([1 - np.exp(-0.1), 1 - np.exp(-0.2), 1])


@pytest.mark.parametrize(
    ("improvement", "rates"),
    [
        (0.02, [0.02, 0.02, 0.02]),
        ({"age": AGES, "improvement": [0.03, 0.02, -0.01, 0]}, [0.03, 0.02, -0.01]),
        (pd.DataFrame(np.full((4, 3), 0.01), AGES, YEARS), [0.01, 0.01, 0.01]),
    ],
    ids=["a rate", "by age", "by age and year"],
)
def test_ones_own_improvement(improvement, rates):
    table = jp.LifeTable({"age": AGES, "qx": Q}, improvement=improvement, base_year=2000, start_year=2005)
    assert table.to_frame(60).qx[:3].tolist() == pytest.approx(Q[:3] * (1 - np.array(rates)) ** np.arange(5, 8))


@pytest.mark.parametrize(
    ("data", "keys", "cause"),
    [
        (long_table("deaths", DEATHS), {}, "deaths without exposures"),
        (long_table("exposure", EXPOSURE), {}, "holds no deaths or rates"),
        (long_table("rate", DEATHS / EXPOSURE), {}, "may be m or q"),
        (long_table("qx", np.ones((4, 3))), {}, "q is 1 at age 60"),
        ([long_table("deaths", DEATHS)] * 2, {}, "deaths is given twice"),
        ([long_table("deaths", DEATHS)] * 3, {}, "one file, or two"),
        ([matrix(EXPOSURE), matrix(DEATHS)], {"holds": ["deaths", "exposure"]}, "changed places"),
        ([matrix(DEATHS), matrix(DEATHS)], {}, "does not say what it holds"),
        ({"age": AGES, "mx": 0.1}, {"years": (2000, 2002)}, "no column of years"),
        ({"year": YEARS, "mx": 0.1}, {}, "no column of ages"),
        (long_table("mx", DEATHS / EXPOSURE) | {"sex": "robot"}, {}, "'robot' is not a sex"),
        (long_table("mx", DEATHS / EXPOSURE) | {"sex": "male"}, {"sex": "female"}, "no series for sex = 'female'"),
        ({"year": 2000, "age": [60, 65, 70], "mx": 0.1}, {}, "ages in groups"),
    ],
)
def test_deaths_and_exposures_are_refused(data, keys, cause):
    with pytest.raises(jp.JaxpriceError, match=cause):
        jp.read_mortality(data, **keys)


@pytest.mark.parametrize(
    ("content", "keys", "cause"),
    [
        (BY_YEAR, {}, "pick one with `year`"),
        (BY_YEAR, {"year": 1999}, "none for 1999"),
        ("age,qx\n60,0.1\n61,1\n", {"year": 2000}, "no column of years"),
        ("age,deaths\n60,10\n61,20\n", {}, "needs one column of qx, lx or mx"),
        ("age,lx\n60,100\n61,110\n62,0\n", {}, "never rise"),
        ("age,qx\n200,0.1\n201,1\n", {}, "goes up to age 201"),
        (soa_csv().replace("Factor:,0", "Factor:,3"), {}, "scaling factor"),
        (soa_csv().replace("63,1", "62,1"), {}, "age 62 twice"),
        (soa_csv(), {"part": 1}, "select rates without ultimate ones"),
        (XTBML[:-20], {}, "damaged XML"),
        ('<?xml version="1.0"?><XTbML></XTbML>', {}, "holds no XTbML table"),
        (XTBML.replace('t="61"', 't="61.5"'), {}, "no whole age"),
        (XTBML.replace("0.02", "much"), {}, "'much' at t = 61 is not a number"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value and "<" not in value else "",
)
def test_life_tables_are_refused(write, content, keys, cause):
    with pytest.raises(jp.JaxpriceError, match=cause):
        jp.LifeTable(write("table", content), **keys).survival(61, 1)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({}, "give `data`, or several `series`"),
        ({"data": "dk", "sex_weights": {"male": 1}}, "need age_weights"),
        ({"data": "dk", "age_weights": [(70, 60, 1)]}, "first age, last age, weight"),
        ({"data": {"index": [800, 790], "other": [1, 2]}}, "no column of years"),
        ({"data": INDEX | {"other": [1, 2]}}, "one column for the index"),
        ({"series": [{"data": data, "weight": 0.5} for data in (INDEX, "us-index")]}, "cover different years"),
        ({"series": [{"data": INDEX, "weight": 0.5, "per": per} for per in (1, 1e5)]}, "different units"),
    ],
)
def test_indices_are_refused(keys, cause):
    with pytest.raises(jp.JaxpriceError, match=cause):
        jp.read_index(**keys)
