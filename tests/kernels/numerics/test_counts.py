import jax
import numpy as np
import pytest
from scipy import stats

from jaxprice_kernels.numerics import counts


@pytest.mark.parametrize("mean", [0.1, 3, 29, 31, 400, 1e6, 1e8])
def test_counts_are_the_quantiles_of_their_distributions(x64, mean):
    u = (np.arange(20_000) + 0.5) / 20_000
    z = stats.norm.ppf(u)
    possible = np.arange(*stats.poisson.ppf([1e-7, 1 - 1e-7], mean))  # scipy's own quantiles are slow at a large mean
    quantiles = possible[np.searchsorted(stats.poisson.cdf(possible, mean), u)]
    assert np.mean(jax.jit(counts.poisson)(z, float(mean)) != quantiles) < 3e-4
    for p in (0.02, 0.5, 0.9):
        n = np.ceil(min(mean, 1e6) / (p * (1 - p)))
        assert np.mean(jax.jit(counts.binomial)(z, n, p) != stats.binom.ppf(u, n, p)) < 2e-3
