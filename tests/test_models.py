"""The wider family, its options, and parameter and model risk."""

from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxprice as jp
import reference
from jaxprice.mortality import bootstrap

SWAP = jp.LongevitySwap(age=65, term=25)
V = 1.017 ** -np.arange(1, 26)


def swap(model, contract=SWAP):
    return jp.price(contract, mortality=model, discount=0.017, simulation=jp.Simulation(paths=2**17)).prices.iloc[0]


def arrays(model):
    return {name: np.array(value) for name, value in model.summary()["estimates"].items()}


def lc_swap(e, k):
    """From k [paths, 25]."""
    return np.exp(-np.cumsum(np.exp(e["a"][5:] + e["b"][0, 5:] * k), axis=1)) @ V


@pytest.mark.parametrize(("name", "keys"), [("plat", {}), ("m8", {"pivot_age": 110}), ("rh", {"cohort_trend": False})])
def test_presets_meet_their_score_equations(dk, name, keys):
    model = jp.fit(dk, name, clip=3, link="log", **keys)
    cells = model.residuals()
    miss = (cells.observed - cells.fitted) * dk.exposure[cells.age - 60, cells.year - 1974]
    b = arrays(model)["b"]
    assert max(np.abs((miss * one[cells.age - 60]).groupby(cells.year).sum()).max() for one in b) < 1e-2
    assert len(cells) == 30 * 39 - 12
    assert (cells.residual**2).sum() == pytest.approx(model.summary()["deviance"])


def test_binomial_weights_and_intervals_match_a_logistic_regression(dk):
    weights = np.ones((30, 39))
    weights[3, 0], weights[7, 0] = 0, 2
    rows = [{"year": 1974, "age": 63, "weight": 0}, {"year": 1974, "age": 67, "weight": 2}]
    found = jp.fit(dk, "cbd", likelihood="binomial", weights=rows).parameters().query("at == 1974")
    x, lives, beta = np.c_[np.ones(30), dk.ages - 74.5], (dk.exposure + dk.deaths / 2)[:, 0], np.array([-3, 0.1])
    for _ in range(9):
        q = 1 / (1 + np.exp(-x @ beta))
        covariance = np.linalg.inv(x.T * weights[:, 0] * lives * q * (1 - q) @ x)
        beta += covariance @ (weights[:, 0] * (dk.deaths[:, 0] - lives * q) @ x)
    np.testing.assert_allclose(found.estimate, beta, rtol=1e-8)
    np.testing.assert_allclose(found.high - found.estimate, 1.959964 * np.sqrt(np.diag(covariance)), rtol=1e-6)


def test_rates_alone_give_the_singular_value_decomposition():
    us = jp.read_mortality("us", sex="male", ages=(60, 89), years=(1980, 2022))
    logs = np.log(us.rates)
    left, size, right = np.linalg.svd(logs - logs.mean(1, keepdims=True))
    k = size[0] * right[0] * left[:, 0].sum()
    model = jp.fit(us, "lc", exclude_years=[2020, 2021], bootstrap=64)
    np.testing.assert_allclose(arrays(model)["k"][0], k, atol=1e-5)
    steps = np.append(np.diff(k[:-3]), k[-1] - k[-4]) - (k[-1] - k[0]) / 42 * np.r_[[1] * 39, 3]
    assert model.summary()["covariance"][0][0] == pytest.approx(steps**2 @ np.r_[[1] * 39, 1 / 3] / 39, rel=1e-5)
    assert model.summary()["bootstrap"] == {"refits": 64, "failed": 0}


def test_constraints_of_ones_own_keep_the_rates(dk, lc):
    pinned = [{"term": "b", "total": 30}, {"term": "k", "weights": lambda year: year == 2012}]
    model = jp.fit(dk, jp.AgePeriodCohort(period=["free"], constraints=pinned))
    assert [arrays(model)["k"][0, -1], arrays(model)["b"].sum()] == pytest.approx([0, 30], abs=1e-9)
    assert model.table().survival(65, 25) == pytest.approx(lc.table().survival(65, 25), rel=1e-7)
    with pytest.warns(jp.JaxpriceWarning, match="change the fitted rates"):
        jp.fit(dk, jp.AgePeriodCohort(period=["free"], constraints=[*pinned, {"term": "k"}]))


