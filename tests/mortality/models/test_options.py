"""The wider family of models, and the options of a fit."""

import numpy as np
import pandas as pd
import pytest

import jaxprice as jp
import reference


def arrays(model):
    return {name: np.array(value) for name, value in model.summary()["estimates"].items()}


@pytest.mark.parametrize(("name", "keys"), [("plat", {}), ("m8", {"pivot_age": 110}), ("rh", {"cohort_trend": False})])
def test_presets_meet_their_score_equations(dk, name, keys):
    model = jp.fit(dk, name, clip=3, link="log", **keys)
    cells = model.residuals()
    miss = (cells.observed - cells.fitted) * dk.exposure[cells.age - 60, cells.year - 1974]
    b = arrays(model)["b"]
    assert max(np.abs((miss * loading[cells.age - 60]).groupby(cells.year).sum()).max() for loading in b) < 1e-2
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


def test_a_zero_that_only_wild_parameters_fit_is_set_aside():
    deaths = 40 + 5 * np.arange(4)[:, None] - np.arange(6) + np.eye(4, 6)
    deaths[1, 3] = 0
    cells = [{"age": 60 + i, "year": 2000 + j, "deaths": d, "exposure": 1e3} for (i, j), d in np.ndenumerate(deaths)]
    with pytest.warns(jp.JaxpriceWarning, match="age 61 in 2003"):
        assert np.abs(jp.fit(jp.read_mortality(pd.DataFrame(cells)), "lc").residuals().residual).max() < 0.3


@pytest.mark.parametrize(
    ("model", "keys", "cause"),
    [
        ("m8", {}, "pivot_age"),
        ("lc", {"start_year": 2000}, "start_year"),
        ("lc", {"weights": [[1]]}, "30 ages by 39 years"),
        ("lc", {"regimes": {"drift": [1, 2], "transition": [[1, 1], [0, 1]]}}, "summing to 1"),
        ("m7", {"exclude_years": range(1975, 2011)}, "too few"),
        ("lc", {"exclude_years": range(1974, 2013)}, "leaves no year"),
        ({"period": ["free"], "constraints": [{"term": "b", "total": 1}]}, {}, "do not determine"),
    ],
)
def test_refusals(dk, model, keys, cause):
    with pytest.raises(jp.JaxpriceError, match=cause):
        jp.fit(dk, model, **keys)


@pytest.mark.parametrize("years", [(1974, 2005), (1980, 2012), (1985, 2010)])
def test_rh_without_a_cohort_trend_converges_and_beats_the_model_within_it(years):
    data = jp.read_mortality("dk", ages=(60, 89), years=years)
    free, fixed = (jp.fit(data, name, cohort_trend=False).summary()["loglik"] for name in ("rh", "lc-cohort"))
    assert free > fixed
