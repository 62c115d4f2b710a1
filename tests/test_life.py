"""Tables, laws and life contracts, against published values and plain loops."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import jaxprice as jp
import reference

ILT = jp.Makeham(a=0.0007, b=5e-5, c=10**0.04)
STANDARD = jp.Makeham(a=0.00022, b=2.7e-6, c=1.124)
Q = np.array([0.1, 0.2, 0.3, 0.5, 1])
SHORT = {"age": np.arange(60, 65), "qx": Q}
CURVE = np.cumprod(np.r_[1, 1 - Q])

# Torske (2015), in the order of the shipped quotes, at 3% and at 6%. The printed sign is the opposite of ours.
TORSKE = {
    0.03: [
        1.117, 0.981, 0.842, 0.712, 0.604, 0.517, 0.934, 0.782, 0.633, 0.505, 0.403, 0.331, 1.052, 0.914, 0.78,
        0.654, 0.564, 0.509, 0.917, 0.788, 0.658, 0.546, 0.48, 0.457, 1.261, 1.098, 0.938, 0.781, 0.632, 0.504,
        1.08, 0.892, 0.712, 0.541, 0.393, 0.273, 1.202, 1.025, 0.862, 0.711, 0.575, 0.477, 1.095, 0.945, 0.796,
        0.652, 0.52, 0.426,
    ],
    0.06: [
        0.433, 0.396, 0.359, 0.324, 0.299, 0.282, 0.036, 0.019, 0.012, 0.018, 0.029, 0.05, 0.301, 0.276, 0.26,
        0.241, 0.247, 0.271, -0.007, 0.032, 0.055, 0.081, 0.134, 0.208, 0.439, 0.387, 0.339, 0.292, 0.251,
        0.218, -0.041, -0.081, -0.098, -0.109, -0.099, -0.086, 0.299, 0.235, 0.202, 0.182, 0.171, 0.183, 0.006,
        0.053, 0.076, 0.083, 0.092, 0.118,
    ],
}  # fmt: skip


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


@pytest.mark.parametrize("rate", TORSKE)
def test_torskes_96_values(run, rate):
    found = run("price", "spia-1996", "--json", "--set", f"discount.rate={rate}").json()["calibration"]
    assert [-row["lambda"] for row in found] == pytest.approx(TORSKE[rate], abs=6e-4)


def test_lambda_is_interpolated_by_age_and_the_table_is_exported(run, tmp_path):
    row = run("price", "spia-1996", "--json").json()["prices"][0]
    assert row["lambda"] == pytest.approx(-(0.6 * 0.842 + 0.4 * 0.712), abs=6e-4)
    assert run("table", "spia-1996", "--out", tmp_path / "q.csv").status == 0
    table = jp.LifeTable(tmp_path / "q.csv", where={"contract": "man of 67"})
    assert prices(jp.Annuity(age=67, payment=10_000), table).price[0] == pytest.approx(row["price"], rel=1e-10)


def test_thousands_of_quotes_give_back_their_lambdas():
    rng, v = np.random.default_rng(0), 1.03 ** -np.arange(6.0)
    lam, age, size = rng.uniform(-1, 1, 2000), rng.integers(0, 3, 2000), rng.uniform(1, 9, 2000)
    price = [
        n * v[: 6 - x] @ reference.wang(CURVE[x:] / CURVE[x], one) for one, x, n in zip(lam, age, size, strict=True)
    ]
    quotes = jp.read_quotes({"Age": 60 + age, "Payment": size, "Price": price, "lambda": "as given"}, kind="annuity")
    found = jp.price(mortality=jp.LifeTable(SHORT), discount=0.03, principle=jp.Wang(fit="each"), quotes=quotes)
    np.testing.assert_allclose(found.calibration["lambda"], lam, atol=1e-10)
    assert set(found.calibration.quoted_lambda) == {"as given"}


def test_k2013_matches_quadrature():
    def force(t):
        x = 60.5 + t
        w = min(2.671548 - 0.172480 * x + 0.001485 * x**2, 0)
        return (0.241752 + 0.004536 * 10 ** (0.051 * x)) / 1000 * (1 + w / 100) ** (8 + t)

    law = jp.K2013(sex="male", risk="death", start_year=2021)
    assert law.survival(40, 50) == pytest.approx(0.4607433745, abs=1e-9)
    assert law.survival(60.5, 41.2) == pytest.approx(np.exp(-quad(force, 0, 41.2, points=[37.24254])[0]), rel=1e-8)


@given(age=st.floats(60, 64.9), t=st.floats(0, 6))
def test_interpolation_within_a_year(age, t):
    def lives(x, method):
        year, f = int(min(x, 65) - 60), x % 1
        if x >= 65:
            return 0
        q = Q[year]
        forms = {"uniform": 1 - f * q, "constant": (1 - q) ** f, "balducci": (1 - q) / (1 - (1 - f) * q + 1e-300)}
        return CURVE[year] * forms[method if q < 1 else "uniform"]

    for method in ("uniform", "constant", "balducci"):
        found = jp.LifeTable(SHORT, interpolation=method).survival(age, t)
        assert found == pytest.approx(lives(age + t, method) / lives(age, method), abs=1e-9)


def test_what_a_principle_acts_on():
    annuity, v = jp.Annuity(age=60, frequency=2), 1.03 ** -(t := np.arange(10) / 2) / 2
    curves = {
        "lifetime": reference.wang(reference.alive(CURVE, t), 0.3),
        "yearly": reference.alive(np.cumprod(np.r_[1, reference.wang(1 - Q, 0.3)]), t),
        "cashflow": reference.alive(reference.wang(CURVE, 0.3), t),
    }
    curves["contract"] = curves["lifetime"]
    for on, curve in curves.items():
        assert prices(annuity, jp.LifeTable(SHORT), principle=jp.Wang(0.3, on=on)).price[0] == pytest.approx(v @ curve)


def test_principles_on_the_present_value():
    cover = np.repeat(1.03 ** -np.arange(1.0, 6), np.round(-np.diff(CURVE) * 1000).astype(int))
    principles = [jp.Principle(name, 2) for name in ("esscher", "std", "variance", "mad")]
    found = prices(jp.Insurance(age=60), jp.LifeTable(SHORT), principle=principles).price
    assert found.tolist() == pytest.approx([reference.premium(one.name, 2, cover) for one in principles])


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


def test_keys_that_would_be_ignored_are_named():
    table, women = jp.LifeTable("soa:887"), [jp.Quote(jp.Annuity(age=age, sex="female"), price=14) for age in (60, 65)]
    with pytest.warns(jp.JaxpriceWarning, match="named for male"):
        prices(women[0].contract, table)
    with pytest.warns(jp.JaxpriceWarning, match="did you mean 'guarantee'"):
        jp.read_quotes({"age": [65], "price": 14, "guarantee_years": 10}, kind="annuity")
    for keys, fit, cause in (
        ({"calibrated_to": {"age": 60}}, "joint", 'fit = "each"'),
        ({"sex": "male"}, "each", "no quote has sex"),
        ({"population": "us"}, "each", "only one"),
    ):
        with pytest.raises(jp.JaxpriceError, match=cause):
            prices(jp.Annuity(age=65, **keys), table, quotes=women, principle=jp.Wang(fit=fit))


@pytest.mark.parametrize("fitted", [False, True])
def test_a_yearly_premium_as_a_quote_comes_back(lc, fitted):
    pension, model = jp.Pension(age=60, retirement_age=67, payment=100), lc if fitted else ILT
    keys = {"simulation": jp.Simulation(paths=8192)}
    quote = jp.Quote(pension, premium=1.008 * prices(pension, model, **keys).premium[0] / 0.9, expense=0.1)
    row = prices(pension, model, quotes=quote, **keys).iloc[0]
    assert row.premium == pytest.approx(0.9 * quote.premium, rel=1e-9)
    assert row["lambda"] > 0
    assert row.reserves[0] == pytest.approx(0, abs=1e-7)


def test_the_central_projection_as_a_table(m7):
    contracts = [jp.Annuity(age=65, frequency=12), jp.Insurance(age=70), jp.Annuity(age=65, second={"age": 62})]
    central = prices(contracts, m7, simulation=jp.Simulation(paths=1024)).central
    np.testing.assert_allclose(prices(contracts, m7.table()).price, central, rtol=1e-11)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # from within pymort
def test_select_tables_scales_and_improvement():
    import pymort

    def rates(number, part=0):
        return pymort.MortXML.from_id(number).Tables[part].Values.vals

    q = np.r_[rates(1152).loc[40], rates(1152, 1).loc[65:69]]
    assert jp.LifeTable("soa:1152", scale=2).survival(40, 30) == pytest.approx(np.prod(1 - q) ** 2)
    base, years = rates(2585).loc[70:79].to_numpy(), {"base_year": 2012, "start_year": 2025}
    g2 = base * (1 - rates(2583).loc[70:79].to_numpy()) ** np.arange(13, 23)
    assert jp.LifeTable("soa:2585", improvement="soa:2583", **years).survival(70, 10) == pytest.approx(np.prod(1 - g2))
    mp = rates(3386).unstack()
    factors = [np.prod([1 - mp.loc[70 + j, min(y, 2032)] for y in range(2013, 2026 + j)]) for j in range(10)]
    found = jp.LifeTable("soa:2585", improvement="soa:3386", **years).survival(70, 10)
    assert found == pytest.approx(np.prod(1 - base * factors))


def test_an_open_table_is_closed():
    rows = {"age": [88, 89], "qx": [0.1, 0.11]}
    with pytest.warns(jp.JaxpriceWarning, match="age 90 gets q = 1"):
        assert jp.LifeTable(rows).to_frame(88).qx.tolist() == pytest.approx([0.1, 0.11, 1])
    assert jp.LifeTable(rows, closure={}).to_frame(88).qx.iloc[-2] == pytest.approx(1 - np.exp(-0.7))


def test_laws_are_fitted():
    ages = np.arange(30, 95)
    rates = 1e-3 + 2e-5 * 1.1**ages * 0.1 / np.log(1.1)
    data = jp.read_mortality(pd.DataFrame({"year": 2000, "age": ages, "deaths": 1e5 * rates, "exposure": 1e5}))
    law = jp.fit(data, "makeham")
    assert [law.a, law.b, law.c] == pytest.approx([1e-3, 2e-5, 1.1], rel=1e-6)
    assert jp.fit(data, "gompertz").summary()["loglik"] < law.summary()["loglik"] - 10


@pytest.mark.parametrize(
    "contract", [jp.Insurance(age=50.5, term=30, endowment=2), jp.Annuity(age=65, second={"age": 60}, reversion=0.5)]
)
def test_simulated_lives_have_the_exact_mean_and_variance(contract):
    lives, exact = jp.simulate_lives(contract, mortality=ILT, discount=0.03), prices(contract, ILT).iloc[0]
    assert lives.present_value.mean() == pytest.approx(exact.price, abs=4 * exact.sd / 1000)
    assert lives.present_value.std() == pytest.approx(exact.sd, rel=5e-3)
    assert lives.lifetime.mean() == pytest.approx(ILT.life_expectancy(contract.age), abs=0.05)


def test_sensitivities_on_a_table():
    def price(scale=1, rate=0.03, lam=0.2, **keys):
        table = jp.LifeTable("soa:887", scale=scale)
        return prices(jp.Annuity(age=65, frequency=12), table, rate, principle=jp.Wang(lam), **keys).iloc[0]

    found = price(sensitivities=True).sensitivities
    for name, key, at in (("mortality", "scale", 1), ("rate", "rate", 0.03), ("lambda", "lam", 0.2)):
        slope = (price(**{key: at + 1e-6}).price - price(**{key: at - 1e-6}).price) / 2e-6
        assert found[name] == pytest.approx(slope, rel=1e-6)


@pytest.mark.parametrize(
    ("table", "age", "cause"),
    [
        ("soa:887", 116, "age 116 is outside"),
        ("soa:2583", 65, "not a mortality table"),
        ("soa:999999", 65, "no table"),
        ("soa:3123", 65, "part"),
        ({"male": "soa:887", "female": "soa:886"}, 65, "sex"),
        ({"age": [1, 2], "qx": [0.1, 1.2]}, 1, r"1\.2 at age 2"),
        ({"age": [1, 2, 3, 5], "qx": [0.1, 0.1, 0.1, 1]}, 1, "4 is missing"),
    ],
)
def test_refusals(table, age, cause):
    with pytest.raises(jp.JaxpriceError, match=cause):
        prices(jp.Annuity(age=age), jp.LifeTable(table))
