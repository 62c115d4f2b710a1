"""Zero rates from par yields and from short-rate models. All are continuously compounded."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxprice_kernels.numerics.draws import Draws
from jaxprice_kernels.numerics.passes import add_up
from jaxprice_kernels.numerics.tree import Leaf, no_shift

STEP = 0.25
"""Years between the points of a simulated short rate."""


@jax.jit
def bootstrap_par(terms: Array, par: Array, halves: Array) -> Array:
    """Zero rates at the half years `halves`, from the yields of par bonds that pay twice a year."""

    def step(annuity: Array, coupon: Array) -> tuple[Array, Array]:
        factor = (1 - coupon * annuity) / (1 + coupon)
        return annuity + factor, factor

    return -jnp.log(lax.scan(step, jnp.zeros(()), jnp.interp(halves, terms, par) / 2)[1]) / halves


def _fading(x: Array) -> Array:
    """(1 − e⁻ˣ)/x."""
    return jnp.where(x == 0, 1, -jnp.expm1(-x) / jnp.where(x == 0, 1, x))


def vasicek(model: Array, times: Array) -> Array:
    """`model` is (rate, mean, reversion, volatility)."""
    rate, mean, reversion, volatility = model
    x = reversion * times
    # The variance of the integrated rate, over σ²t³. Its closed form cancels for small x.
    series = 1 / 3 - x / 4 + 7 * x**2 / 60 - x**3 / 24 + 31 * x**4 / 2520
    shape = jnp.where(x < 0.01, series, (1 - 2 * _fading(x) + _fading(2 * x)) / jnp.maximum(x, 0.01) ** 2)
    return mean + (rate - mean) * _fading(x) - (volatility * times) ** 2 * shape / 2


def black_karasinski(model: Array, draws: Draws, extent: Array, task: Array) -> tuple[None, Array]:
    """Sums over one task's paths of the discount factor after each step, in antithetic pairs.

    The log rate is stepped exactly. The trapezoid rule's error on the mean rate is known, and is taken out.
    """
    rate, mean, reversion, volatility = model

    def log_centre(t: Array) -> Array:
        return jnp.log(mean) + jnp.log(rate / mean) * jnp.exp(-reversion * t)

    def expected(t: Array) -> Array:
        return jnp.exp(log_centre(t) + volatility**2 * t * _fading(2 * reversion * t) / 2)

    ends = STEP * jnp.arange(1, draws.dims + 1)
    fine = expected(ends[:, None] - STEP * (jnp.arange(512) + 0.5) / 512).mean(1)
    correction = STEP * (fine - (expected(ends - STEP) + expected(ends)) / 2)
    decay, sd = jnp.exp(-reversion * STEP), volatility * jnp.sqrt(STEP * _fading(2 * reversion * STEP))

    def sums(_: object, z: Array, paths: Array, live: Array) -> Array:
        def step(state: Leaf, given: Leaf) -> tuple[Leaf, Array]:
            (x, before, integral), (shock, centre, missed) = state, given
            x = decay * x + sd * shock
            now = jnp.exp(centre + jnp.stack([x, -x]))
            integral = integral + STEP * (before + now) / 2 + missed
            return (x, now, integral), jnp.sum(jnp.exp(-integral) * live) / 2

        zero = jnp.zeros((2, len(live)))
        return lax.scan(step, (zero[0], zero + rate, zero), (z, log_centre(ends), correction))[1]

    return None, add_up(sums, draws, task, no_shift())
