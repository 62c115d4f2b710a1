"""Zero rates from par yields, forward rates and short-rate models. All are continuously compounded.

A short-rate `model` [4] is (the rate now, its long-run mean, the speed of reversion, the volatility).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxprice_kernels.numerics.draws import Draws
from jaxprice_kernels.numerics.passes import add_up
from jaxprice_kernels.numerics.special import exprel
from jaxprice_kernels.numerics.tree import Array, Shift, no_shift

STEP = 0.25
"""Years between the points of a simulated short rate."""

_FINE_POINTS = 512
"""Within a step, for the integral of the mean rate."""


@jax.jit
def bootstrap_par(terms: Array, par: Array, coupon_dates: Array) -> Array:
    """Bootstrap zero rates [n] at the evenly spaced `coupon_dates` [n], from `par` yields at `terms`, both [bonds].

    Yields are linear between the terms.

    A par bond with the coupon c is worth 1, so its last discount factor is (1 − c · Σ earlier ones) / (1 + c).
    """

    def step(annuity: jax.Array, coupon: Array) -> tuple[jax.Array, Array]:
        factor = (1 - coupon * annuity) / (1 + coupon)
        return annuity + factor, factor

    coupons = jnp.interp(coupon_dates, terms, par) * coupon_dates[0]
    _, factors = lax.scan(step, jnp.zeros(()), coupons)
    return -jnp.log(factors) / coupon_dates


def from_forwards(terms: Array, forwards: Array) -> Array:
    """Zero rates [n] at the `terms` [n], from the continuous `forwards` [n] of the periods that end at them.

    Each is Σ forward · length of its period / term.
    """
    return jnp.cumsum(forwards * jnp.diff(terms, prepend=0)) / terms


def from_instantaneous(terms: Array, forwards: Array) -> Array:
    """Zero rates [n] at the `terms` [n], from instantaneous `forwards` [n] at them: each is ∫ forward dt / term.

    The forward rate is linear between the terms, and flat before the first. At a term of 0 it is the zero rate.
    """
    at_start = jnp.concatenate([forwards[:1], forwards[:-1]])
    integral = jnp.cumsum((at_start + forwards) / 2 * jnp.diff(terms, prepend=0))
    return jnp.where(terms > 0, integral / jnp.where(terms > 0, terms, 1), forwards)


def _vasicek_moments(model: Array, times: Array) -> tuple[Array, Array]:
    """The mean and the variance [n] of ∫ r dt to the `times` [n], each divided by its time."""
    rate, mean, reversion, volatility = model
    x = reversion * times
    # The variance of the integrated rate, over σ²t³. Its closed form cancels for small x.
    series = 1 / 3 - x / 4 + 7 * x**2 / 60 - x**3 / 24 + 31 * x**4 / 2520
    closed_form = (1 - 2 * exprel(-x) + exprel(-2 * x)) / jnp.maximum(x, 0.01) ** 2
    shape = jnp.where(x < 0.01, series, closed_form)
    return mean + (rate - mean) * exprel(-x), (volatility * times) ** 2 * shape


def vasicek(model: Array, times: Array) -> Array:
    """Zero rates [n] to the `times` [n] in Vasicek's `model` [4]: dr = reversion · (mean − r) dt + volatility · dW.

    Each is −ln E exp(−∫ r dt) / t, which is (the mean of ∫ r dt less half its variance) / t.
    """
    mean, variance = _vasicek_moments(model, times)
    return mean - variance / 2


def vasicek_growth(model: Array, times: Array) -> Array:
    """The log [n] of the mean price index at the `times` [n], if inflation r follows Vasicek's `model` [4].

    It is ln E exp(∫ r dt), which is the mean of ∫ r dt plus half its variance.
    """
    mean, variance = _vasicek_moments(model, times)
    return times * (mean + variance / 2)


class _ShortRate(NamedTuple):
    """A block of paths and their mirror images, at the end of a step."""

    deviation: Array  # [block]: of the log rate from its centre
    rate: Array  # [2, block]
    integral: Array  # [2, block]: of the rate so far
    sums: jax.Array  # [dims]: of the discount factors after each step so far


def black_karasinski(model: Array, steps: Array, draws: Draws, extent: Array, task: Array) -> tuple[None, Array]:
    """Simulate Black and Karasinski's short rate, and sum the discount factor exp(−∫ r dt) over one task's paths.

    The log rate follows d ln r = reversion · (ln mean − ln r) dt + volatility · dW, with the `model` [4]. It is stepped
    exactly, with a draw for each `STEP`, and each path is averaged with its antithetic one. The trapezoid rule's error
    on the mean rate is known, and is taken out.

    Returns None, since nothing is pooled over replicates, and the sums [dims] after each step. Only so many `steps` []
    are taken, and the sums after them are 0.
    """
    rate, mean, reversion, volatility = model

    def log_centre(t: Array) -> Array:
        return jnp.log(mean) + jnp.log(rate / mean) * jnp.exp(-reversion * t)

    def expected(t: Array) -> Array:
        return jnp.exp(log_centre(t) + volatility**2 * t * exprel(-2 * reversion * t) / 2)

    def add_correction(step: Array, corrections: jax.Array) -> jax.Array:
        end = STEP * (step + 1)
        fine = expected(end - STEP * (jnp.arange(_FINE_POINTS) + 0.5) / _FINE_POINTS).mean()
        return corrections.at[step].set(STEP * (fine - (expected(end - STEP) + expected(end)) / 2))

    corrections = lax.fori_loop(0, steps, add_correction, jnp.zeros(draws.dims))
    centres = log_centre(STEP * jnp.arange(1, draws.dims + 1))
    decay = jnp.exp(-reversion * STEP)
    sd = volatility * jnp.sqrt(STEP * exprel(-2 * reversion * STEP))

    def block_sums(shift: Shift, z: Array, paths: Array, live: Array) -> Array:
        def take(step: Array, before: _ShortRate) -> _ShortRate:
            deviation = decay * before.deviation + sd * z[step]
            now = jnp.exp(centres[step] + jnp.stack([deviation, -deviation]))
            integral = before.integral + STEP * (before.rate + now) / 2 + corrections[step]
            sums = before.sums.at[step].set(jnp.sum(jnp.exp(-integral) * live) / 2)
            return _ShortRate(deviation=deviation, rate=now, integral=integral, sums=sums)

        zero = jnp.zeros((2, len(live)))
        start = _ShortRate(deviation=zero[0], rate=zero + rate, integral=zero, sums=jnp.zeros(draws.dims))
        return lax.fori_loop(0, steps, take, start).sums

    return None, add_up(block_sums, draws=draws, task=task, shift=no_shift())
