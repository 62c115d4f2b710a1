"""Parameter and model risk."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from scipy import stats

import jaxprice as jp
from jaxprice.mortality.fitting import refits

SWAP = jp.LongevitySwap(age=65, term=25)
V = 1.017 ** -np.arange(1, 26)


def swap(model, contract=SWAP):
    return jp.price(contract, mortality=model, discount=0.017, simulation=jp.Simulation(paths=2**17)).prices.iloc[0]


def arrays(model):
    return {name: np.array(value) for name, value in model.summary()["estimates"].items()}


def lc_swap(e, k):
    """From k [paths, 25]."""
    return np.exp(-np.cumsum(np.exp(e["a"][5:] + e["b"][0, 5:] * k), axis=1)) @ V


@pytest.mark.parametrize("name", ["m7", "lc-cohort"])
def test_refits_reach_the_maximum_of_their_own_samples(x64, dk, name):
    model = jp.fit(dk, name, cohort_trend=False)._estimation
    samples = refits.resampler(model, 0, 0)
    thetas, converged = refits.refit(model, samples, np.arange(3))
    deaths = np.asarray(jax.jit(type(samples).sample)(samples, 2))[:30, :39]
    afresh = jp.fit(replace(dk, deaths=deaths), name, cohort_trend=False)._estimation
    assert converged.all()
    np.testing.assert_allclose(thetas[2], afresh.theta, atol=1e-3 if name == "lc-cohort" else 1e-7)


def test_resampled_residuals_are_those_of_the_fit(x64, dk):
    model = jp.fit(dk, "lc", bootstrap=32, resampling="residual")._estimation
    samples = refits.resampler(model, 0, 0)
    deaths = np.asarray(jax.jit(type(samples).sample)(samples, 1))[:30, :39]
    mean = dk.exposure * model.fit.rates
    drawn = np.sign(deaths - mean) * np.sqrt(2 * (deaths * np.log(deaths / mean) - deaths + mean))
    assert np.abs(drawn.reshape(-1, 1) - model.fit.residuals.ravel()).min(1).max() < 1e-6
    assert stats.ks_2samp(drawn.ravel(), model.fit.residuals.ravel()).pvalue > 0.05


def test_the_bootstrap_spreads_like_the_fisher_matrix_and_into_the_price(dk, lc):
    model = jp.fit(dk, "lc", bootstrap=2000)
    sets, rng = model.refits.dynamics, np.random.default_rng(0)
    np.testing.assert_allclose(sets.loading[:, 0, :, 0].std(0), lc.parameters().query("term == 'b'").stderr, rtol=0.08)
    k = np.cumsum(
        sets.period_process.drift + sets.period_process.root[:, 0] * rng.standard_normal((40, 2000, 25)), axis=-1
    )
    values = np.exp(-np.cumsum(np.exp(sets.level[:, 0, 5:] + sets.loading[:, 0, 5:, 0] * k), axis=-1)) @ V
    row = swap(model)
    assert [row.price, row.sd] == pytest.approx([values.mean(), values.std()], abs=2e-3)


@pytest.mark.slow
def test_drift_uncertainty_regimes_and_the_split(dk, lc):
    e, fit, rng, n = arrays(lc), lc.summary(), np.random.default_rng(0), 200_000
    sd, regimes = fit["covariance"][0][0] ** 0.5, {"drift": [0, 2], "transition": [[0.9, 0.1], [0.3, 0.7]], "start": 1}
    state, scales = np.ones(n, int), []
    for _ in range(25):
        state = (rng.random(n) < np.array([0.1, 0.7])[state]).astype(int)
        scales.append(2 * state)

    def values(error):
        steps = (fit["drift"][0] + error) * np.array(scales).T + sd * rng.standard_normal((n, 25))
        return lc_swap(e, e["k"][0, -1] + np.cumsum(steps, axis=1))

    known, uncertain = values(0), values(sd / 38**0.5 * rng.standard_normal((n, 1)))
    row = swap(jp.fit(dk, "lc", drift_uncertainty=True, regimes=regimes))
    assert [row.price, row.sd] == pytest.approx([uncertain.mean(), uncertain.std()], abs=2.5e-3)
    assert row.variance_split["process"] == pytest.approx(known.var(), rel=0.06)


@pytest.mark.slow
def test_models_compete(dk, run):
    names = ["lc", "cbd"]
    both = jp.fit(dk, names, bootstrap=400)
    wins = np.array([both.summary()["bootstrap"]["wins"][name] for name in names]) / 400
    old = jp.Annuity(age=85)
    alone, mixed = [swap(jp.fit(dk, name, bootstrap=400), old) for name in names], swap(both, old)
    means = np.array([row.price for row in alone])
    assert wins.min() > 0.02
    assert mixed.price == pytest.approx(wins @ means, abs=0.01)
    assert mixed.variance_split["model"] == pytest.approx(wins.prod() * np.ptp(means) ** 2, rel=0.3)
    listed = run("fit", "longevity-swap", "--set", 'mortality.model=["lc", "cbd"]').out
    assert all(f"{bic:,.2f}" in listed for bic in both.comparison().bic)


@pytest.mark.slow
def test_failed_refits_are_counted_or_refused(dk):
    def thinned(share):
        deaths = dk.deaths.copy()
        deaths[0, -1] *= share
        return replace(dk, deaths=deaths)

    with pytest.warns(jp.JaxpriceWarning, match="reached no maximum"):
        assert 0 < jp.fit(thinned(3.2 / dk.deaths[0, -1]), "apc", bootstrap=200).summary()["bootstrap"]["failed"] < 20
    with pytest.raises(jp.JaxpriceError, match="clip"):
        jp.fit(thinned(0.002), "apc", bootstrap=200)
