"""Portfolios, their risk, and hedges."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import jaxprice as jp
from jaxprice.output.summary import summary_of

QUICK = jp.Simulation(paths=32_768)
TAIL = "expected-shortfall"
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


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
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
    # The book's value ranks the paths, and the swap follows only its trend.
    loading = 100 * (swap.price - swap.best_estimate) * risk["trend"]["sd"] / risk["total"]["sd"]
    assert own["cost"]["wang"] == pytest.approx(loading, rel=0.01)
    assert risk["trend"]["sd"] == pytest.approx(100 * swap.sd, rel=1e-3)
    assert risk["total"]["sd"] == pytest.approx(np.hypot(risk["trend"]["sd"], risk["individual"]["sd"]), rel=5e-3)
    other, correlation = hedged("female", "expected-shortfall")[0], np.corrcoef(steps)[0, 1]
    left = np.hypot(risk["trend"]["sd"] * np.sqrt(1 - correlation**2), risk["individual"]["sd"])
    assert other["after"]["sd"] == pytest.approx(left, rel=0.05)


@pytest.mark.parametrize(
    ("rows", "hedge", "cause"),
    [
        ({"age": [70, 55], "sex": "male", "payment": 1}, None, "row 3: age 55 is below"),
        ({"age": [70, 71], "sex": "male", "payment": [1, None]}, None, "row 3: a member needs a payment"),
        ({"age": [70], "payment": 1}, None, "`sex`"),
        ({"age": [70], "sex": "male", "payment": 1}, jp.Hedge(), "other contracts"),
    ],
)
def test_refusals(sexes, rows, hedge, cause):
    with pytest.raises(jp.JaxpriceError, match=cause):
        jp.price(jp.Portfolio(rows), mortality=sexes, discount=0.02, hedge=hedge)


@pytest.mark.slow
@pytest.mark.parametrize("quoted", [False, True])
def test_a_hedge_is_paid_for_under_one_weighting(lc, tmp_path, quoted):
    """The hedger is short of the q-forward, so by the forward's own ranking they would be paid to hedge."""
    contracts = [
        jp.Annuity(age=71, payment=1000, name="book"),
        jp.QForward(age=80, term=10, name="q"),
        jp.Annuity(age=65, name="quoted"),
    ]
    keys = {"mortality": lc, "discount": 0.017, "simulation": QUICK}
    jp.simulate(contracts, out=tmp_path / "paths.parquet", **keys)
    paths = pd.read_parquet(tmp_path / "paths.parquet")
    result = jp.price(
        contracts,
        principle=["wang", "std"] if quoted else [jp.Wang(0.3), jp.Principle("std", 0.3)],
        quotes=[jp.Quote(contracts[2], price=17.0)] if quoted else [],
        hedge=jp.Hedge(portfolio="book", instruments=["q"]),
        **keys,
    )
    key = paths.value_quoted if quoted else paths.value_book / 1000
    payoff = result.hedge["instruments"][0]["units"] * (paths.value_q - paths.value_q.mean())
    lam = dict(zip(result.prices.principle, result.prices["lambda"], strict=True))
    weights = np.diff(norm.cdf(norm.ppf(np.linspace(0, 1, len(key) + 1)) - lam["wang"]))
    expected = {"wang": weights @ payoff[np.argsort(key)], "std": lam["std"] * np.cov(payoff, key)[0, 1] / key.std()}
    assert result.hedge["cost"] == pytest.approx(expected, rel=2e-3)
    assert min(result.hedge["cost"].values()) > 0


def test_the_loading_for_individual_risk_follows_the_payments_that_carry_it(sexes):
    """A book of one has little risk but its own, so year t bears Cov(payment t, present value) of the loading."""
    book = jp.Portfolio({"age": [88], "sex": "male", "payment": 1})
    result = jp.price(book, mortality=sexes, discount=0.03, principle=jp.Wang(0.3), simulation=QUICK)
    flows = result.prices.cashflows[0]
    years, survival = np.array(flows["year"]), np.array(flows["central"])
    factors = 1.03**-years
    covariance = survival[np.maximum.outer(years, years)] - np.outer(survival, survival)
    carried = factors * (covariance @ factors)
    loading = factors * (np.array(flows["risk_adjusted"]) - flows["expected"])
    np.testing.assert_allclose(loading / loading.sum(), carried / carried.sum(), atol=5e-4)
    assert factors @ flows["risk_adjusted"] == pytest.approx(result.prices.price[0], rel=1e-9)


def test_a_hedge_with_given_units(sexes):
    book = jp.Portfolio({"age": 65, "sex": "male", "payment": [1] * 10_000}, timing="arrears", term=20)
    contracts = [book, jp.LongevitySwap(age=65, term=20, sex="male", notional=100, name="swap")]
    keys = {"mortality": sexes, "discount": 0.02, "principle": jp.Wang(0.3), "simulation": QUICK}
    result = jp.price(contracts, hedge=jp.Hedge(units=40), **keys)
    hedge, risk = result.hedge, result.prices.risk[0]
    assert (hedge["minimise"], hedge["instruments"][0]["notional"]) == (None, 4000)
    assert hedge["after"]["sd"] == pytest.approx(np.hypot(0.6 * risk["trend"]["sd"], risk["individual"]["sd"]), 0.01)
    summary = dict(summary_of(result.to_dict()))["What drives it"]
    assert "40.0 × “swap”" in summary and "as at the start of 2013" in summary
    for wrong, cause in ((jp.Hedge(units=[1, 2]), "one for each"), (jp.Hedge(units=1, minimise=TAIL), "nothing to")):
        with pytest.raises(jp.JaxpriceError, match=cause):
            jp.price(contracts, hedge=wrong, **keys)


def test_several_sexes_are_refused_with_their_cure(sexes, dk):
    with pytest.raises(jp.JaxpriceError, match="Populations"):
        jp.fit([model.data for model in sexes.models.values()], "lc")
    with pytest.raises(jp.JaxpriceError, match="choose one model, or one sex"):
        jp.Populations([jp.fit(dk, ["lc", "cbd"])])
