"""The path kernel: make a block of paths, add it to histograms, and forget it.

A principle weights paths by the rank or size of some present value, the key. Paths are binned finely by that
key, and each bin keeps its count and the sum of every leg. That is enough to calibrate and price under any
principle afterwards, takes the same memory for any number of paths, and adds up across devices.
"""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxprice_kernels.numerics.draws import Draws, fold_blocks
from jaxprice_kernels.numerics.passes import Passes
from jaxprice_kernels.numerics.special import dot, ratio, unfused
from jaxprice_kernels.numerics.tree import Leaf, Shift, pytree, static

from .ledger import Ledger
from .legs import Paths

BINS = 1024
GLIMPSED_PATHS, GLIMPSED_ITEMS = 256, 3


class Glimpse(NamedTuple):
    """The first paths of a replicate, kept so that a result can show its distributions without a second run."""

    values: Leaf  # [GLIMPSED_PATHS, the first items]: present values less central ones
    bins: Leaf  # [GLIMPSED_PATHS, keys]: each path's bin under each key


class Bins(NamedTuple):
    count: Leaf
    sums: Leaf


@pytree
class Tally:
    """Sums over paths of the legs' departures from their central values."""

    paths: Leaf
    legs: Leaf  # [legs]
    squares: Leaf  # [items], of present values
    ranked: tuple[Bins, ...]  # for each key: [BINS] and [BINS, the key's span of legs]
    marginal: Bins  # each marginal leg binned by itself: both [marginals, BINS]


@pytree
class Summary:
    """A tally in present values, small enough to keep for every replicate."""

    paths: Leaf
    totals: Leaf  # [items]
    squares: Leaf  # [items]
    count: Leaf  # [keys, BINS]
    keys: Leaf  # [keys, BINS], sums of the key
    views: Leaf  # [views, BINS], sums of one item's present value in one key's bins
    marginal: Bins
    glimpse: Glimpse | None = None  # only as the path kernel returns it; valuers never read it

    def coarse(self) -> "Summary":
        """With bins twice as wide. The difference that this makes measures the error of binning."""

        def merge(x: Array) -> Array:
            pairs = x[..., ::2] + x[..., 1::2]
            return jnp.stack([pairs, jnp.zeros_like(pairs)], axis=-1).reshape(x.shape)

        binned = jax.tree.map(merge, (self.count, self.keys, self.views, self.marginal))
        return Summary(self.paths, self.totals, self.squares, *binned, self.glimpse)


class Frame(NamedTuple):
    """Where the bins of each key, then of each marginal leg, lie."""

    centre: Leaf
    scale: Leaf


@pytree
class PathJob:
    """What to simulate, and what to keep of it."""

    paths: Paths
    draws: Draws
    ledger: Ledger
    keys: Leaf  # [keys, items]: each key as a mix of the items' present values
    viewed: tuple[Leaf, ...]  # for each key: the items that it ranks
    view_order: Leaf  # [views]: where each view stands among those, key by key
    marginals: Leaf  # the legs that are binned by themselves
    spans: tuple[tuple[int, int], ...] = static()  # for each key: the range of legs that its items use

    def summarise(self, tally: Tally, shift: Shift) -> Summary:
        weights = self.ledger.weights(shift)[0]
        counts, keys, views = ([jnp.zeros((0, BINS))] for _ in range(3))
        for key, items, (low, high), bins in zip(self.keys, self.viewed, self.spans, tally.ranked, strict=True):
            counts.append(bins.count[None])
            keys.append((bins.sums @ (key @ weights[:, low:high]))[None])
            views.append(weights[items, low:high] @ bins.sums.T)
        count, keyed, viewed = (jnp.concatenate(parts) for parts in (counts, keys, views))
        totals = weights @ tally.legs
        return Summary(tally.paths, totals, tally.squares, count, keyed, viewed[self.view_order], tally.marginal)


def place_of(task: Array, paths: Array, extent: Array) -> Array:
    """Each path's position in the whole run, in [0, 1). `extent` is (replicates, paths in each)."""
    return (task[0] * extent[1] + jnp.minimum(paths, extent[1] - 1) + 0.5) / (extent[0] * extent[1])


def _binned(book: PathJob, departures: Array, keys: Array) -> Array:
    """What is binned [paths, keys + marginals]."""
    return jnp.concatenate([keys, departures[:, book.marginals]], axis=1)


def _bin(values: Array, frame: Frame) -> Array:
    """Bins are 1/128 of a standard deviation wide at the centre and widen without end, so none overflows."""
    u = (values - frame.centre.astype(values.dtype)) * frame.scale.astype(values.dtype)
    return jnp.clip((BINS / 2 * (1 + u * lax.rsqrt(u * u + 16))).astype(jnp.int32), 0, BINS - 1)


def pilot(book: PathJob, shift: Shift) -> Frame:
    """Centre and scale the bins on 256 paths from a stream of their own."""
    draws, n = book.draws, 256
    z = draws.stream(jnp.array(-1))(jnp.array(0))[:, :n]
    departures = book.paths.departures(z, shift, (jnp.arange(n) + 0.5) / n).T.astype(float)
    values = _binned(book, departures, departures @ (book.keys @ book.ledger.weights(shift)[0]).T)
    return Frame(values.mean(0), ratio(jnp.ones(()), jnp.where(values.std(0) > 1e-30, values.std(0), 0)))


