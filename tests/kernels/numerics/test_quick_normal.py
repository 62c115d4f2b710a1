import jax
import numpy as np
from scipy.special import ndtr

from jaxprice_kernels.numerics.quick_normal import quick_normal_cdf


def test_the_quick_normal_distribution_is_as_near_as_it_says(x64):
    z = np.append(np.linspace(-12, 12, 200_001), [-np.inf, np.inf])
    np.testing.assert_allclose(jax.jit(quick_normal_cdf)(z), ndtr(z), rtol=0, atol=2e-15)
