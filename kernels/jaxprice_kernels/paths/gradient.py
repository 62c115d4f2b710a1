"""The backward pass of the path kernel: from a price's gradient in the tally to its gradient in the inputs.

Paths do not only move, they also overtake each other, which changes their weights. To first order that
adds the weights' slope along the key times the covariance, within a bin, of the key's move with the legs.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxprice_kernels.numerics.draws import fold_blocks, place_of
from jaxprice_kernels.numerics.inputs import Inputs
from jaxprice_kernels.numerics.special import dot, ratio
from jaxprice_kernels.numerics.tree import Array

from .histograms import Bins, Frame, PathJob, Tally


class _BinWeights(NamedTuple):
    """How the price depends on a path in each bin of one key."""

    direct: Array  # [BINS, span]: its derivative in the path's legs, while the path keeps its weight
    slope: Array  # [BINS, span]: the slope of that along the key
    offset: Array  # [BINS]: slope · the bin's mean legs


def _bin_weights(key: Array, *, histogram: Bins, cotangent: Bins, dtype: str) -> _BinWeights:
    """The bins' weights for one `key` [span]. The slope is a central difference, and 0 beside an empty bin."""
    means = ratio(histogram.sums, histogram.count[:, None])
    position = means @ key
    filled = histogram.count > 0
    width = jnp.where(filled[2:] & filled[:-2], position[2:] - position[:-2], 0)
    slope = jnp.pad(ratio(cotangent.sums[2:] - cotangent.sums[:-2], width[:, None]), ((1, 1), (0, 0)))
    offset = jnp.sum(slope * means, axis=1)
    return _BinWeights(cotangent.sums.astype(dtype), slope.astype(dtype), offset.astype(dtype))


class _Gradient(NamedTuple):
    inputs: Inputs  # through the paths
    keys: Array  # [keys, legs]: in the keys' weights on the legs, through which the curve reorders the paths


def pull(
    job: PathJob, inputs: Inputs, frame: Frame, total: Tally, cotangent: Tally, extent: Array, task: Array
) -> tuple[Inputs, None]:
    """cotangent · ∂tally/∂inputs over one `task` [3]: make the paths again, and differentiate them.

    `total` is the tally of the whole run, and `cotangent` is a price's gradient in it. The bins' edges, which
    are the `frame`, are held fixed.
    """
    dtype = job.draws.dtype
    keys, pull_keys = jax.vjp(lambda moved: moved.applied_to(job).key_weights(moved.shift), inputs)
    bin_weights = [
        _bin_weights(job.span(key, keys[key]), histogram=histogram, cotangent=by_bin, dtype=dtype)
        for key, (histogram, by_bin) in enumerate(zip(total.ranked, cotangent.ranked, strict=True))
    ]
    rounded_keys = keys.astype(dtype)
    by_marginal = cotangent.marginal.sums.astype(dtype)

    def add_block(gradient: _Gradient, z: Array, paths: Array, live: Array) -> _Gradient:
        place = place_of(task, paths, extent)

        def legs(moved: Inputs) -> Array:
            return moved.applied_to(job.paths).departures(z, moved.shift, place).T

        departures, pull_paths = jax.vjp(legs, inputs)
        block = len(departures)
        bins = frame.bin_of(job.to_bin(departures, keys=dot(departures, rounded_keys.T)))

        # The price's derivatives in each path's legs [block, legs], and in its keys [keys, block].
        by_legs = jnp.broadcast_to(cotangent.legs.astype(dtype), departures.shape)
        by_keys = [jnp.zeros((0, block), dtype)]
        for key, weights in enumerate(bin_weights):
            path_bin = bins[:, key]
            in_span = job.span(key, departures)
            overtaking = jnp.sum(weights.slope[path_bin] * in_span, axis=1) - weights.offset[path_bin]
            by_span = weights.direct[path_bin] + overtaking[:, None] * job.span(key, rounded_keys[key])
            by_legs = by_legs + job.widened(key, by_span)
            by_keys.append(jnp.where(live, overtaking, 0)[None])
        if len(job.marginals):
            in_own_bins = by_marginal[jnp.arange(len(job.marginals)), bins[:, len(job.keys) :]]
            by_legs = by_legs.at[:, job.marginals].add(in_own_bins)

        (by_inputs,) = pull_paths(jnp.where(live[:, None], by_legs, 0))
        return jax.tree.map(jnp.add, gradient, _Gradient(by_inputs, dot(jnp.concatenate(by_keys), departures)))

    zero = jax.tree.map(jnp.zeros_like, _Gradient(inputs, keys))
    gradient = fold_blocks(job.draws, task, step=add_block, initial=zero)
    (through_keys,) = pull_keys(gradient.keys)
    return jax.tree.map(jnp.add, gradient.inputs, through_keys), None
