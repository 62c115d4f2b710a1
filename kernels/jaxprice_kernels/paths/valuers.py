"""The valuers of simulated items: each price is the central value, plus what the rule makes of the departures."""

import functools
from dataclasses import replace
from typing import NamedTuple, Protocol, Self, TypeVar, runtime_checkable

import jax
import jax.numpy as jnp

from jaxprice_kernels.measures.rules import OfLambda, Rule, Weighting
from jaxprice_kernels.measures.valuers import Combined, Valuer
from jaxprice_kernels.numerics.passes import Summarises
from jaxprice_kernels.numerics.special import ratio, root
from jaxprice_kernels.numerics.tree import Array, PyTree, Shift, pytree

from .histograms import BINS, PathJob, Summary, Tally
from .ledger import Ledger
from .legs import Paths

Sums = TypeVar("Sums")


class Detail(NamedTuple):
    """What lies behind the prices of simulated items."""

    legs: Array  # [items, legs]: the price of each undiscounted leg that the item uses; NaN if the rule gives none
    heaviest: Array  # [items]: the largest weight that any one path carries
    by_bin: Array  # [items, BINS]: the weight of one path in each bin of the item's key; NaN if no key weights it
    key: Array  # [items]: which key that is


def unranked(legs: Array, heaviest: Array) -> Detail:
    """The detail of items that no key weights, from their `legs` [items, legs] and `heaviest` weights [items]."""
    items = len(legs)
    return Detail(legs=legs, heaviest=heaviest, by_bin=jnp.full((items, BINS), jnp.nan), key=jnp.zeros(items, int))


@runtime_checkable
class Detailed(Protocol):
    """A valuer that can say what lies behind its prices."""

    def detail(self, lam: Array, *, rule: Rule, job: PyTree, sums: PyTree, state: PyTree) -> Detail:
        """At λ [1 or items], from the sums of its own kind of job, and their summary."""


@pytree
class OnLedger:
    """Some of a ledger's items."""

    ledger: Ledger
    centre: Array  # [legs]: their central values
    items: Array  # [items]: which of the ledger's

    def with_parameters(self, parameters: Paths) -> Self:
        """The valuer on the central legs of other `parameters`, which are as `Paths.parameters` gives them."""
        return replace(self, centre=parameters.centre)

    def central(self, shift: Shift) -> Array:
        """The present values [items] on the central projection: weights @ centre + certain."""
        weights, certain = self.ledger.weights(shift)
        return (weights @ self.centre + certain)[self.items]


@pytree
class OnPaths(OnLedger):
    """Simulated items, at their mean."""

    def bind(self, rule: Rule, state: Summary, shift: Shift) -> OfLambda:
        """λ [1 or items] -> central value + mean departure [items], whatever λ is."""
        mean = self.central(shift) + state.totals[self.items] / state.paths
        return lambda lam: mean + jnp.zeros_like(lam)

    def detail(self, lam: Array, *, rule: Rule, job: PathJob, sums: Tally, state: Summary) -> Detail:
        """Every path weighs 1 / paths, and each leg is at its mean."""
        path_weight = jnp.ones(len(self.items)) / sums.paths
        return unranked(self.centre + path_weight[:, None] * sums.legs, heaviest=path_weight)


@pytree
class Ranked(OnPaths):
    """Items whose paths are weighted by a key."""

    key: Array  # [items], or [1] if they share it
    view: Array  # [items]
    sign: Array  # [items]: −1 where a loading is taken off the price

    def bind(self, rule: Rule, state: Summary, shift: Shift) -> OfLambda:
        """λ [1 or items] -> central value + sign · the rule's price of sign · departure [items].

        The outcomes are the key's bins, each with the mean of the key and of the item over its paths.
        """
        count = state.count[self.key]
        central = self.central(shift)
        values = self.sign[:, None] * ratio(state.views[self.view], count)
        price = rule.binned().price(count, key=ratio(state.keys[self.key], count), value=values)
        return lambda lam: central + self.sign * price(lam)

    def detail(self, lam: Array, *, rule: Rule, job: PathJob, sums: Tally, state: Summary) -> Detail:
        """A path weighs its bin's weight / the bin's count, and a leg is priced at centre + Σ weight · departure."""
        items = len(self.items)
        if not isinstance(rule, Weighting):
            return unranked(jnp.full((items, len(self.centre)), jnp.nan), heaviest=jnp.zeros(items))
        count = state.count[self.key]
        bin_weight = rule.weights(count, key=ratio(state.keys[self.key], count))(lam)
        path_weight = jnp.broadcast_to(ratio(bin_weight, count), (items, BINS))
        departures = jnp.zeros((items, len(self.centre)))
        for key, bins in enumerate(sums.ranked):
            under_this_key = jnp.where(self.key[:, None] == key, path_weight, 0)
            departures = departures + job.widened(key, under_this_key @ bins.sums)
        return Detail(
            legs=departures + self.centre,
            heaviest=path_weight.max(1),
            by_bin=path_weight,
            key=jnp.broadcast_to(self.key, self.items.shape),
        )


