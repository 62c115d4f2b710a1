from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import jaxprice as jp


def predictor(fit):
    e = {name: np.array(value) for name, value in fit["estimates"].items()}
    eta = e["a"][:, None] + e["b"].T @ e["k"]
    if "g" in e:
        eta += e["b0"][:, None] * e["g"][e["years"] - e["ages"][:, None] - e["cohorts"][0]]
    return e, eta


@pytest.mark.parametrize(
    ("model", "link", "parameters", "degree"),
    [
        ("lc", "log", 97, None),
        ("lc", "logit", 97, None),
        ("lc-cohort", "log", 164, 0),
        ("apc", "log", 134, 1),
        ("cbd", "logit", 78, None),
        ("m6", "logit", 144, 1),
        ("m7", "logit", 182, 2),
    ],
)
def test_fit_is_a_constrained_maximum(dk, model, link, parameters, degree):
    fit = jp.fit(dk, model, link=link).summary()
    e, eta = predictor(fit)
    m = np.exp(eta) if link == "log" else np.logaddexp(0, eta)
    assert fit["parameters"] == parameters
    assert fit["loglik"] == pytest.approx(stats.poisson.logpmf(dk.deaths, dk.exposure * m).sum(), abs=1e-6)
    assert fit["bic"] == pytest.approx(np.log(30 * 39) * parameters - 2 * fit["loglik"])
    score = (dk.deaths / m - dk.exposure) * (m if link == "log" else 1 - np.exp(-m))
    assert np.abs(e["b"] @ score).max() < 0.02
    if model.startswith("lc"):
        assert np.abs(score @ e["k"].T).max() < 0.2
        assert (e["b"].sum(), e["k"].sum()) == pytest.approx((1, 0), abs=1e-8)
    if degree is not None:
        assert np.abs(np.bincount((e["years"] - e["ages"][:, None]).ravel(), score.ravel())).max() < 0.02
        assert np.abs(np.polyfit(e["cohorts"] - 1920, e["g"], degree)).max() < 1e-9


def test_exact_data_give_back_their_parameters(dk, lc):
    e, eta = predictor(lc.summary())
    again = jp.fit(replace(dk, deaths=dk.exposure * np.exp(eta)), "lc").summary()
    assert again["deviance"] == pytest.approx(0, abs=1e-7)
    np.testing.assert_allclose(again["estimates"]["k"], e["k"], atol=1e-6)


def test_time_series(m7):
    fit = m7.summary()
    steps, g = np.diff(fit["estimates"]["k"]), np.array(fit["estimates"]["g"])
    np.testing.assert_allclose(fit["drift"], steps.mean(1))
    np.testing.assert_allclose(fit["covariance"], np.cov(steps), rtol=1e-8)
    line = stats.linregress(g[:-1], g[1:])
    sd = np.std(g[1:] - line.intercept - line.slope * g[:-1], ddof=2)
    assert fit["cohort_process"] == pytest.approx({"constant": line.intercept, "coefficient": line.slope, "sd": sd})


def test_an_explosive_cohort_term_is_tamed(dk, lc):
    e, eta = predictor(lc.summary())
    born = e["years"] - e["ages"][:, None] - 1885
    with pytest.warns(jp.JaxpriceWarning) as caught:
        model = jp.fit(replace(dk, deaths=dk.exposure * np.exp(eta - 0.002 * 1.09**born)), "lc-cohort")
    assert "0.99" in " ".join(str(warning.message) for warning in caught)
    assert model.summary()["cohort_process"]["coefficient"] == 0.99


def test_what_cannot_be_estimated_is_refused(dk):
    deaths = dk.deaths.copy()
    deaths[0, -1] = 0
    with pytest.raises(jp.JaxpriceError, match="cohort born in 1952 has no deaths"):
        jp.fit(replace(dk, deaths=deaths), "m7")
    with pytest.raises(jp.JaxpriceError, match="too few to estimate the covariance"):
        jp.fit(jp.read_mortality("dk", ages=(60, 89), years=(2010, 2012)), "cbd")


def test_the_shipped_data_have_2003_and_2004_in_order(dk):
    assert dk.deaths.sum(0)[[29, 30]].tolist() == [39_528, 40_935]
