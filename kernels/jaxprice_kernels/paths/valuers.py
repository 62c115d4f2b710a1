"""Valuers: pytrees that price a list of items under a rule, from the state that a simulation left.

`bind` returns prices [items] as a function of λ, which is one value for all items or one for each.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxprice_kernels.measures.rules import OfLambda, Rule, Weighting
from jaxprice_kernels.numerics.special import ratio, root
from jaxprice_kernels.numerics.tree import Leaf, Shift, pytree

from .ledger import Ledger
from .tally import BINS, PathJob, Summary, Tally


class Detail(NamedTuple):
    """What lies behind the prices of simulated items."""

    legs: Array  # [items, legs]: the price of each undiscounted leg that the item uses; NaN if the rule gives none
    heaviest: Array  # [items]: the largest weight that any one path carries
    by_bin: Array  # [items, BINS]: the weight of one path in each bin of the item's key; NaN if no key weights it
    key: Array  # [items]: which key that is


def unranked(legs: Array, heaviest: Array) -> Detail:
    return Detail(legs, heaviest, jnp.full((len(legs), BINS), jnp.nan), jnp.zeros(len(legs), int))


@pytree
class OnPaths:
    """Items of a simulated book, at their mean."""

    ledger: Ledger
    centre: Leaf  # [legs]
    items: Leaf

    def central(self, shift: Shift) -> Array:
        weights, certain = self.ledger.weights(shift)
        return (weights @ self.centre + certain)[self.items]

    def bind(self, rule: Rule, state: Any, shift: Shift) -> OfLambda:
        mean = self.central(shift) + state.totals[self.items] / state.paths
        return lambda lam: mean + jnp.zeros_like(lam)

    def detail(self, rule: Rule, book: Any, tally: Any, state: Any, *, lam: Array) -> Detail:
        each = jnp.ones(len(self.items)) / tally.paths
        return unranked(self.centre + each[:, None] * tally.legs, each)


@pytree
class Ranked(OnPaths):
    """Items whose paths are weighted by a key."""

    key: Leaf  # [items], or [1] if they share it
    view: Leaf  # [items]
    sign: Leaf  # [items]: −1 where a loading is taken off the price

    def bind(self, rule: Rule, state: Summary, shift: Shift) -> OfLambda:
        count, central = state.count[self.key], self.central(shift)
        values = self.sign[:, None] * ratio(state.views[self.view], count)
        price = rule.binned().price(count, ratio(state.keys[self.key], count), values)
        return lambda lam: central + self.sign * price(lam)

    def detail(self, rule: Rule, book: PathJob, tally: Tally, state: Summary, *, lam: Array) -> Detail:
        count, legs = state.count[self.key], jnp.zeros((len(self.items), len(self.centre)))
        if not isinstance(rule, Weighting):
            return unranked(legs + jnp.nan, legs[:, 0])
        each = ratio(rule.weights(count, ratio(state.keys[self.key], count))(lam), count)
        each = jnp.broadcast_to(each, (len(self.items), count.shape[1]))
        for key, ((low, high), bins) in enumerate(zip(book.spans, tally.ranked, strict=True)):
            legs = legs.at[:, low:high].add(jnp.where(self.key[:, None] == key, each, 0) @ bins.sums)
        return Detail(legs + self.centre, each.max(1), each, jnp.broadcast_to(self.key, self.items.shape))


@pytree
class Strip(OnPaths):
    """Items whose undiscounted legs are each priced by themselves, then discounted and summed."""

    legs: Leaf
    marginals: Leaf  # where those legs' histograms are

    def _bins(self, state: Summary) -> tuple[Array, Array]:
        count = state.marginal.count[self.marginals]
        return count, ratio(state.marginal.sums[self.marginals], count)

    def bind(self, rule: Rule, state: Summary, shift: Shift) -> OfLambda:
        (count, means), central = self._bins(state), self.central(shift)
        price, weights = rule.binned().price(count, means, means), self.ledger.weights(shift)[0][self.items]
        return lambda lam: central + jnp.sum(weights[:, self.legs] * price(lam[:, None]), axis=1)

    def detail(self, rule: Rule, book: PathJob, tally: Tally, state: Summary, *, lam: Array) -> Detail:
        (count, means), heaviest = self._bins(state), jnp.zeros(len(self.items))
        if isinstance(rule, Weighting):
            heaviest += ratio(rule.weights(count, means)(lam[:, None]), count).max((1, 2))
        legs = jnp.broadcast_to(self.centre, (len(self.items), len(self.centre)))
        return unranked(legs.at[:, self.legs].add(rule.binned().price(count, means, means)(lam[:, None])), heaviest)


@jax.jit
def detail(valuer: Any, rule: Rule, book: PathJob, tally: Tally, shift: Shift, lam: Array) -> Detail:
    return valuer.detail(rule, book, tally, book.summarise(tally, shift), lam=lam)


@jax.jit
def real_world(book: PathJob, tally: Tally, shift: Shift) -> tuple[Array, Array, Array]:
    """The mean, the standard deviation and the central value of every item's present value."""
    weights, certain = book.ledger.weights(shift)
    central, excess = weights @ book.paths.centre + certain, weights @ tally.legs / tally.paths
    return central + excess, root((tally.squares - tally.paths * excess**2) / (tally.paths - 1)), central
