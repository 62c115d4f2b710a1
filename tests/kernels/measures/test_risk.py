import jax
import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from jaxprice_kernels.measures import risk as kernels


def test_the_least_shortfall_matches_scipy(x64):
    rng = np.random.default_rng(0)
    x = rng.normal(size=50_000)
    book = np.exp(0.5 * x) + 0.1 * rng.normal(size=len(x))
    best = minimize_scalar(lambda h: np.sort(book - h * (x - x.mean()))[-2500:].mean(), (0, 1)).x
    units, converged = jax.device_get(kernels.hedge(book, np.array([x, 2 * x]), 0.95))
    assert converged
    assert units @ [1, 2] == pytest.approx(best, abs=2e-3)


def test_gradients_of_the_hedge_with_the_least_variance(check_gradients):
    book, *hedges = np.random.default_rng(0).normal(size=(3, 20))
    check_gradients(lambda book, hedges: kernels.hedge(book, hedges, None)[0], book, np.array(hedges))


def test_gradients_of_the_standard_deviation_and_the_shortfall(check_gradients):
    losses = np.random.default_rng(0).normal(size=20)
    check_gradients(lambda losses: kernels.tail_risk(losses, 0.75)[::2], losses, eps=1e-4)
