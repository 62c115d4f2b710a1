"""Poisson and binomial counts, each as the quantile of a normal draw.

Large counts use the Cornish-Fisher expansions of Giles (2016) and of Giles and Beentjes (2024). Small ones add
up the probabilities exactly. JAX's own Poisson sampler works in float32, and is wrong for large means.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from .special import normal_cdf

SMALL = 30
"""Below this variance the expansions give way. At it, they misplace less than 1e-4 of the probability."""


def _summed(z: Array, small: Array, first: Array, step: Callable[[Array], Array]) -> Array:
    """Count up from the probability `first` of 0, where step(k) is P(k + 1) / P(k)."""

    def add(state: tuple[Array, ...]) -> tuple[Array, ...]:
        k, count, mass, left = state
        for _ in range(4):
            count, mass, k = count + (left > 0), mass * step(k), k + 1
            left = left - mass
        return k, count, mass, left

    def count() -> Array:
        left = jnp.where(small, normal_cdf(z) * (1 - 1e-13) - first, 0)
        start: tuple[Array, ...] = (jnp.zeros((), z.dtype), jnp.zeros_like(left), first + jnp.zeros_like(left), left)
        return lax.while_loop(lambda state: jnp.any(state[3] > 0) & (state[0] < 400), add, start)[1]

    return lax.cond(jnp.any(small), count, lambda: jnp.zeros(jnp.broadcast_shapes(z.shape, small.shape), z.dtype))


def poisson(z: Array, mean: Array) -> Array:
    sd, square = jnp.sqrt(jnp.maximum(mean, SMALL)), z * z
    tail = (-z * (2 + square) / 72 + (square * (7 + 3 * square) - 16) / (810 * sd)) / sd
    large, small = jnp.floor(mean + sd * z + (2 + square) / 6 + tail), mean < SMALL
    return jnp.where(small, _summed(z, small, jnp.exp(-mean), lambda k: mean / (k + 1)), large)


def binomial(z: Array, n: Array, chance: Array) -> Array:
    flipped = chance > 0.5
    z, p = jnp.where(flipped, -z, z), jnp.where(flipped, 1 - chance, chance)
    pq = p * (1 - p)
    sd, small = jnp.sqrt(jnp.maximum(n * pq, SMALL)), n * pq < SMALL
    bend = z * (14 * pq - 2 - (1 + 2 * pq) * z * z) / (72 * sd)
    large = jnp.floor(n * p + sd * z + (2 + 2 * p + (1 - 2 * p) * z * z) / 6 + bend)
    exact = _summed(z, small, jnp.exp(n * jnp.log1p(-p)), lambda k: (n - k) / (k + 1) * p / (1 - p))
    count = jnp.where(small, exact, large)
    return jnp.where(flipped, n - count, count)
