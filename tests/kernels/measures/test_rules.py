import jax
import jax.numpy as jnp
import numpy as np
import pytest

import reference
from jaxprice.principles.principle import TWELVE

SEVEN = list(reference.DISTORTIONS)
LAMBDA = dict.fromkeys(TWELVE, 0.4) | {"proportional-hazard": 1.5, "dual-power": 1.5}


@pytest.mark.parametrize("name", SEVEN)
def test_gradients_are_finite_at_certainties(x64, name):
    def total(s, lam):
        return TWELVE[name].distort(s)(lam).sum()

    for lam in (LAMBDA[name], TWELVE[name].neutral):
        slopes = jax.jit(jax.grad(total, (0, 1)))(jnp.array([0, 1e-200, 0.5, 1]), jnp.array(float(lam)))
        assert all(np.isfinite(slope).all() for slope in slopes)
