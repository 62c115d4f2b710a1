"""Blocks of the paths themselves [columns, block], for files and charts.

Each kernel makes the first block of a `task` [3], in a run of some `extent` [2], under the assumptions as stated.
"""

import jax
import jax.numpy as jnp

from jaxprice_kernels.fitting.jumps import Parameters, index_paths
from jaxprice_kernels.numerics.draws import Draws, place_of
from jaxprice_kernels.numerics.special import dot
from jaxprice_kernels.numerics.tree import Array, Shift, no_shift

from .ledger import Ledger
from .legs import Paths


def _as_stated() -> Shift:
    """`no_shift` in JAX's arrays, which unlike numpy's can be indexed by traced ages."""
    return jax.tree.map(jnp.asarray, no_shift())


def block_of(draws: Draws, extent: Array, task: Array) -> tuple[Array, Array]:
    """The draws [dims, block], and each path's place in the run [block]."""
    replicate, first, _ = task
    return draws.stream(replicate)(first), place_of(task, first + jnp.arange(draws.block), extent)


def values_and_survival(draws: Draws, paths: Paths, ledger: Ledger, sizes: Array, extent: Array, task: Array) -> Array:
    """The first items' present values times their `sizes` [n], then the survival legs: [n + survival legs, block]."""
    z, place = block_of(draws, extent, task)
    shift = _as_stated()
    legs = paths.centre + paths.departures(z, shift, place).T
    weights, certain = ledger.weights(shift)
    values = (legs @ weights.T + certain)[:, : len(sizes)] * sizes
    survival = legs[:, : paths.legs.count]
    return jnp.hstack([values, survival]).T


def sums_of_legs(draws: Draws, paths: Paths, weights: Array, extent: Array, task: Array) -> Array:
    """weights @ legs [columns, block], for `weights` [columns, legs]."""
    z, place = block_of(draws, extent, task)
    departures = paths.departures(z, _as_stated(), place)
    return (weights @ paths.centre)[:, None] + dot(weights.astype(z.dtype), departures)


def death_rates(draws: Draws, paths: Paths, extent: Array, task: Array) -> Array:
    """Central rate + excess [lives, block], for lives that are each followed for one year."""
    z, place = block_of(draws, extent, task)
    excess = paths.excess(z, _as_stated(), place)
    return (paths.rates.cells[:, None] + excess)[paths.legs.cell[:, 0]]


def indices(draws: Draws, model: Parameters, scale: Array, extent: Array, task: Array) -> Array:
    """`scale` [] times a jump index over its base [years, block], from draws with three dimensions a year."""
    z, _ = block_of(draws, extent, task)
    return scale * index_paths(model, z)
