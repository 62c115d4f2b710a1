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
