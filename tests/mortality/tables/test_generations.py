"""Tables that change with time, and the keys that adjust a table to a scheme."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxprice as jp
import reference

AGES = np.arange(50, 101)
TIMES = np.arange(52 * 12) / 12


def q_at(age, year):
    return np.where(age < 100, 0.002 * 1.1 ** (age - 50) * (0.97 + 0.0005 * (age - 50)) ** (year - 2020), 1)


BASE = {"age": AGES, "qx": q_at(AGES, 2020)}
SCALE = {"age": AGES, "improvement": 0.03 - 0.0005 * (AGES - 50)}
IMPROVED = jp.LifeTable(BASE, improvement=SCALE, base_year=2020)
BY_YEAR = {"age": AGES} | {str(year): q_at(AGES, year) for year in range(2015, 2100)}
BY_BIRTH = {str(born): q_at(AGES, born + AGES) for born in range(1920, 1990)}


def value(mortality, date="2026-03-31", **life):
    annuity = jp.Annuity(frequency=12, **life)
    return jp.price(annuity, mortality=mortality, discount=0.03, valuation_date=date).prices.price[0]


def by_hand(q, age):
    return reference.lasting(q, age, TIMES) @ 1.03**-TIMES / 12


@given(st.floats(50, 99), st.floats(2020, 2035), st.floats(0.3, 3))
def test_a_life_meets_each_rate_as_it_reaches_the_age(age, now, scale):
    age, now = round(age, 6), round(now, 6)
    q = 1 - (1 - reference.met(q_at, age, now, 100)) ** scale
    assert value(IMPROVED, now, age=age, scale=scale) == pytest.approx(by_hand(q, age), rel=1e-9)


@pytest.mark.parametrize("kind", ["table", "k2013", "central projection"])
def test_a_price_is_continuous_in_age_and_in_date(kind, lc):
    mortality = {"table": IMPROVED, "k2013": jp.K2013(sex="male", risk="survival")}.get(kind) or lc.table()
    for year in (2013, 2026):
        steps = [(0, 0), (-1e-6, 0), (1e-6, 0), (0, -1e-6), (0, 1e-6)]
        prices = [value(mortality, year + later, age=66 + older) for older, later in steps]
        assert np.ptp(prices) < 2e-6 < value(mortality, year + 0.5, age=66) - prices[0]


def survivors_with_padding():
    columns = {born: 1e5 * np.cumprod(np.append(1, 1 - q)) for born, q in BY_BIRTH.items()}
    columns["1920"] = np.append(np.zeros(40), columns["1920"][40:] * 1e5 / columns["1920"][40])
    return ",Année de naissance\n" + pd.DataFrame({"Age": np.arange(50, 102)} | columns).to_csv(index=False)


def long_by_birth():
    rows = pd.DataFrame({"age": AGES} | BY_BIRTH).melt("age", var_name="birth_year", value_name="qx")
    return rows.to_csv(index=False)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (lambda: pd.DataFrame(BY_YEAR).to_csv(index=False), {"holds": "q"}),
        (lambda: pd.DataFrame({"age": AGES} | BY_BIRTH).to_csv(index=False), {"holds": "q", "by": "birth"}),
        (survivors_with_padding, {}),
        (long_by_birth, {}),
    ],
)
def test_a_table_with_two_axes_is_read_along_the_generation(write, text, keys):
    table = jp.LifeTable(write("table.csv", text()), **keys)
    assert value(table, age=67.3) == pytest.approx(value(IMPROVED, age=67.3), rel=1e-9)
    with pytest.raises(jp.JaxpriceError, match=r"pick one with `year`.*valuation_date"):
        table.survival(65, 10)


@pytest.mark.parametrize(("born", "column"), [("1960-12-31", 1960), ("1961-01-01", 1961), ("1961-11-30", 1961)])
def test_the_french_read_the_calendar_year_of_birth(born, column):
    table = jp.LifeTable({"age": AGES} | BY_BIRTH, holds="q", by="birth", generation="year")
    age = (np.datetime64("2025-12-31") - np.datetime64(born)).astype(int) / 365.25
    expected = by_hand(BY_BIRTH[str(column)][int(age) - 50 :], age)
    assert value(table, "2025-12-31", date_of_birth=born) == pytest.approx(expected, rel=1e-10)


def test_the_last_generation_goes_on_and_an_earlier_one_is_refused():
    table = jp.LifeTable({"age": AGES} | BY_BIRTH, holds="q", by="birth")
    assert value(table, 2060, age=60) == pytest.approx(by_hand(BY_BIRTH["1989"][10:], 60), rel=1e-10)
    with pytest.raises(jp.JaxpriceError, match="none for those born in 1910"):
        value(table, 2000, age=90)


def test_a_younger_table_a_scale_on_q_a_rating_and_populations():
    employees = {"age": np.arange(20, 71), "qx": np.full(51, 0.001)}
    table = jp.LifeTable(
        BASE,
        younger={"table": employees, "below": 62},
        improvement=0.01,
        base_year=2020,
        scale=0.9,
        scale_on="q",
        populations={"Widows": {"scale": 1.2}},
    )

    def q(scale):
        def at(age, year):
            return np.where(age < 100, scale * np.where(age < 62, 0.001, q_at(age, 2020)) * 0.99 ** (year - 2020), 1)

        return reference.met(at, 52.5, 2026, 100)

    assert value(table, 2026, age=55.5, age_rating=-3) == pytest.approx(by_hand(q(0.9), 52.5), rel=1e-10)
    assert value(table, 2026, age=52.5, population="widows") == pytest.approx(by_hand(q(1.2), 52.5), rel=1e-10)


@pytest.mark.parametrize(
    ("keys", "life", "cause"),
    [
        ({"table": BASE, "improvement": 0.01, "base_year": 2020, "start_year": 2026}, {}, "make them agree"),
        ({"table": BY_YEAR, "holds": "q", "improvement": 0.01, "base_year": 2020}, {}, "remove `improvement`"),
        ({"table": {"age": AGES} | BY_BIRTH, "holds": "q"}, {}, 'by = "birth"'),
        ({"table": BY_YEAR, "holds": "q"}, {"date": 2010}, "start after 2009-12-31"),
        ({"table": BASE, "by": "birth"}, {}, "no column of years"),
        ({"table": BASE, "younger": {"table": "soa:3532", "below": 90}}, {}, "lower younger.below"),
        ({"table": BASE, "populations": {"ill": {}}}, {"population": "well"}, "the populations ill"),
        ({"table": BASE, "improvement": 0.01, "base_year": 2020}, {"date": None}, "valuation_date"),
    ],
)
def test_refusals(keys, life, cause):
    with pytest.raises(jp.JaxpriceError, match=cause):
        value(jp.LifeTable(**keys), age=65, **life)
