"""A fitted model's paths under many scenarios, in one pass.

A scenario reports no cash flows, so its bins keep sums of present values only, where the path kernel keeps every leg's.
A block's draws are made once and its paths once for each mortality, and one matrix product values those at all rates.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxprice_kernels.measures.rules import Rule, Weighting
from jaxprice_kernels.measures.valuers import Combined, Valuer
from jaxprice_kernels.numerics.draws import fold_blocks, place_of
from jaxprice_kernels.numerics.special import dot, ratio, unfused
from jaxprice_kernels.numerics.tree import Array
from jaxprice_kernels.paths.histograms import BINS, Bins, Frame, PathJob, Summary
from jaxprice_kernels.paths.tally import pilot
from jaxprice_kernels.paths.valuers import Ranked, Strip

from .shifts import Shifts


def frames(job: PathJob, shifts: Shifts) -> Frame:
    """Where the bins lie [mortalities, rates, keys + marginals]: for each pair, where a run of its own puts them."""

    def under(mortality: Array) -> Frame:
        return jax.vmap(lambda rate: pilot(job, shifts.at(mortality, rate)))(jnp.arange(len(shifts.rate)))

    return lax.map(under, jnp.arange(len(shifts.mortality)))


class _Sums(NamedTuple):
    """What the blocks so far have left."""

    legs: Array  # [mortalities, legs]
    squares: Array  # [mortalities, rates, items]
    counts: Array  # [mortalities, rates, keys, BINS]
    keys: Array  # the same
    views: Array  # [mortalities, rates, views, BINS]
    marginal: Bins  # both [mortalities, 1, marginals, BINS], since legs are not discounted


def _bins(frame: Frame, values: Array) -> Array:
    """The bins of `values` [rates, histograms, block], in a `frame` [rates, histograms]."""
    return unfused(Frame(frame.centre[..., None], frame.scale[..., None]).bin_of(values))


def _add(sums: Array, mortality: Array, bins: Array, values: Array) -> Array:
    """Add `values` to their `bins` [rates, histograms, block], in one mortality's part of the `sums`, in float64."""
    _, rates, histograms, _ = sums.shape
    if not histograms:
        return sums
    histogram = jnp.arange(rates * histograms, dtype=jnp.int32).reshape(rates, histograms, 1)
    places = (mortality * rates * histograms + histogram) * BINS + bins
    values = jnp.broadcast_to(values, bins.shape).astype(sums.dtype)
    added = jnp.ravel(sums).at[places].add(values, mode="promise_in_bounds", wrap_negative_indices=False)
    return added.reshape(sums.shape)


def _views(job: PathJob) -> tuple[Array, Array]:
    """Each view's key and its item; both [views]."""
    keys = np.repeat(np.arange(len(job.keys)), [len(items) for items in job.viewed])
    items = jnp.concatenate([jnp.zeros(0, int), *job.viewed])
    return jnp.asarray(keys)[job.view_order], items[job.view_order]


def summaries(job: PathJob, shifts: Shifts, frames: Frame, extent: Array, task: Array) -> tuple[None, Summary]:
    """Simulate one `task` [3] of a run of this `extent` [2]: no total, and the states [mortalities, rates, ...]."""
    dtype = job.draws.dtype
    mortalities, rates, keys = len(shifts.mortality), len(shifts.rate), len(job.keys)
    weights = jax.vmap(lambda rate: job.ledger.weights(shifts.at(0, rate)).on_legs)(jnp.arange(rates))
    _, items, legs = weights.shape
    keys_then_items = jnp.concatenate([job.keys @ weights, weights], axis=1).astype(dtype).reshape(-1, legs)
    view_keys, view_items = _views(job)

    def add_block(sums: _Sums, z: Array, paths: Array, live: Array) -> _Sums:
        counted = live.astype(dtype)
        place = place_of(task, paths, extent)

        def add_mortality(mortality: Array, sums: _Sums) -> _Sums:
            by_leg = job.paths.departures(z, shifts.at(mortality, 0), place) * counted  # [legs, block]
            values = unfused(dot(keys_then_items, by_leg)).reshape(rates, keys + items, -1)
            key_values, item_values = values[:, :keys], values[:, keys:]
            marginals = unfused(by_leg[job.marginals])[None]
            bins = _bins(jax.tree.map(lambda part: part[mortality, :, :keys], frames), key_values)
            own_bins = _bins(jax.tree.map(lambda part: part[mortality, :1, keys:], frames), marginals)
            view_bins = unfused(bins[:, view_keys])
            return _Sums(
                legs=jnp.asarray(sums.legs).at[mortality].add(dot(by_leg, counted)),
                squares=jnp.asarray(sums.squares).at[mortality].add(dot(item_values**2, counted)),
                counts=_add(sums.counts, mortality, bins, counted),
                keys=_add(sums.keys, mortality, bins, key_values),
                views=_add(sums.views, mortality, view_bins, unfused(item_values[:, view_items])),
                marginal=Bins(
                    count=_add(sums.marginal.count, mortality, own_bins, counted),
                    sums=_add(sums.marginal.sums, mortality, own_bins, marginals),
                ),
            )

        # A loop, so that a block takes the memory of one mortality however many there are.
        return lax.fori_loop(np.int32(0), np.int32(mortalities), add_mortality, sums)

    by_key = jnp.zeros((mortalities, rates, keys, BINS))
    by_marginal = jnp.zeros((mortalities, 1, len(job.marginals), BINS))
    nothing = _Sums(
        legs=jnp.zeros((mortalities, legs)),
        squares=jnp.zeros((mortalities, rates, items)),
        counts=by_key,
        keys=by_key,
        views=jnp.zeros((mortalities, rates, len(view_items), BINS)),
        marginal=Bins(by_marginal, by_marginal),
    )
    sums = fold_blocks(job.draws, task, step=add_block, initial=nothing)
    _, _, paths = task
    return None, Summary(
        paths=jnp.full((1, 1), paths, float),
        totals=jnp.einsum("ril,ml->mri", weights, sums.legs),
        squares=sums.squares,
        count=sums.counts,
        keys=sums.keys,
        views=sums.views,
        marginal=sums.marginal,
    )


def heaviest(valuer: Valuer | None, rule: Rule, state: Summary, lam: Array) -> Array:
    """The largest weight [] that one path carries in a valuer's prices at λ [1 or items]; 0 if none is weighted."""
    if isinstance(valuer, Combined):
        lams = [lam if len(lam) == 1 else lam[place] for place in valuer.places]
        return jnp.array(
            [heaviest(part, rule, state, share) for part, share in zip(valuer.parts, lams, strict=True)]
        ).max()
    if not isinstance(rule, Weighting) or not isinstance(valuer, Ranked | Strip):
        return jnp.zeros(())
    if isinstance(valuer, Ranked):
        count, sums = state.count[valuer.key], state.keys[valuer.key]
    else:
        count, sums = state.marginal.count[valuer.marginals], state.marginal.sums[valuer.marginals]
        lam = lam[:, None]
    return ratio(rule.weights(count, key=ratio(sums, count))(lam), count).max()