def test_jump_off_start_year_and_backtest(dk, lc):
    e, drift = arrays(lc), lc.summary()["drift"][0]
    found = jp.fit(dk, "lc", jump_off="actual", start_year=2020).table().survival(70, 1)
    assert found == pytest.approx(np.exp(-dk.rates[10, -1] * np.exp(8 * e["b"][0, 10] * drift)))
    early = jp.fit(jp.read_mortality("dk", ages=(60, 89), years=(1974, 1992)), "m7", clip=2)
    tested = jp.fit(dk, "m7", clip=2).backtest().pivot(index="year", columns="age", values="forecast")
    np.testing.assert_allclose(tested, reference.rates(early, 1, 20, shocks=0)[0, :, 60:90], rtol=1e-7)


@pytest.mark.parametrize("name", ["m7", "lc-cohort"])
def test_refits_reach_the_maximum_of_their_own_samples(x64, dk, name):
    model = jp.fit(dk, name, cohort_trend=False)._estimation
    samples = bootstrap.resampler(model, 0, 0)
    thetas, converged = bootstrap.refit(model, samples, np.arange(3))
    afresh = jp.fit(
        replace(dk, deaths=np.asarray(jax.jit(type(samples).sample)(samples, 2))), name, cohort_trend=False
    )._estimation
    assert converged.all()
    np.testing.assert_allclose(thetas[2], afresh.fit.estimate.theta, atol=1e-3 if name == "lc-cohort" else 1e-7)


def test_resampled_residuals_are_those_of_the_fit(x64, dk):
    model = jp.fit(dk, "lc", bootstrap=32, resampling="residual")._estimation
    deaths, mean = np.asarray(bootstrap.resampler(model, 0, 0).sample(np.array(1))), dk.exposure * model.fit.rates
    drawn = np.sign(deaths - mean) * np.sqrt(2 * (deaths * np.log(deaths / mean) - deaths + mean))
    assert np.abs(drawn.reshape(-1, 1) - model.fit.residuals.ravel()).min(1).max() < 1e-6
    assert stats.ks_2samp(drawn.ravel(), model.fit.residuals.ravel()).pvalue > 0.05


def test_the_bootstrap_spreads_like_the_fisher_matrix_and_into_the_price(dk, lc):
    model = jp.fit(dk, "lc", bootstrap=2000)
    sets, rng = model.refits.dynamics, np.random.default_rng(0)
    np.testing.assert_allclose(sets.loading[:, 0, :, 0].std(0), lc.parameters().query("term == 'b'").stderr, rtol=0.08)
    k = np.cumsum(sets.drift + sets.root[:, 0] * rng.standard_normal((40, 2000, 25)), axis=-1)
    values = np.exp(-np.cumsum(np.exp(sets.level[:, 0, 5:] + sets.loading[:, 0, 5:, 0] * k), axis=-1)) @ V
    row = swap(model)
    assert [row.price, row.sd] == pytest.approx([values.mean(), values.std()], abs=2e-3)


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


def test_a_zero_that_only_wild_parameters_fit_is_set_aside():
    deaths = 40 + 5 * np.arange(4)[:, None] - np.arange(6) + np.eye(4, 6)
    deaths[1, 3] = 0
    cells = [{"age": 60 + i, "year": 2000 + j, "deaths": d, "exposure": 1e3} for (i, j), d in np.ndenumerate(deaths)]
    with pytest.warns(jp.JaxpriceWarning, match="age 61 in 2003"):
        assert np.abs(jp.fit(jp.read_mortality(pd.DataFrame(cells)), "lc").residuals().residual).max() < 0.3


def test_failed_refits_are_counted_or_refused(dk):
    def thinned(share):
        deaths = dk.deaths.copy()
        deaths[0, -1] *= share
        return replace(dk, deaths=deaths)

    with pytest.warns(jp.JaxpriceWarning, match="reached no maximum"):
        assert 0 < jp.fit(thinned(3.2 / dk.deaths[0, -1]), "apc", bootstrap=200).summary()["bootstrap"]["failed"] < 20
    with pytest.raises(jp.JaxpriceError, match="clip"):
        jp.fit(thinned(0.002), "apc", bootstrap=200)


@pytest.mark.parametrize(
    ("model", "keys", "cause"),
    [
        ("m8", {}, "pivot_age"),
        ("lc", {"start_year": 2000}, "start_year"),
        ("lc", {"weights": [[1]]}, "30 ages by 39 years"),
        ("lc", {"regimes": {"drift": [1, 2], "transition": [[1, 1], [0, 1]]}}, "summing to 1"),
        ("m7", {"exclude_years": range(1975, 2011)}, "too few"),
    ],
)
def test_refusals(dk, model, keys, cause):
    with pytest.raises(jp.JaxpriceError, match=cause):
        jp.fit(dk, model, **keys)
