from dataclasses import replace

import numpy as np
import pytest

from jaxprice_kernels.measures.rules import DUAL_POWER
from jaxprice_kernels.numerics.discounting import Discounting
from jaxprice_kernels.securities import pools

TERMS = pools.Terms(lives=40, growth=np.array([1.02, 0.97]), cap=4.2, deaths=False, window=0)


@pytest.mark.parametrize("method", ["normal", "binomial"])
def test_gradients_of_an_expected_payoff(check_gradients, method):
    terms = replace(TERMS, window=pools.window(TERMS.lives, method))
    check_gradients(pools.Terms.expected, terms, np.array([0.81, 0.56]), np.array([31.4, 20.7]))


@pytest.mark.slow
def test_gradients_of_the_price_of_options_on_a_table(check_gradients, lives_seen_at, shift):
    def prices(pooled, shift, lam):
        price = pooled.bind(DUAL_POWER, None, shift)(lam)
        return price, pools.lambda_slopes(pooled, DUAL_POWER, shift, lam)

    times = np.array([1.0, 2.0, 2.0])
    pool = pools.Pool(replace(TERMS, deaths=True), lives_seen_at([0, 1, 2]), np.array([3.4, 6.7]), lam=np.array([1.2]))
    pooled = pools.Pooled(
        pools=(pool,),
        option=np.arange(3),
        amount=np.array([-1.0, -1.0, 10.0]),
        discounting=Discounting(times, zero=0.02 + 0 * times, indexation=0 * times),
        index=np.zeros(1, int),
        on="lifetime",
    )
    check_gradients(prices, pooled, shift, np.array([1.5]))


def test_gradients_of_options_on_paths(check_gradients):
    """Under the normal approximation. Binomial counts are whole numbers, so differences of them say nothing."""
    pool = pools.PathPool(TERMS, legs=np.array([[0, 1], [1, 2]]), part=np.array(0.3))
    rng = np.random.default_rng(0)
    moved, z = 0.01 * rng.normal(size=(3, 8)), rng.normal(size=(2, 8))
    check_gradients(pools.PathPool.departures, pool, moved, np.array([0.9, 0.75, 0.6]), z)