@pytree
class Allocated:
    """Items that share one key, under a rule that gives no weights. Each bears its part of the key's loading."""

    ranked: Ranked

    def bind(self, rule: Rule, state: Summary, shift: Shift) -> OfLambda:
        """λ [1] -> mean + β · (the rule's price of the key − its mean) [items], with β = Cov(item, key) / Var(key).

        That is the mean under the weights, linear in the key, that give the key its price.
        """
        ranked = self.ranked
        count = state.count[ranked.key]
        share = count / state.paths
        key = ratio(state.keys[ranked.key], count)
        centred = key - jnp.sum(share * key, axis=-1, keepdims=True)
        covariance = jnp.sum(share * centred * ratio(state.views[ranked.view], count), axis=-1)
        beta = ratio(covariance, jnp.sum(share * centred**2, axis=-1))
        mean = ranked.central(shift) + state.totals[ranked.items] / state.paths
        loading = rule.binned().price(count, key=centred, value=centred)
        return lambda lam: mean + beta * loading(lam)


@pytree
class Strip(OnPaths):
    """Items whose undiscounted legs are each priced by themselves, then discounted and summed."""

    legs: Array  # [n]: the legs that the items use, padded with a number past the last leg
    marginals: Array  # [n]: where those legs' histograms are

    def _bins(self, state: Summary) -> tuple[Array, Array]:
        """The count and the mean departure in each bin of each leg; both [n, BINS]."""
        count = state.marginal.count[self.marginals]
        return count, ratio(state.marginal.sums[self.marginals], count)

    def bind(self, rule: Rule, state: Summary, shift: Shift) -> OfLambda:
        """λ [1 or items] -> central value + Σ weight on a leg · the rule's price of its departure [items]."""
        count, means = self._bins(state)
        central = self.central(shift)
        price = rule.binned().price(count, key=means, value=means)
        weights = self.ledger.weights(shift).on_legs[self.items]
        used = jnp.take(weights, self.legs, axis=1, mode="fill", fill_value=0)
        return lambda lam: central + jnp.sum(used * price(lam[:, None]), axis=1)

    def detail(self, lam: Array, *, rule: Rule, job: PathJob, sums: Tally, state: Summary) -> Detail:
        """Each leg has its own price and its own weights, and the heaviest is taken over all the legs."""
        count, means = self._bins(state)
        heaviest = jnp.zeros(len(self.items))
        if isinstance(rule, Weighting):
            heaviest += ratio(rule.weights(count, key=means)(lam[:, None]), count).max((1, 2))
        centres = jnp.broadcast_to(self.centre, (len(self.items), len(self.centre)))
        departures = rule.binned().price(count, key=means, value=means)(lam[:, None])
        return unranked(centres.at[:, self.legs].add(departures, mode="drop"), heaviest)


@jax.jit
def detail(valuer: Valuer, rule: Rule, job: Summarises[Sums, object], sums: Sums, shift: Shift, lam: Array) -> Detail:
    """What lies behind the prices at λ [1 or items], for one valuer of simulated items or several `Combined`."""
    state = job.summarise(sums, shift)

    def detail_of(valuer: Valuer, lam: Array) -> Detail:
        if isinstance(valuer, Combined):
            return valuer.gather([functools.partial(detail_of, part) for part in valuer.parts], lam)
        assert isinstance(valuer, Detailed)
        return valuer.detail(lam, rule=rule, job=job, sums=sums, state=state)

    return detail_of(valuer, lam)


@jax.jit
def real_world(job: PathJob, state: Summary, shift: Shift) -> tuple[Array, Array, Array]:
    """The mean, the standard deviation and the central value of every item's present value; each [items].

    Over n paths with departures d, the mean is central + Σd / n and the variance is (Σd² − (Σd)² / n) / (n − 1).
    """
    weights, certain = job.ledger.weights(shift)
    central = weights @ job.paths.centre + certain
    variance = (state.squares - state.totals**2 / state.paths) / (state.paths - 1)
    return central + state.totals / state.paths, root(variance), central


@jax.jit
def real_world_of_tally(job: PathJob, tally: Tally, shift: Shift) -> tuple[Array, Array, Array]:
    """Every item's mean, standard deviation and central value, each [items], from a simulation's `tally`."""
    return real_world(job, job.summarise(tally, shift), shift)
