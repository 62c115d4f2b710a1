"""The tail risk of a sample of losses, and the hedge that removes most of it."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxprice_kernels.numerics.descent import minimise


@jax.jit
def tail_risk(losses: Array, level: Array) -> Array:
    """The standard deviation, value at risk and expected shortfall, over the mean, of samples [..., n]."""
    losses = losses - losses.mean(-1, keepdims=True)

    def halve(_: int, bracket: tuple[Array, Array]) -> tuple[Array, Array]:  # quicker than a sort
        middle = (bracket[0] + bracket[1]) / 2
        low = jnp.mean(losses <= middle[..., None], axis=-1, dtype=float) < level
        return jnp.where(low, middle, bracket[0]), jnp.where(low, bracket[1], middle)

    at_risk = lax.fori_loop(0, 40, halve, (losses.min(-1), losses.max(-1)))[1]
    shortfall = at_risk + jnp.maximum(losses - at_risk[..., None], 0).mean(-1) / (1 - level)
    return jnp.stack([losses.std(-1), at_risk, shortfall], axis=-1)


@jax.jit
def hedge(book: Array, hedges: Array, level: Array | None) -> tuple[Array, Array]:
    """The units of `hedges` [hedges, paths] that minimise the variance of book − units @ hedges, and whether they do.

    With a `level` they minimise its expected shortfall (Rockafellar and Uryasev). Of hedges that repeat each other,
    the least is held.
    """
    book, hedges = book - book.mean(), hedges - hedges.mean(1, keepdims=True)
    scale = jnp.where(hedges.std(1) > 0, hedges.std(1), jnp.inf)[:, None]
    values, vectors = jnp.linalg.eigh((hedges / scale) @ (hedges / scale).T / len(book))
    mixes = (vectors / scale).T * jnp.where(values > 1e-9, lax.rsqrt(jnp.abs(values)), 0)[:, None]
    white = mixes @ hedges
    least = white @ book / len(book)
    if level is None:
        return least @ mixes, jnp.array(True)
    left = book - least @ white
    sd = jnp.maximum(left.std(), 1e-12 * book.std())

    def shortfall(x: Array) -> Array:
        excess = left / sd - x[1:] @ white - x[0]
        return x[0] + 0.01 * jax.nn.softplus(excess / 0.01).mean() / (1 - level)

    x = minimise(shortfall, jnp.zeros(1 + len(least)).at[0].set(tail_risk(left / sd, level)[1]), 1e-6, 500)
    return (least + sd * x[1:]) @ mixes, jnp.linalg.norm(jax.grad(shortfall)(x)) < 1e-3
