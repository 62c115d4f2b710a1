import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from jaxprice_kernels.numerics import special

pytestmark = pytest.mark.usefixtures("x64")


def test_single_precision_functions():
    bits = np.r_[0, 2**32 - 1, np.arange(0, 2**32, 9973), np.arange(0, 2**20, 256)].astype(np.uint32)
    exact = stats.norm.ppf(((bits >> 8) + 0.5) / 2**24)
    np.testing.assert_allclose(special.normal_from_bits(jnp.array(bits), "float32"), exact, rtol=2e-6, atol=1e-7)
    x = np.r_[np.geomspace(1e-9, 50, 2000), -np.geomspace(1e-9, 0.9, 2000)].astype(np.float32)
    np.testing.assert_allclose(special.log1p(jnp.array(x)), np.log1p(x.astype(float)), rtol=5e-7)
    np.testing.assert_allclose(special.expm1(jnp.array(x)), np.expm1(x.astype(float)), rtol=6e-7)
    positive = np.geomspace(1e-30, 1e30, 5000).astype(np.float32)
    np.testing.assert_allclose(special.log(jnp.array(positive)), np.log(positive.astype(float)), rtol=5e-7)


def test_single_precision_functions_hide_no_fault():
    assert np.isnan(special.log1p(jnp.array([np.nan, -1.5, np.inf], "float32"))).all()
    assert np.isnan(special.expm1(jnp.float32(np.nan)))
    assert special.expm1(jnp.array([-np.inf, -200, 0], "float32")).tolist() == [-1, -1, 0]


def test_gradients_of_the_functions_with_rules_of_their_own(check_gradients):
    def functions(x):
        return (
            special.log(x + 1),
            special.log1p(x),
            special.expm1(x),
            special.unfused(x),
            special.student_cdf(6.0, 3 * x),
        )

    check_gradients(functions, np.array([-0.7, -0.1, 0, 0.2, 1.5]))


def test_gradients_in_single_precision(check_gradients):
    def functions(x):
        return special.log(x + 1), special.log1p(x), special.expm1(x)

    check_gradients(functions, np.array([-0.5, 0, 0.4, 1.5], "float32"), eps=2e-3, tolerance=1e-3)


def test_gradients_of_the_safe_arithmetic(check_gradients):
    def functions(x):
        nothing = 0 * x
        at_zero = special.ratio(x, nothing), special.root(nothing)
        usual = special.ratio(x, 2 + x), special.root(1 + x), special.normal_cdf(x), special.tail_sums(x)
        return at_zero, usual, special.exprel(x), special.dot(x, x)

    check_gradients(functions, np.array([-0.7, -5e-5, 0, 2e-4, 1.5]))
