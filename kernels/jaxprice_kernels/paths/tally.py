"""The path kernel: make a block of paths, add it to histograms, and forget it.

Paths are binned finely by each key, and each bin keeps its count and the sum of every leg. That is enough to calibrate
and price under any principle afterwards, takes the same memory for any number of paths, and adds up across devices.
"""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxprice_kernels.numerics.draws import fold_blocks, place_of
from jaxprice_kernels.numerics.passes import Passes
from jaxprice_kernels.numerics.special import dot, ratio, unfused
from jaxprice_kernels.numerics.tree import Array, Shift

from .gradient import pull
from .histograms import BINS, GLIMPSED_ITEMS, GLIMPSED_PATHS, Bins, Frame, Glimpse, PathJob, Summary, Tally

_PILOT_PATHS = 256
_FURTHER_OUT = 2.5
_PILOT_REPLICATE = -1
"""As 32 bits this is the last replicate of all, which no run reaches."""


def pilot(job: PathJob, shift: Shift) -> Frame:
    """The mean and 1 / the standard deviation [keys + marginals] of what is binned, on a stream of its own."""
    draws = replace(job.draws, block=_PILOT_PATHS, shared=range(0))
    z = draws.stream(jnp.array(_PILOT_REPLICATE))(jnp.array(0))
    place = (jnp.arange(_PILOT_PATHS) + 0.5) / _PILOT_PATHS

    def binned(z: Array) -> Array:
        departures = job.paths.unshared().departures(z, shift, place).T.astype(float)
        return job.to_bin(departures, keys=departures @ job.key_weights(shift).T)

    values = binned(z)
    centre, spread = values.mean(0), values.std(0)
    if job.paths.derived:  # an option may pay on too few of these paths to show its range, so look further out too
        spread = jnp.fmax(spread, jnp.abs(binned(_FURTHER_OUT * z) - centre).max(0) / (4 * _FURTHER_OUT))
    return Frame(centre, scale=ratio(jnp.ones(()), jnp.where(spread > 1e-30, spread, 0)))


class _Running(NamedTuple):
    """What the blocks so far have left. The marginals' histograms lie end to end, as [marginals × BINS]."""

    total: Tally
    glimpse: Glimpse


def _no_sums(job: PathJob, task: Array) -> _Running:
    _, _, paths = task
    items, legs = job.ledger.shape
    total = Tally(
        paths=paths.astype(float),
        legs=jnp.zeros(legs),
        squares=jnp.zeros(items),
        ranked=tuple(Bins(jnp.zeros(BINS), jnp.zeros((BINS, width))) for width in job.widths),
        marginal=Bins(*jnp.zeros((2, len(job.marginals) * BINS))),
    )
    glimpse = Glimpse(
        values=jnp.zeros((GLIMPSED_PATHS, min(items, GLIMPSED_ITEMS)), job.draws.dtype),
        bins=jnp.zeros((GLIMPSED_PATHS, len(job.keys)), jnp.int32),
    )
    return _Running(total, glimpse)


def _add(total: Array, bins: Array, values: Array) -> Array:
    """Add each path's `values` to its bin, in float64: near-equal values would all round the same way in float32."""
    values = values.astype(total.dtype)
    return jnp.asarray(total).at[bins].add(values, mode="promise_in_bounds", wrap_negative_indices=False)


def _add_ranked(
    job: PathJob, ranked: tuple[Bins, ...], *, bins: Array, counted: Array, legs: Array
) -> tuple[Bins, ...]:
    """Add the paths that are `counted` [block], with their `legs` [block, legs], to each key's histogram."""
    return tuple(
        Bins(_add(histogram.count, bins[:, key], counted), _add(histogram.sums, bins[:, key], job.span(key, legs)))
        for key, histogram in enumerate(ranked)
    )


def _add_marginals(job: PathJob, marginal: Bins, *, bins: Array, counted: Array, binned: Array) -> Bins:
    """Add the same paths to the marginals' histograms. `binned` and its `bins` are [block, keys + marginals]."""
    keys = len(job.keys)
    if not len(job.marginals):
        return marginal
    end_to_end = bins[:, keys:] + BINS * jnp.arange(len(job.marginals), dtype=jnp.int32)
    counts = jnp.broadcast_to(counted[:, None], end_to_end.shape)
    return Bins(_add(marginal.count, end_to_end, counts), _add(marginal.sums, end_to_end, binned[:, keys:]))


def tally(job: PathJob, shift: Shift, frame: Frame, extent: Array, task: Array) -> tuple[Tally, Summary]:
    """Simulate one `task` [3] of a run of this `extent` [2]: Σ 1 and Σ departures, over the paths in each bin."""
    dtype = job.draws.dtype
    keys = len(job.keys)
    weights = job.ledger.weights(shift).on_legs
    keys_then_items = jnp.concatenate([job.keys @ weights, weights]).astype(dtype)  # [keys + items, legs]

    def add_block(sums: _Running, z: Array, paths: Array, live: Array) -> _Running:
        total = sums.total
        counted = live.astype(dtype)
        by_leg = job.paths.departures(z, shift, place_of(task, paths, extent)) * counted  # [legs, block]
        by_path = unfused(unfused(by_leg).T.astype(float))  # [block, legs]
        values = unfused(dot(keys_then_items, by_leg)).T  # [block, keys + items]

        binned = job.to_bin(by_leg.T, keys=values[:, :keys])
        bins = frame.bin_of(binned)
        ranked = _add_ranked(job, total.ranked, bins=bins, counted=counted, legs=by_path)
        marginal = _add_marginals(job, total.marginal, bins=bins, counted=counted, binned=binned)
        legs = dot(by_leg, counted)
        squares = dot(counted, values[:, keys:] ** 2)

        # Only the block that starts a replicate is glimpsed.
        seen = Glimpse(values[:GLIMPSED_PATHS, keys : keys + GLIMPSED_ITEMS], bins[:GLIMPSED_PATHS, :keys])
        glimpse = jax.tree.map(lambda new, old: jnp.where(paths[0] == 0, new, old), seen, sums.glimpse)
        total = replace(
            total, legs=total.legs + legs, squares=total.squares + squares, ranked=ranked, marginal=marginal
        )
        return _Running(total, glimpse)

    total, glimpse = fold_blocks(job.draws, task, step=add_block, initial=_no_sums(job, task))
    marginal = jax.tree.map(lambda end_to_end: end_to_end.reshape(len(job.marginals), BINS), total.marginal)
    total = replace(total, marginal=marginal)
    return total, replace(job.summarise(total, shift), glimpse=glimpse)


PASSES = Passes(pilot, tally, pull)
