"""Life contracts, against published values and plain loops."""

import numpy as np
import pytest

import jaxprice as jp

ILT = jp.Makeham(a=0.0007, b=5e-5, c=10**0.04)
STANDARD = jp.Makeham(a=0.00022, b=2.7e-6, c=1.124)
Q = np.array([0.1, 0.2, 0.3, 0.5, 1])
SHORT = {"age": np.arange(60, 65), "qx": Q}
CURVE = np.cumprod(np.r_[1, 1 - Q])


def prices(contracts, mortality, discount=0.03, **keys):
    return jp.price(contracts, mortality=mortality, discount=discount, **keys).prices


def test_the_illustrative_life_table():
    contracts = [
        jp.Annuity(age=55),
        jp.Insurance(age=30, benefit=1000),
        jp.Annuity(age=60, second={"age": 70}, status="joint"),
        jp.Annuity(age=50, second={"age": 60}),
    ]
    assert prices(contracts, ILT, 0.06).price.tolist() == pytest.approx([12.27581, 102.4835, 7.5563, 14.2178], abs=1e-4)


def test_the_standard_ultimate_table():
    term = jp.Annuity(age=80, frequency=4, term=10, timing="arrears")
    found = prices([jp.Annuity(age=20), jp.Annuity(age=80, frequency=4), term], STANDARD, 0.05).price
    assert found.tolist() == pytest.approx([19.966, 8.167, 6.373], abs=1e-3)


def test_two_lives_match_enumeration():
    mass, k = -np.diff(CURVE), np.arange(5)
    value = [[1.03**-k @ np.where(k <= i, 1, 0.6 * (k <= j)) for j in k] for i in k]
    annuity = jp.Annuity(age=60, second={"age": 60}, reversion=0.6)
    row = prices(annuity, jp.LifeTable(SHORT), principle=jp.Principle("std", 1)).iloc[0]
    mean = mass @ value @ mass
    sd = np.sqrt(mass @ np.square(value) @ mass - mean**2)
    assert [row.best_estimate, row.sd, row.price] == pytest.approx([mean, sd, mean + sd])


def test_continuous_payment_and_life_expectancy():
    row = prices(jp.Annuity(age=40.3, timing="continuous"), jp.Makeham(a=0.05, b=0, c=1), np.expm1(0.03)).iloc[0]
    assert row.price == pytest.approx(1 / 0.08, rel=1e-12)
    assert row.sd == pytest.approx(np.sqrt(0.05 / 0.11 - (0.05 / 0.08) ** 2) / 0.03, rel=1e-5)
    table = jp.LifeTable(SHORT)
    assert table.life_expectancy(60, curtate=True) == pytest.approx(CURVE[1:].sum())
    assert table.life_expectancy(60) == pytest.approx(CURVE[1:].sum() + 0.5)


def test_edges():
    old = jp.Annuity(age=100, second={"age": 102})
    found = prices([jp.Insurance(age=110), old, jp.Annuity(age=95.6)], jp.LifeTable("soa:887"), 0).price
    assert found.tolist() == pytest.approx([1, 4.637640265, 4.705030152], rel=1e-9)
    tiny = jp.LifeTable({"age": [0, 1], "qx": [1e-14, 1]})
    assert prices(jp.Insurance(age=0, term=1, benefit=1e14), tiny, 0).price[0] == pytest.approx(1, rel=1e-12)


def test_premiums_and_reserves_follow_the_recursion():
    costs = {"initial": 30, "yearly": 2, "share": 0.05}
    policy = jp.Insurance(age=60, term=4, benefit=1000, endowment=500, expenses=costs)
    row = prices(policy, jp.LifeTable(SHORT)).iloc[0]
    reserve = [-30]
    for q in Q[:4]:
        reserve.append(((reserve[-1] + 0.95 * row.premium - 2) * 1.03 - 1000 * q) / (1 - q))
    assert row.reserves == pytest.approx([0, *reserve[1:4], 500], abs=1e-9)
    assert reserve[-1] == pytest.approx(500)


def test_yearly_expenses_run_while_a_policy_is_in_force():
    row = prices(jp.Annuity(age=60, payment=100, expenses={"yearly": 5}), jp.LifeTable(SHORT)).iloc[0]
    assert [row.premium, row.reserves[0]] == pytest.approx([1.05 * row.price] * 2)


@pytest.mark.parametrize("fitted", [False, True])
def test_a_yearly_premium_as_a_quote_comes_back(lc, fitted):
    pension, model = jp.Pension(age=60, retirement_age=67, payment=100), lc if fitted else ILT
    keys = {"simulation": jp.Simulation(paths=8192)}
    quote = jp.Quote(pension, premium=1.008 * prices(pension, model, **keys).premium[0] / 0.9, expense=0.1)
    row = prices(pension, model, quotes=quote, **keys).iloc[0]
    assert row.premium == pytest.approx(0.9 * quote.premium, rel=1e-9)
    assert row["lambda"] > 0
    assert row.reserves[0] == pytest.approx(0, abs=1e-7)
