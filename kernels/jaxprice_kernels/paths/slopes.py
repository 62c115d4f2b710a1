"""How mean present values move with the shift of the drift, by automatic differentiation through the paths."""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxprice_kernels.numerics.draws import Draws, fold_blocks, place_of
from jaxprice_kernels.numerics.special import dot
from jaxprice_kernels.numerics.tree import Array, Shift

from .legs import Paths


class Slopes(NamedTuple):
    """Sums over paths."""

    values: Array  # [items]: present values less central ones
    by_step: Array  # [items, years, factors]: their derivatives in `shift.steps`


def slopes_of(
    draws: Draws, paths: Paths, weights: Array, wanted: Array, shift: Shift, extent: Array, task: Array
) -> Slopes:
    """Over one `task` [3], for items with `weights` [items, legs]. Only the first `wanted` [] are differentiated.

    A block is made once, and pulled back once for each item. Then it is forgotten.
    """
    assert shift.steps is not None
    rounded = weights.astype(draws.dtype)

    def add_block(sums: Slopes, z: Array, numbers: Array, live: Array) -> Slopes:
        counted, place = live.astype(z.dtype), place_of(task, numbers, extent)

        def legs(steps: Array) -> Array:
            return dot(paths.departures(z, replace(shift, steps=steps), place), counted)

        def add_item(item: Array, by_step: Array) -> Array:
            return jnp.asarray(by_step).at[item].add(pull(rounded[item])[0])

        totals, pull = jax.vjp(legs, shift.steps)
        return Slopes(sums.values + weights @ totals.astype(float), lax.fori_loop(0, wanted, add_item, sums.by_step))

    nothing = Slopes(jnp.zeros(len(weights)), jnp.zeros((len(weights), *shift.steps.shape)))
    return fold_blocks(draws, task, step=add_block, initial=nothing)
