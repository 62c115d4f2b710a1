import jax
import jax.numpy as jnp
import numpy as np
import pytest

import reference
from jaxprice.principles.principle import TWELVE
from jaxprice_kernels.measures import rules
from jaxprice_kernels.measures.illustration import illustrate

SEVEN = list(reference.DISTORTIONS)
LAMBDA = dict.fromkeys(TWELVE, 0.4) | {"proportional-hazard": 1.5, "dual-power": 1.5}
RULES = TWELVE | {"wang-t": rules.wang_t(6.0), "best-estimate": rules.BEST_ESTIMATE}
del RULES["canonical"]  # its rule is Esscher's
MASS = np.array([1.0, 3.0, 4.0, 2.0, 1.0])
VALUE = np.array([-1.0, 0.2, 0.7, 1.9, 4.0])


@pytest.mark.parametrize("name", SEVEN)
def test_gradients_are_finite_at_certainties(x64, name):
    def total(s, lam):
        return TWELVE[name].distort(s)(lam).sum()

    for lam in (LAMBDA[name], TWELVE[name].neutral):
        slopes = jax.jit(jax.grad(total, (0, 1)))(jnp.array([0, 1e-200, 0.5, 1]), jnp.array(float(lam)))
        assert all(np.isfinite(slope).all() for slope in slopes)


@pytest.mark.parametrize("name", RULES)
def test_gradients_of_a_price(check_gradients, name):
    """On atoms and on bins; at the λ that charges nothing, where some rules use a series, and on either side of it."""
    rule = RULES[name]

    def prices(mass, value, lam):
        return rule.price(mass, value, value)(lam), rule.binned().price(mass, value, value)(lam)

    check_gradients(prices, MASS, VALUE, rule.neutral + np.array([-0.3, 0, 0.4]))


def test_gradients_of_a_layer(check_gradients):
    check_gradients(rules.layer_premium, rules.DUAL_POWER, VALUE[::-1], MASS, 0.5, 2.0, 1.5)


def test_gradient_of_an_illustration(check_gradients):
    check_gradients(lambda lam: illustrate(rules.ESSCHER, lam).adjusted_exceedance[::4096], 0.4)
