"""The tail risk of a sample of losses, and the hedge that removes most of it."""

import jax
import jax.numpy as jnp
from jax import lax

from jaxprice_kernels.numerics.descent import minimise
from jaxprice_kernels.numerics.roots import Bracket, bisect
from jaxprice_kernels.numerics.tree import Array

_SMOOTHING = 0.01
"""The width, in standard deviations, over which the kink of the expected shortfall is rounded for the solver."""


@jax.jit
def tail_risk(losses: Array, level: Array) -> Array:
    """The standard deviation, value at risk and expected shortfall [..., 3] of samples of `losses` [..., n].

    The last two are measured from the mean. The value at risk is the quantile at `level` [], and the shortfall is that
    plus E(loss − it)₊ / (1 − level). The quantile is found by bisection, so its automatic derivative means nothing.
    """
    losses = losses - losses.mean(-1, keepdims=True)

    def too_low(threshold: Array) -> Array:
        return jnp.mean(losses <= threshold[..., None], axis=-1, dtype=float) < level

    at_risk = bisect(too_low, Bracket(losses.min(-1), losses.max(-1)), halvings=40).high  # quicker than a sort
    shortfall = at_risk + jnp.maximum(losses - at_risk[..., None], 0).mean(-1) / (1 - level)
    return jnp.stack([losses.std(-1), at_risk, shortfall], axis=-1)


def _whitening(hedges: Array) -> Array:
    """Portfolios [hedges, hedges] of centred `hedges` [hedges, paths] that are uncorrelated, with variance 1.

    Where hedges repeat each other or never move, the spare portfolios are empty.
    """
    scale = jnp.where(hedges.std(1) > 0, hedges.std(1), jnp.inf)[:, None]
    correlation = (hedges / scale) @ (hedges / scale).T / hedges.shape[1]
    values, vectors = jnp.linalg.eigh(correlation)
    return (vectors / scale).T * jnp.where(values > 1e-9, lax.rsqrt(jnp.abs(values)), 0)[:, None]


def _least_shortfall(loss: Array, hedges: Array, level: Array) -> tuple[Array, Array]:
    """The units [hedges] that minimise the shortfall of `loss` [paths] − units @ hedges, and whether they do.

    The shortfall is the least, over thresholds t, of t + E(loss − t)₊ / (1 − level) (Rockafellar and Uryasev), so
    the unknowns are the threshold followed by the units. The loss and the hedges have variance 1.
    """

    def shortfall(unknowns: Array) -> Array:
        threshold = unknowns[0]
        units = unknowns[1:]
        excess = loss - units @ hedges - threshold
        return threshold + _SMOOTHING * jax.nn.softplus(excess / _SMOOTHING).mean() / (1 - level)

    _, at_risk, _ = tail_risk(loss, level)
    start = jnp.zeros(1 + len(hedges)).at[0].set(at_risk)
    best = minimise(shortfall, start=start, tolerance=1e-6, steps=500)
    return best[1:], jnp.linalg.norm(jax.grad(shortfall)(best)) < 1e-3


@jax.jit
def hedge(book: Array, hedges: Array, level: Array | None) -> tuple[Array, Array]:
    """The units [hedges] that minimise the variance of book − units @ hedges, and whether [] they do.

    `book` [paths] and `hedges` [hedges, paths] are present values. With a `level` [], the units minimise the expected
    shortfall instead. Of hedges that repeat each other, the least is held.
    """
    book = book - book.mean()
    hedges = hedges - hedges.mean(1, keepdims=True)
    portfolios = _whitening(hedges)
    uncorrelated = portfolios @ hedges
    least_variance = uncorrelated @ book / len(book)
    if level is None:
        return least_variance @ portfolios, jnp.array(True)
    unhedged = book - least_variance @ uncorrelated
    sd = jnp.maximum(unhedged.std(), 1e-12 * book.std())
    further, converged = _least_shortfall(unhedged / sd, uncorrelated, level)
    return (least_variance + sd * further) @ portfolios, converged
