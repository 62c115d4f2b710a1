"""What the path kernel is asked for, the bins that it sorts paths into, and what it keeps of them.

A marginal is a leg that is binned by its own value, for a principle that prices each cash flow by itself. A key's span
is the range of legs that its items use. Every sum here is of departures from central values.
"""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxprice_kernels.numerics.draws import Draws
from jaxprice_kernels.numerics.tree import Array, Shift, pytree, static

from .ledger import Ledger
from .legs import Paths

BINS = 1024
GLIMPSED_PATHS = 256
GLIMPSED_ITEMS = 3


class Glimpse(NamedTuple):
    """The first paths of a replicate, kept so that a result can show its distributions without a second run."""

    values: Array  # [GLIMPSED_PATHS, the first items]: present values less central ones
    bins: Array  # [GLIMPSED_PATHS, keys]: each path's bin under each key


@pytree
class Bins:
    """A histogram: how many paths fell in each bin, and the sums of their legs."""

    count: Array
    sums: Array


@pytree
class Tally:
    """Sums over paths of the legs' departures from their central values."""

    paths: Array  # []
    legs: Array  # [legs]
    squares: Array  # [items], of present values
    ranked: tuple[Bins, ...]  # for each key: [BINS] and [BINS, the key's span of legs]
    marginal: Bins  # each marginal leg binned by itself: both [marginals, BINS]


def _merge_neighbours(by_bin: Array) -> Array:
    """Sums [..., BINS] with each odd bin emptied into the even one before it."""
    pairs = by_bin[..., ::2] + by_bin[..., 1::2]
    return jnp.stack([pairs, jnp.zeros_like(pairs)], axis=-1).reshape(by_bin.shape)


@pytree
class Summary:
    """A tally in present values, small enough to keep for every replicate."""

    paths: Array  # []
    totals: Array  # [items]
    squares: Array  # [items]
    count: Array  # [keys, BINS]
    keys: Array  # [keys, BINS], sums of the key
    views: Array  # [views, BINS]
    marginal: Bins
    glimpse: Glimpse | None = None  # only as the path kernel returns it; valuers never read it

    def coarse(self) -> "Summary":
        """The summary with bins twice as wide, in the same shapes. It measures the error of binning."""
        return replace(
            self,
            count=_merge_neighbours(self.count),
            keys=_merge_neighbours(self.keys),
            views=_merge_neighbours(self.views),
            marginal=jax.tree.map(_merge_neighbours, self.marginal),
        )


class Frame(NamedTuple):
    """Where the bins of each key, then of each marginal leg, lie; both [keys + marginals]."""

    centre: Array
    scale: Array  # 1 / the standard deviation

    def bin_of(self, values: Array) -> Array:
        """The bin ⌊BINS/2 · (1 + u / √(u² + 16))⌋ of `values` u standard deviations out; [paths, keys + marginals].

        Bins are 1/128 of a standard deviation wide at the centre and widen without end, so none overflows.
        """
        u = (values - self.centre.astype(values.dtype)) * self.scale.astype(values.dtype)
        return jnp.clip((BINS / 2 * (1 + u * lax.rsqrt(u * u + 16))).astype(jnp.int32), 0, BINS - 1)


@pytree
class PathJob:
    """What to simulate, and what to keep of it."""

    paths: Paths
    draws: Draws
    ledger: Ledger
    keys: Array  # [keys, items]: each key as a mix of the items' present values
    viewed: tuple[Array, ...]  # for each key: the items that it ranks
    view_order: Array  # [views]: where each view stands among those, key by key
    marginals: Array  # [marginals]: the legs that are binned by themselves
    starts: Array  # [keys]: the first leg of each key's span
    widths: tuple[int, ...] = static()  # the number of legs in it

    def span(self, key: int, by_leg: Array) -> Array:
        """The part [..., width] of `by_leg` [..., legs] that is in a key's span."""
        if self.widths[key] == by_leg.shape[-1]:
            return by_leg
        return lax.dynamic_slice_in_dim(by_leg, self.starts[key], self.widths[key], axis=-1)

    def widened(self, key: int, in_span: Array) -> Array:
        """The reverse: values [..., width] of a key's span among zeros for the other legs [..., legs]."""
        zeros = jnp.zeros((*in_span.shape[:-1], self.ledger.shape[1]), in_span.dtype)
        return lax.dynamic_update_slice_in_dim(zeros, in_span, self.starts[key], axis=-1)

    def key_weights(self, shift: Shift) -> Array:
        """Each key as weights on the legs [keys, legs]: its mix of the items, times their weights."""
        return self.keys @ self.ledger.weights(shift).on_legs

    def to_bin(self, departures: Array, keys: Array) -> Array:
        """What is binned [paths, keys + marginals], from the legs [paths, legs] and the `keys` [paths, keys]."""
        return jnp.concatenate([keys, departures[:, self.marginals]], axis=1)

    def summarise(self, tally: Tally, shift: Shift) -> Summary:
        """The tally's sums of legs as sums of present values: the ledger's weights times them, bin by bin."""
        weights = self.ledger.weights(shift).on_legs
        # Each list starts with no rows, so that a job without keys has something to join.
        counts: list[Array] = [jnp.zeros((0, BINS))]
        keys: list[Array] = [jnp.zeros((0, BINS))]
        views: list[Array] = [jnp.zeros((0, BINS))]
        for key, (items, bins) in enumerate(zip(self.viewed, tally.ranked, strict=True)):
            in_span = self.span(key, weights)
            counts.append(bins.count[None])
            keys.append((bins.sums @ (self.keys[key] @ in_span))[None])
            views.append(in_span[items] @ bins.sums.T)
        all_counts, all_keys, all_views = (jnp.concatenate(rows) for rows in (counts, keys, views))
        return Summary(
            paths=tally.paths,
            totals=weights @ tally.legs,
            squares=tally.squares,
            count=all_counts,
            keys=all_keys,
            views=all_views[self.view_order],
            marginal=tally.marginal,
        )
