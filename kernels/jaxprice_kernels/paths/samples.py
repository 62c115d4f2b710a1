"""Blocks of paths themselves [columns, block], for files and charts. A task is (replicate, first path, count)."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxprice_kernels.fitting.jumps import Parameters, index_paths
from jaxprice_kernels.numerics.draws import Draws
from jaxprice_kernels.numerics.special import dot
from jaxprice_kernels.numerics.tree import no_shift

from .ledger import Ledger
from .legs import Paths
from .tally import place_of


def block_of(draws: Draws, extent: Array, task: Array) -> tuple[Array, Array]:
    """The draws, and each path's place in the run."""
    return draws.stream(task[0])(task[1]), place_of(task, task[1] + jnp.arange(draws.block), extent)


def values_and_survival(draws: Draws, paths: Paths, ledger: Ledger, sizes: Array, extent: Array, task: Array) -> Array:
    (z, place), shift = block_of(draws, extent, task), jax.tree.map(jnp.asarray, no_shift())
    legs, (weights, certain) = paths.centre + paths.departures(z, shift, place).T, ledger.weights(shift)
    return jnp.hstack([(legs @ weights.T + certain)[:, : len(sizes)] * sizes, legs[:, : len(paths.legs.life)]]).T


def sums_of_legs(draws: Draws, paths: Paths, weights: Array, extent: Array, task: Array) -> Array:
    """`weights` [columns, legs] times the legs."""
    z, place = block_of(draws, extent, task)
    moved = paths.departures(z, jax.tree.map(jnp.asarray, no_shift()), place)
    return (weights @ paths.centre)[:, None] + dot(weights.astype(z.dtype), moved)


def death_rates(draws: Draws, paths: Paths, extent: Array, task: Array) -> Array:
    """For lives that are each followed for one year."""
    z, place = block_of(draws, extent, task)
    excess = paths.excess(z, jax.tree.map(jnp.asarray, no_shift()), place)
    return (paths.rates.cells[:, None] + excess)[paths.legs.cell[:, 0]]


def indices(draws: Draws, model: Parameters, scale: Array, extent: Array, task: Array) -> Array:
    return scale * index_paths(model, block_of(draws, extent, task)[0])
