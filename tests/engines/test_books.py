"""Portfolios, their risk, and hedges."""

import numpy as np
import pandas as pd
import pytest

import jaxprice as jp

QUICK = jp.Simulation(paths=32_768)
ROWS = [
    {"age": 92, "sex": "male", "payment": 100, "frequency": 4, "guarantee": 5},
    {"age": 92, "sex": "male", "payment": 300, "frequency": 4, "guarantee": 5},
    {"age": 88, "sex": "female", "monthly_payment": 10, "deferral": 2, "indexed": True},
    {"age": 90, "sex": "male", "payment": 50, "frequency": 2, "second": {"age": 95, "sex": "female"}, "reversion": 0.6},
    {
        "age": 99,
        "sex": "female",
        "payment": 70,
        "second": {"age": 88, "sex": "male"},
        "status": "joint",
        "escalation": 0.02,
    },
]


@pytest.fixture(scope="module")
def sexes():
    return jp.Populations([jp.fit(jp.read_mortality("dk", sex=sex, ages=(60, 89)), "lc") for sex in ("male", "female")])


@pytest.mark.parametrize("fitted", [True, False])
def test_a_book_is_the_sum_of_its_annuities(sexes, fitted):
    contracts = [jp.Portfolio(pd.json_normalize(ROWS, sep="_")), *(jp.Annuity(**row) for row in ROWS)]
    keys = {"discount": jp.FlatRate(rate=0.03, inflation=0.02), "simulation": QUICK}
    quote = jp.Quote(jp.Annuity(age=90, sex="male"), price=3.95)
    keys |= (
        {"mortality": sexes, "principle": "best-estimate"} if fitted else {"mortality": sexes.table(), "quotes": quote}
    )
    prices = jp.price(contracts, **keys).prices
    assert prices.central[0] == pytest.approx(prices.central[1:].sum(), rel=1e-10)
    assert prices.price[0] == pytest.approx(prices.price[1:].sum(), abs=4 * prices.stderr[0] + 1e-8)
    spread = jp.price(contracts[1:], **keys | {"mortality": sexes.table()}).prices.sd
    assert prices.risk[0]["individual"]["sd"] == pytest.approx(np.linalg.norm(spread), rel=2e-3)


def test_a_lumpy_books_tail_matches_simulated_lives():
    law, payments = jp.Gompertz(b=3e-5, c=1.1), [50, 5, *[1] * 98]
    lives = [
        jp.simulate_lives(jp.Annuity(age=90), mortality=law, discount=0.03, lives=100_000, seed=seed).present_value
        for seed in range(100)
    ]
    losses = np.array(payments) @ lives
    losses = np.sort(losses - losses.mean())
    book = jp.Portfolio({"age": 90, "payment": payments}, level=0.99)
    risk = jp.price(book, mortality=law, discount=0.03).prices.risk[0]["total"]
    assert [risk["value_at_risk"], risk["expected_shortfall"]] == pytest.approx(
        [losses[-1000], losses[-1000:].mean()], rel=0.02
    )
    assert risk["value_at_risk"] > 1.1 * 2.326 * risk["sd"]


def test_correlated_sexes_and_the_hedge(sexes):
    steps = np.diff([fit["estimates"]["k"][0] for fit in sexes.summary()["populations"].values()])
    np.testing.assert_allclose(sexes.summary()["covariance"], np.cov(steps), rtol=1e-9)
    book = jp.Portfolio({"age": 65, "sex": "male", "payment": [1] * 10_000}, timing="arrears", term=20)

    def hedged(sex, minimise="variance"):
        contracts = [book, jp.LongevitySwap(age=65, term=20, sex=sex, notional=100)]
        keys = {"principle": jp.Wang(0.3), "hedge": jp.Hedge(minimise=minimise), "simulation": QUICK}
        result = jp.price(contracts, mortality=sexes, discount=0.02, **keys)
        return result.hedge, result.prices

    own, prices = hedged("male")
    risk, swap = prices.risk[0], prices.iloc[1]
    assert own["instruments"][0]["notional"] == pytest.approx(10_000, rel=5e-3)
    assert own["instruments"][0]["notional_stderr"] < 50
    assert own["after"]["sd"] == pytest.approx(risk["individual"]["sd"], rel=0.01)
    assert own["cost"]["wang"] == pytest.approx(100 * (swap.price - swap.best_estimate), rel=5e-3)
    assert risk["trend"]["sd"] == pytest.approx(100 * swap.sd, rel=1e-3)
    assert risk["total"]["sd"] == pytest.approx(np.hypot(risk["trend"]["sd"], risk["individual"]["sd"]), rel=5e-3)
    other, correlation = hedged("female", "expected-shortfall")[0], np.corrcoef(steps)[0, 1]
    left = np.hypot(risk["trend"]["sd"] * np.sqrt(1 - correlation**2), risk["individual"]["sd"])
    assert other["after"]["sd"] == pytest.approx(left, rel=0.05)


@pytest.mark.parametrize(
    ("rows", "hedge", "cause"),
    [
        ({"age": [70, 55], "sex": "male", "payment": 1}, None, "row 3: age 55 is below"),
        ({"age": [70.5], "sex": "male", "payment": 1}, None, "round_ages"),
        ({"age": [70, 71], "sex": "male", "payment": [1, None]}, None, "row 3: a member needs a payment"),
        ({"age": [70], "payment": 1}, None, "`sex`"),
        ({"age": [70], "sex": "male", "payment": 1}, jp.Hedge(), "other contracts"),
    ],
)
def test_refusals(sexes, rows, hedge, cause):
    with pytest.raises(jp.JaxpriceError, match=cause):
        jp.price(jp.Portfolio(rows), mortality=sexes, discount=0.02, hedge=hedge)
