"""Dates of birth, assumed partners, increases, Woolhouse's rule, and swaps that were struck years ago."""

import datetime

import numpy as np
import pytest

import jaxprice as jp

TABLE = jp.LifeTable("soa:887")
AGE = (datetime.date(2026, 3, 31) - datetime.date(1958, 8, 14)).days / 365.25


def priced(contracts, mortality=TABLE, valuation_date="2026-03-31", **keys):
    return jp.price(contracts, mortality=mortality, discount=0.04, valuation_date=valuation_date, **keys).prices


@pytest.mark.parametrize(
    "make",
    [
        lambda life: jp.Annuity(age=70, second=life, reversion=0.5),
        lambda life: jp.Pension(retirement_age=70, **life),
        lambda life: jp.Insurance(term=10, **life),
        lambda life: jp.MortalitySwap(annuitants=life | {"lives": 50}, insured={"age": 40, "lives": 50}, term=10),
    ],
)
def test_a_date_of_birth_is_an_age(make):
    by_date, by_age = (priced(make(life)).iloc[0] for life in ({"date_of_birth": "1958-08-14"}, {"age": AGE}))
    figures = by_age.index.intersection(["price", "premium"])
    assert dict(by_date[figures]) == pytest.approx(dict(by_age[figures]), rel=1e-9)


def test_quotes_and_policies_on_states_take_dates_too(write):
    file = write("quotes.csv", "Date of birth,price\n14/08/1958,14.5\n")
    result = jp.price(
        mortality=TABLE, discount=0.04, quotes=jp.read_quotes(file, kind="annuity"), valuation_date="2026-03-31"
    )
    assert result.calibration.age[0] == pytest.approx(AGE)
    assert result.run["valuation_date"] == "2026-03-31"

    law = jp.K2013(sex="male", risk="survival")
    policy = jp.MultiStatePolicy(date_of_birth="1958-08-14", term=10, state="alive", endowment={"alive": 1})
    states = jp.MultiState(["alive", "dead"], {("alive", "dead"): law})
    assert priced(policy, states).price[0] == pytest.approx(priced(jp.SForward(age=AGE, term=10), law).price[0], 1e-8)


def test_start_year_is_a_valuation_date():
    table = jp.LifeTable("soa:887", improvement=0.01, base_year=2000, start_year=2026)
    annuity = jp.Annuity(date_of_birth="1958-08-14")
    assert len({priced(annuity, table, date).price[0] for date in (None, "2025-12-31", 2026)}) == 1


def test_an_assumed_partner_counts_by_its_probability():
    table = jp.LifeTable({"male": "soa:887", "female": "soa:886"})
    second = {"sex": "opposite", "age_gap": -3, "probability": 0.8, "scale": 1.2}
    known = {"sex": "female", "age": 67, "scale": 1.2}
    life = {"age": 70, "sex": "male", "scale": 2}
    for terms in ({"reversion": 0.5}, {"status": "joint"}):
        contracts = [*(jp.Annuity(**life, **terms, second=partner) for partner in (second, known)), jp.Annuity(**life)]
        assumed, married, single = priced(contracts, table).price
        assert assumed == pytest.approx(0.8 * married + 0.2 * single, rel=1e-12)


@pytest.mark.parametrize(("timing", "late"), [("due", 11 / 24), ("arrears", 13 / 24), ("continuous", 1 / 2)])
def test_woolhouse(timing, late):
    frequency = None if timing == "continuous" else 12
    terms = {"deferral": 2.5, "term": 10, "escalation": 0.03, "timing": timing, "frequency": frequency}
    years = 2.5 + np.arange(11)
    pure = TABLE.survival(60, years) * 1.04**-years
    expected = 1.03 ** np.arange(10) @ (pure[:-1] - late * (pure[:-1] - pure[1:]))
    assert priced(jp.Annuity(age=60, approximation="woolhouse", **terms)).price[0] == pytest.approx(expected, rel=1e-12)


def test_the_first_increase():
    times = np.arange(24) / 12
    amounts = np.repeat([1, 1.03, 1.03**2], [3, 12, 9]) / 12
    annuity = jp.Annuity(age=65, frequency=12, term=2, escalation=0.03, first_increase=0.25)
    assert priced(annuity).price[0] == pytest.approx(amounts * 1.04**-times @ TABLE.survival(65, times), rel=1e-12)


def test_what_remains_of_an_old_swap_is_marked_to_market():
    agreed = np.linspace(0.99, 0.8, 10)
    swap = jp.LongevitySwap(age=65, term=10, notional=100, elapsed=3.25, realised=0.96, fixed_rates=agreed.tolist())
    early, late = jp.QForward(age=70, term=10, elapsed=4), jp.QForward(age=70, term=10, elapsed=9.5, realised=0.99)
    rows = priced([swap, early, late])
    times = np.arange(4, 11) - 3.25
    floating = 0.96 * TABLE.survival(68.25, times)
    assert rows.mark_to_market[0] == pytest.approx(100 * (floating - agreed[3:]) @ 1.04**-times, rel=1e-10)
    assert rows.price[1] == pytest.approx((1 - TABLE.survival(70, 1)) / 1.04**6, rel=1e-10)
    assert rows.price[2] == pytest.approx((1 - 0.99 * TABLE.survival(70.5, 0.5)) / 1.04**0.5, rel=1e-10)


@pytest.mark.parametrize(
    ("make", "date", "cause"),
    [
        (lambda: jp.Annuity(date_of_birth="1958-08-14"), None, "set valuation_date"),
        (lambda: jp.Annuity(date_of_birth="2027-01-01"), 2026, "after the valuation date, 2025-12-31"),
        (lambda: jp.Annuity(date_of_birth=19580814), 2026, "write it as 1958-08-14"),
        (lambda: jp.Annuity(date_of_birth="1958-08-14", age=67), 2026, "not both"),
        (lambda: jp.Annuity(age=65), "31/12/2025", "valuation_date: .* is not a date"),
        (lambda: jp.Annuity(age=65), 20251231, "outside the years"),
        (lambda: jp.Annuity(age=65, second={"sex": "opposite", "age_gap": 3}), None, "male or female"),
        (lambda: jp.Annuity(age=65, second={"age": 60, "age_gap": 3}), None, "one of age"),
        (lambda: jp.Pension(date_of_birth="1950-01-01", retirement_age=65), 2026, "cannot be below age"),
        (lambda: jp.LongevitySwap(age=65, term=10, elapsed=3), None, "set `realised`"),
        (lambda: jp.LongevitySwap(age=65, term=10, realised=0.9), None, "needs `elapsed`"),
        (lambda: jp.SForward(age=65, term=10, elapsed=10, realised=0.9), None, "leaves nothing"),
        (lambda: jp.BookSwap(portfolio="book"), None, "no portfolio among the contracts"),
        (
            lambda: jp.CatastropheBond(base_year=2002, years=(2004, 2006), attachment=1, exhaustion=2),
            2005,
            "2003-12-31",
        ),
    ],
)
def test_refusals(make, date, cause):
    with pytest.raises(jp.JaxpriceError, match=cause):
        priced(make(), valuation_date=date)
