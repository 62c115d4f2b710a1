"""The paths themselves [columns, paths], for files and charts.

Each kernel works on a `task` [3] of a run of some `extent` [2], under the assumptions as stated. Those that take a
`Page` make all of the task's paths. The others make its first block. `steps` are as in `Shift`.
"""

from collections.abc import Callable
from dataclasses import replace

import jax
import jax.numpy as jnp
from jax import lax

from jaxprice_kernels.fitting.jumps import Parameters, index_paths
from jaxprice_kernels.numerics.draws import Draws, fold_blocks, place_of
from jaxprice_kernels.numerics.special import dot
from jaxprice_kernels.numerics.tree import Array, Shift, no_shift, pytree, static

from .ledger import Ledger
from .legs import Paths


@pytree
class Page:
    """The shape of what one call returns. A task may leave the last paths unused, so any run compiles the same."""

    columns: int = static()
    paths: int = static()  # whole blocks


def _as_stated(steps: Array | None = None) -> Shift:
    """`no_shift` in JAX's arrays, which unlike numpy's can be indexed by traced ages."""
    return jax.tree.map(jnp.asarray, replace(no_shift(), steps=steps))


def block_of(draws: Draws, extent: Array, task: Array) -> tuple[Array, Array]:
    """The draws [dims, block], and each path's place in the run [block]."""
    replicate, first, _ = task
    return draws.stream(replicate)(first), place_of(task, first + jnp.arange(draws.block), extent)


def sums_of_legs(draws: Draws, paths: Paths, weights: Array, extent: Array, task: Array) -> Array:
    """weights @ legs [columns, block], for `weights` [columns, legs]."""
    z, place = block_of(draws, extent, task)
    departures = paths.departures(z, _as_stated(), place)
    return (weights @ paths.centre)[:, None] + dot(weights.astype(z.dtype), departures)


def _death_rates(paths: Paths, z: Array, place: Array, steps: Array | None = None) -> Array:
    excess = paths.excess(z, _as_stated(steps), place)
    return (paths.hazards.rate[:, None] + excess)[paths.legs.cell[:, 0]]


def death_rates(draws: Draws, paths: Paths, extent: Array, task: Array) -> Array:
    """Central rate + excess [lives, block], for lives that are each followed for one year."""
    return _death_rates(paths, *block_of(draws, extent, task))


def indices(draws: Draws, model: Parameters, scale: Array, extent: Array, task: Array) -> Array:
    """`scale` [] times a jump index over its base [years, block], from draws with three dimensions a year."""
    z, _ = block_of(draws, extent, task)
    return scale * index_paths(model, z)


def _filled(page: Page, draws: Draws, extent: Array, task: Array, make: Callable[[Array, Array], Array]) -> Array:
    """Float64 [columns, paths], from make(draws [dims, block], places [block]), which gives [columns, block]."""
    _, first, _ = task

    def add_block(filled: jax.Array, z: Array, numbers: Array, live: Array) -> jax.Array:
        block = make(z, place_of(task, numbers, extent)).astype(float)
        return lax.dynamic_update_slice_in_dim(filled, block, numbers[0] - first, axis=1)

    return fold_blocks(draws, task, add_block, jnp.zeros((page.columns, page.paths)))


def page_of_values(
    page: Page,
    draws: Draws,
    paths: Paths,
    ledger: Ledger,
    sizes: Array,
    steps: Array | None,
    extent: Array,
    task: Array,
) -> Array:
    """The first items' present values times their `sizes` [n], then the first legs: [columns, paths].

    Each is its central value in float64, plus a departure in the precision of the draws.
    """
    shift = _as_stated(steps)
    items = len(sizes)
    legs = page.columns - items
    on_legs, certain = (weights[:items] for weights in ledger.weights(shift))
    centre = jnp.concatenate([on_legs @ paths.centre + certain, paths.centre[:legs]])
    scale = jnp.concatenate([sizes, jnp.ones(legs)])

    def make(z: Array, place: Array) -> Array:
        departures = paths.departures(z, shift, place)
        moves = jnp.concatenate([dot(on_legs.astype(z.dtype), departures), departures[:legs]])
        return (centre[:, None] + moves) * scale[:, None]

    return _filled(page, draws, extent, task, make)


def page_of_death_rates(
    page: Page, draws: Draws, paths: Paths, steps: Array | None, extent: Array, task: Array
) -> Array:
    """A page [lives, paths] of the death rate that each life meets in its one year, under any risk-neutral `steps`."""
    return _filled(page, draws, extent, task, lambda z, place: _death_rates(paths, z, place, steps))


def page_of_indices(page: Page, draws: Draws, model: Parameters, scale: Array, extent: Array, task: Array) -> Array:
    """A page [years, paths] of `scale` [] times a jump index over its base, from three draws a year."""
    return _filled(page, draws, extent, task, lambda z, _: scale * index_paths(model, z))