def tally(book: PathJob, shift: Shift, frame: Frame, extent: Array, task: Array) -> tuple[Tally, Summary]:
    """Simulate one task. Bins add up in float64: near-equal values would all round the same way in float32."""
    dtype, marginals, n = book.draws.dtype, len(book.marginals), len(book.spans)
    weights = book.ledger.weights(shift)[0]
    columns = jnp.concatenate([book.keys @ weights, weights]).astype(dtype)

    def step(carry: tuple[Tally, Glimpse], z: Array, paths: Array, live: Array) -> tuple[Tally, Glimpse]:
        total, glimpse = carry
        one = live.astype(dtype)
        by_leg = book.paths.departures(z, shift, place_of(task, paths, extent)) * one
        departures, values = unfused(unfused(by_leg).T), unfused(dot(columns, by_leg)).T
        binned = _binned(book, departures, values[:, :n])
        bins = _bin(binned, frame)
        ranked = tuple(
            Bins(_add(old.count, bins[:, i], one), _add(old.sums, bins[:, i], departures[:, low:high]))
            for i, (old, (low, high)) in enumerate(zip(total.ranked, book.spans, strict=True))
        )
        marginal = total.marginal
        if marginals:
            flat = bins[:, n:] + BINS * jnp.arange(marginals, dtype=jnp.int32)
            ones = jnp.broadcast_to(one[:, None], flat.shape)
            marginal = Bins(_add(marginal.count, flat, ones), _add(marginal.sums, flat, binned[:, n:]))
        legs, squares = dot(by_leg, one), dot(one, values[:, n:] ** 2)
        seen = Glimpse(values[:GLIMPSED_PATHS, n : n + GLIMPSED_ITEMS], bins[:GLIMPSED_PATHS, :n])
        glimpse = jax.tree.map(lambda new, old: jnp.where(paths[0] == 0, new, old), seen, glimpse)
        return Tally(total.paths, total.legs + legs, total.squares + squares, ranked, marginal), glimpse

    empty = Tally(
        paths=task[2].astype(float),
        legs=jnp.zeros(weights.shape[1]),
        squares=jnp.zeros(weights.shape[0]),
        ranked=tuple(Bins(jnp.zeros(BINS), jnp.zeros((BINS, high - low))) for low, high in book.spans),
        marginal=Bins(*jnp.zeros((2, marginals * BINS))),
    )
    items = min(len(weights), GLIMPSED_ITEMS)
    unseen = Glimpse(jnp.zeros((GLIMPSED_PATHS, items), dtype), jnp.zeros((GLIMPSED_PATHS, n), jnp.int32))
    total, glimpse = fold_blocks(book.draws, task, step, (empty, unseen))
    marginal = Bins(*(x.reshape(marginals, BINS) for x in total.marginal))
    total = Tally(total.paths, total.legs, total.squares, total.ranked, marginal)
    return total, replace(book.summarise(total, shift), glimpse=glimpse)


def _add(total: Array, index: Array, values: Array) -> Array:
    return total.at[index].add(values.astype(total.dtype), mode="promise_in_bounds", wrap_negative_indices=False)


def pull(
    book: PathJob, shift: Shift, frame: Frame, total: Tally, cotangent: Tally, extent: Array, task: Array
) -> tuple[Shift, None]:
    """The backward pass of `tally` over one task: make the paths again, and differentiate them.

    Paths do not only move, they also overtake each other, which changes their weights. To first order that
    adds the weights' slope along the key times the covariance, within a bin, of the key's move with the legs.
    """
    dtype, n = book.draws.dtype, len(book.spans)
    keys, pull_keys = jax.vjp(lambda shift: book.keys @ book.ledger.weights(shift)[0], shift)
    tables = []
    for key, (low, high), bins, back in zip(keys, book.spans, total.ranked, cotangent.ranked, strict=True):
        means = ratio(bins.sums, bins.count[:, None])
        position, filled = means @ key[low:high], bins.count > 0
        width = jnp.where(filled[2:] & filled[:-2], position[2:] - position[:-2], 0)
        slope = jnp.pad(ratio(back.sums[2:] - back.sums[:-2], width[:, None]), ((1, 1), (0, 0)))
        tables.append([x.astype(dtype) for x in (back.sums, slope, jnp.sum(slope * means, axis=1))])
    narrow, marginal = keys.astype(dtype), cotangent.marginal.sums.astype(dtype)

    def step(carry: tuple[Shift, Array], z: Array, paths: Array, live: Array) -> tuple[Shift, Array]:
        place = place_of(task, paths, extent)
        departures, pull_paths = jax.vjp(lambda shift: book.paths.departures(z, shift, place).T, shift)
        bins = _bin(_binned(book, departures, dot(departures, narrow.T)), frame)
        back = jnp.broadcast_to(cotangent.legs.astype(dtype), departures.shape)
        overtaking = [jnp.zeros((0, len(live)), dtype)]
        for i, ((low, high), (direct, slope, offset)) in enumerate(zip(book.spans, tables, strict=True)):
            own = bins[:, i]
            push = jnp.sum(slope[own] * departures[:, low:high], axis=1) - offset[own]
            moved = direct[own] + push[:, None] * narrow[i, low:high]
            back = back + jnp.pad(moved, ((0, 0), (low, departures.shape[1] - high)))
            overtaking.append(jnp.where(live, push, 0)[None])
        if len(book.marginals):
            back = back.at[:, book.marginals].add(marginal[jnp.arange(len(book.marginals)), bins[:, n:]])
        gradient = pull_paths(jnp.where(live[:, None], back, 0))[0]
        return jax.tree.map(jnp.add, carry, (gradient, dot(jnp.concatenate(overtaking), departures)))

    gradient, key_gradient = fold_blocks(book.draws, task, step, jax.tree.map(jnp.zeros_like, (shift, keys)))
    return jax.tree.map(jnp.add, gradient, pull_keys(key_gradient)[0]), None


PASSES = Passes(pilot, tally, pull)
