"""Prices on simulated paths, against plain numpy, and their standard errors."""

import numpy as np
import pytest
from scipy.optimize import brentq

import jaxprice as jp
import reference
from jaxprice.engines.paths import path_plan
from jaxprice.runtime import compute

RATE = 0.017
V = (1 + RATE) ** -np.arange(60.0)
SWAP = jp.LongevitySwap(age=65, term=25, name="swap")
QUICK = jp.Simulation(paths=65_536)


def main_job(model, price=17.0, **simulation):
    quote = jp.Quote(jp.Annuity(age=65), price=price)
    return jp.price([SWAP], mortality=model, discount=RATE, quotes=[quote], simulation=jp.Simulation(**simulation))


@pytest.mark.parametrize("name", ["lc", "m7"])
def test_central_values_and_distributions_match_numpy(request, name):
    model = request.getfixturevalue(name)
    contracts = [
        jp.Annuity(age=60),
        jp.Annuity(age=95),
        SWAP,
        jp.QForward(age=61, term=10),
        jp.QForward(age=97, term=3),
    ]

    def values(m):
        annuities = [reference.survival(m, age)[:, :-1] @ V[: 111 - age] for age in (60, 95)]
        forwards = [V[term] * (1 - np.exp(-m[:, term - 1, age])) for age, term in ((61, 10), (97, 3))]
        return np.array([*annuities, reference.survival(m, 65)[:, 1:26] @ V[1:26], *forwards])

    prices = jp.price(contracts, mortality=model, discount=RATE, principle=jp.Wang(0.5), simulation=QUICK).prices
    np.testing.assert_allclose(prices.central, values(reference.rates(model, 1, 51, shocks=0))[:, 0], rtol=1e-11)
    x = values(reference.rates(model, 20_000, 51))
    loaded = [reference.weights(sample, lambda s: reference.wang(s, 0.5)) @ sample for sample in x]
    noise = x.std(1) / np.sqrt(x.shape[1])
    assert (np.abs(prices.best_estimate - x.mean(1)) < 4 * noise).all()
    assert (np.abs(prices.price - loaded) < 5 * noise).all()
    np.testing.assert_allclose(prices.sd, x.std(1), rtol=0.03)


def test_calibration_matches_numpy_and_ages_share_paths(lc):
    m = reference.rates(lc, 20_000, 46)
    x, older = reference.survival(m, 65)[:, :-1] @ V[:46], reference.survival(m, 80)[:, 1:11]

    def weights(lam):
        return reference.weights(x, lambda s: reference.wang(s, lam))

    lam = brentq(lambda lam: weights(lam) @ x - 17.0, -2, 2)
    result = jp.price(
        [jp.LongevitySwap(age=80, term=10), jp.Annuity(age=65, payment=100)],
        mortality=lc,
        discount=RATE,
        quotes=[jp.Quote(jp.Annuity(age=65, payment=50), price=1000, expense=0.15)],
        simulation=QUICK,
    )
    assert result.calibration["lambda"][0] == pytest.approx(lam, abs=0.03)
    np.testing.assert_allclose(result.prices.forward_rates[0], weights(lam) @ older, rtol=1.2e-3)
    assert result.prices.price[1] == pytest.approx(1700, rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["sobol", "random"])
def test_standard_errors_are_honest(lc, sampler):
    runs = [main_job(lc, paths=8192, sampler=sampler, seed=seed) for seed in range(120)]
    truth = main_job(lc, paths=2**21, seed=999)
    for part, column in (("prices", "price"), ("calibration", "lambda")):
        values, errors = np.array([getattr(run, part).loc[0, [column, "stderr"]] for run in runs], float).T
        misses = values - getattr(truth, part)[column][0]
        assert 0.8 < np.sqrt(np.mean(misses**2) / np.mean(errors**2)) < 1.25
        assert np.mean(np.abs(misses) < 2 * errors) > 0.87


def test_a_seed_fixes_the_result_whatever_the_cores(lc, monkeypatch):
    first = main_job(lc, paths=50_000, seed=5).prices
    monkeypatch.setattr(compute, "cores", lambda: 1)
    assert main_job(lc, paths=50_000, seed=5).prices.equals(first)
    assert main_job(lc, paths=50_000, seed=6).prices.price[0] != first.price[0]


@pytest.mark.slow
def test_single_precision_is_within_a_millionth(m7):
    contracts = [SWAP, jp.Annuity(age=60), jp.SForward(age=65, term=40), jp.QForward(age=60, term=2)]
    single, double = (
        jp.price(
            contracts,
            mortality=m7,
            discount=RATE,
            principle=jp.Wang(0.4),
            simulation=jp.Simulation(paths=65_536, precision=precision),
        ).prices.price
        for precision in ("single", "double")
    )
    np.testing.assert_allclose(single, double, rtol=3e-7)
    assert not single.equals(double)


@pytest.mark.slow
def test_padding_changes_no_price(m7, monkeypatch):
    couple = jp.Annuity(age=80, second={"age": 77})

    def prices():
        principles = [jp.Wang(0.4), jp.Principle("std", 0.3)]
        return jp.price([SWAP, couple], mortality=m7, discount=RATE, principle=principles, simulation=QUICK).prices

    padded = prices()
    monkeypatch.setattr(path_plan, "LONG_RUN", 0)
    exact = prices()
    assert (np.abs(padded.price - exact.price) < 0.02 * exact.stderr).all()
    np.testing.assert_allclose(padded.forward_rates[0], exact.forward_rates[0], rtol=1e-7)


def test_a_cheap_quote_is_solved_with_a_warning(lc):
    with pytest.warns(jp.JaxpriceWarning, match="negative risk premium"):
        assert main_job(lc, price=16.7, paths=8192).calibration["lambda"][0] < 0


@pytest.mark.parametrize("price", [18.2, 30, 0.5])
def test_a_quote_beyond_the_paths_is_refused(lc, price):
    with pytest.raises(jp.JaxpriceError, match="quote"):
        main_job(lc, price=price, paths=8192)
