"""Poisson and binomial counts, each as the quantile of a normal draw.

Large counts use the Cornish-Fisher expansions of Giles (2016) and of Giles and Beentjes (2024). Small ones add
up the probabilities exactly. JAX's own Poisson sampler works in float32, and is wrong for large means.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from .special import normal_cdf
from .tree import Array

SMALL = 30
"""Below this variance the expansions give way. At it, they misplace less than 1e-4 of the probability."""

_HIGHEST_SUMMED = 400


class _Counting(NamedTuple):
    k: Array  # the count that has been reached
    quantile: Array  # k, or the count at which `left` ran out
    mass: Array  # P(k)
    left: Array  # Φ(z) − P(0) − ... − P(k)


def _summed(z: Array, small: Array, *, first: Array, step: Callable[[Array], Array]) -> Array:
    """The least k with P(0) + ... + P(k) ≥ Φ(z) where `small`, else 0. P(0) is `first`; step(k) is P(k + 1) / P(k)."""

    def add_four(state: _Counting) -> _Counting:
        k, quantile, mass, left = state
        for _ in range(4):
            quantile = quantile + (left > 0)
            mass = mass * step(k)
            k = k + 1
            left = left - mass
        return _Counting(k=k, quantile=quantile, mass=mass, left=left)

    def unfinished(state: _Counting) -> Array:
        return jnp.any(state.left > 0) & (state.k < _HIGHEST_SUMMED)

    def count_up() -> Array:
        left = jnp.where(small, normal_cdf(z) * (1 - 1e-13) - first, 0)
        start = _Counting(
            k=jnp.zeros((), z.dtype), quantile=jnp.zeros_like(left), mass=first + jnp.zeros_like(left), left=left
        )
        return lax.while_loop(unfinished, add_four, start).quantile

    def skip() -> Array:
        return jnp.zeros(jnp.broadcast_shapes(z.shape, small.shape), z.dtype)

    return lax.cond(jnp.any(small), count_up, skip)


def poisson(z: Array, mean: Array) -> Array:
    """Poisson counts with this `mean`, from standard normal draws z: the least k with P(count ≤ k) ≥ Φ(z).

    The arguments broadcast to the result's shape. The counts are whole numbers, held as floats.
    """
    sd = jnp.sqrt(jnp.maximum(mean, SMALL))
    square = z * z
    tail = (-z * (2 + square) / 72 + (square * (7 + 3 * square) - 16) / (810 * sd)) / sd
    expanded = jnp.floor(mean + sd * z + (2 + square) / 6 + tail)
    small = mean < SMALL
    exact = _summed(z, small, first=jnp.exp(-mean), step=lambda k: mean / (k + 1))
    return jnp.where(small, exact, expanded)


def binomial(z: Array, n: Array, chance: Array) -> Array:
    """Binomial counts of successes in n trials, from standard normal draws z: each is the quantile at Φ(z).

    A trial succeeds with the probability `chance`. The arguments broadcast to the result's shape. The counts are whole
    numbers, held as floats.
    """
    # Count whichever of successes and failures is rarer.
    flipped = chance > 0.5
    z = jnp.where(flipped, -z, z)
    p = jnp.where(flipped, 1 - chance, chance)
    pq = p * (1 - p)
    sd = jnp.sqrt(jnp.maximum(n * pq, SMALL))
    small = n * pq < SMALL
    correction = z * (14 * pq - 2 - (1 + 2 * pq) * z * z) / (72 * sd)
    expanded = jnp.floor(n * p + sd * z + (2 + 2 * p + (1 - 2 * p) * z * z) / 6 + correction)
    exact = _summed(z, small, first=jnp.exp(n * jnp.log1p(-p)), step=lambda k: (n - k) / (k + 1) * p / (1 - p))
    count = jnp.where(small, exact, expanded)
    return jnp.where(flipped, n - count, count)
