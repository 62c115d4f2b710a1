"""Principles on simulated paths: calibration to one quote or many, and derivatives."""

import jax
import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

import jaxprice as jp
import reference
from jaxprice.principles.principle import TWELVE

V = 1.017 ** -np.arange(60.0)
SWAP = jp.LongevitySwap(age=65, term=25)
QUOTE = jp.Quote(jp.Annuity(age=65), price=17.0)
QUICK = jp.Simulation(paths=65_536)


def priced(model, principle, quotes=(QUOTE,), contracts=(SWAP,), discount=0.017, simulation=QUICK, **keys):
    return jp.price(
        contracts, mortality=model, discount=discount, principle=principle, quotes=quotes, simulation=simulation, **keys
    )


@pytest.fixture(scope="module")
def paths(lc):
    m = np.concatenate([reference.rates(lc, 10_000, 46, shocks=sign) for sign in (1, -1)])
    s = reference.survival(m, 65)
    return s, s[:, :-1] @ V[:46], reference.survival(m, 75)[:, :-1] @ V[:36]


@pytest.fixture(scope="module")
def two(paths):
    return [QUOTE, jp.Quote(jp.Annuity(age=75), price=paths[2].mean() + 0.42 * paths[2].std())]


def test_twelve_principles_match_numpy(lc, paths):
    result = priced(lc, "all")
    _, x, _ = paths
    for name, lam in zip(TWELVE, result.calibration["lambda"], strict=True):
        assert reference.premium(name, lam, x) == pytest.approx(17.0, abs=0.004), name
    assert (result.calibration.residual.abs() < 1e-9).all()


def test_cashflows_are_priced_one_by_one(lc, paths):
    rates = priced(lc, jp.Principle("variance", 20, on="cashflow"), ()).prices.forward_rates[0]
    np.testing.assert_allclose(rates, [reference.premium("variance", 20, s) for s in paths[0].T[1:26]], atol=6e-4)


def test_a_principle_that_fails_leaves_the_others(lc):
    result = priced(lc, ["wang", "gini"], [jp.Quote(jp.Annuity(age=65), price=17.2)])
    assert result.prices.price.notna().tolist() == [True, False]
    assert "gini" in result.prices.error[1]


def test_a_spread_is_a_higher_rate(lc):
    spread = priced(lc, jp.Principle("std", spread=0.001)).prices.price[0]
    assert spread == pytest.approx(priced(lc, "std", discount=0.018).prices.price[0], rel=1e-9)


def test_a_distortion_of_ones_own_is_like_ours(lc):
    own = jp.Distortion(lambda s, lam: s ** (1 / lam), start=1, low=0)
    mine, ours = (
        priced(lc, principle, sensitivities=True).prices.iloc[0] for principle in (own, "proportional-hazard")
    )
    assert mine.price == pytest.approx(ours.price, rel=1e-12)
    for key in ("lambda", "drift", "quote"):
        assert mine.sensitivities[key] == pytest.approx(ours.sensitivities[key], rel=1e-6)


@pytest.mark.slow
def test_several_quotes(lc, paths, two):
    _, young, old = paths
    targets = np.array([quote.price for quote in two])

    def values(lam):
        return reference.weights(young + old, lambda s: reference.wang(s, lam)) @ np.c_[young, old]

    joint = priced(lc, jp.Wang(), two).calibration
    best = minimize_scalar(lambda lam: np.sum((values(lam) - targets) ** 2), (0, 1)).x
    assert joint["lambda"].tolist() == pytest.approx([best] * 2, abs=0.02)
    np.testing.assert_allclose(joint.residual, values(best) - targets, atol=2e-3)
    each = priced(lc, jp.Wang(fit="each"), two).calibration
    alone = [
        brentq(lambda lam, x=x, target=target: reference.premium("wang", lam, x) - target, -2, 2)
        for x, target in zip((young, old), targets, strict=True)
    ]
    assert each["lambda"].tolist() == pytest.approx(alone, abs=0.02)
    exact = priced(lc, "canonical", two, [quote.contract for quote in two])
    np.testing.assert_allclose(exact.prices.price, targets, rtol=1e-9)


def test_conflicting_quotes_are_named(lc):
    with pytest.raises(jp.JaxpriceError, match="conflict"):
        priced(lc, "canonical", [QUOTE, jp.Quote(jp.Annuity(age=65), price=17.1)])


@pytest.mark.slow
def test_sensitivities_match_finite_differences(x64, lc):
    exact = jp.Simulation(paths=65_536, precision="double")
    row = priced(lc, "wang", simulation=exact, sensitivities=True).prices.iloc[0]
    f = jp.pricing_function(SWAP, mortality=lc, discount=0.017, quotes=QUOTE, simulation=exact)
    at = {"lam": row["lambda"], "rate": 0.0, "drift": 1.0, "volatility": 1.0, "mortality": np.ones(151)}

    def slope(key, step, direction=1):
        up, down = (float(f(**at | {key: at[key] + sign * step * direction})[0]) for sign in (1, -1))
        return (up - down) / (2 * step)

    found = row.sensitivities
    for key in at:
        assert found[{"lam": "lambda"}.get(key, key)] == pytest.approx(
            slope(key, 1e-4 if key == "rate" else 1e-2), rel=2e-4
        ), key
    assert found["mortality_by_age"]["80"] == pytest.approx(slope("mortality", 1e-3, np.eye(151)[80]), rel=1e-3)
    assert found["quote"] == pytest.approx(float(f(quotes=17.001)[0] - f(quotes=16.999)[0]) / 0.002, rel=1e-5)
    bend = sum(weight * f(**at | {"rate": step})[0] for weight, step in ((1, -1e-3), (-2, 0.0), (1, 1e-3))) / 1e-6
    assert found["convexity"] == pytest.approx(float(bend) / row.price, rel=1e-3)
    assert found["duration"] == pytest.approx(-found["rate"] / row.price)
    drift = jax.jit(jax.grad(lambda drift: f(lam=row["lambda"], drift=drift)[0]))(1.0)
    assert drift == pytest.approx(found["drift"], rel=1e-8)
    batch = jax.vmap(lambda price: f(quotes=price)[0])(np.array([17.0, 17.05]))
    assert batch.tolist() == pytest.approx([row.price, float(f(quotes=17.05)[0])], rel=1e-12)
