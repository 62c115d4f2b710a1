"""Individual risk: the randomness of a book's own deaths, given the death rates."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from jaxprice.contracts.members import Members
from jaxprice.discount.base import Discount
from jaxprice.engines.exact.policies import lay_out, lifetimes_of, present_values, row_of
from jaxprice.mortality.tables.lifetime import Lifetime
from jaxprice.runtime.compute import light
from jaxprice.vocabulary.flows import Flow
from jaxprice_kernels.lifetimes.books import SCORES, noise_quantiles, shares_by_month, variance_by_payment
from jaxprice_kernels.lifetimes.outcomes import LATTICE, systematic_sample
from jaxprice_kernels.lifetimes.policies import Policies
from jaxprice_kernels.numerics.tree import no_shift

LARGEST = 64
"""Members whose whole distribution is used. The others, each smaller than all of those, add up to a normal."""

SAMPLED = 128
"""Past this many members, a systematic sample of them says which months' payments carry the risk."""

_NO_VARIANCE = 1e-24


def _is_before(times: np.ndarray, until: float) -> np.ndarray:
    return times < until - 1e-9


def member_policies(
    members: Members, chosen: np.ndarray, table: Lifetime, discount: Discount, until: float = math.inf
) -> tuple[Policies, list[list[Flow]]]:
    """The annuities of the `chosen` members, each of 1 a year and up to the time `until`; and their flows."""
    flows = [[flow.scaled(_is_before(flow.paid, until)) for flow in members.flows(member, table)] for member in chosen]
    indexed = np.array([members.terms[members.term[member]].indexed for member in chosen])
    return lay_out(flows, indexed, table, discount), flows


class IndividualRisk:
    """The individual risk of some `members`, per unit of size. `variance` [members] is that of each one's value."""

    def __init__(self, members: Members, table: Lifetime, discount: Discount, variance: np.ndarray) -> None:
        self._members, self._table, self._discount = members, table, discount
        self._variance = variance

    @cached_property
    def quantiles(self) -> np.ndarray:
        """The quantiles of the book's present value less its mean, at the normal SCORES."""
        total = self._variance.sum()
        if not total > _NO_VARIANCE:
            return np.zeros_like(SCORES)
        squares = self._members.amounts**2
        largest = np.argsort(-squares, kind="stable")[:LARGEST]
        largest = largest[squares[largest] > 1e-4 * squares.sum()]
        outcomes = np.zeros((LARGEST, LATTICE.shape[1]))
        if len(largest):
            policies, flows = member_policies(self._members, largest, self._table, self._discount)
            for rank, member in enumerate(largest):
                lifetimes = lifetimes_of(self._table, flows[rank], LATTICE)
                values = present_values(row_of(policies, rank), flows[rank], lifetimes)
                outcomes[rank] = self._members.amounts[member] * values
        return np.asarray(light(noise_quantiles)(outcomes, np.array(total)))

    @cached_property
    def _sample(self) -> tuple[Policies, np.ndarray]:
        """Some members' annuities, and the weight of each one's variance in the book's."""
        members, chosen = self._members, np.arange(len(self._members))
        weights = members.amounts**2
        if len(members) > SAMPLED:
            by_age = np.argsort(members.lives.age[0], kind="stable")
            chosen = by_age[systematic_sample(self._variance[by_age], SAMPLED)]
            weights = weights[chosen] / self._variance[chosen]
        policies, _ = member_policies(members, chosen, self._table, self._discount)
        return policies, weights

    def by_month(self, until: float) -> tuple[np.ndarray, np.ndarray]:
        """Each month's mean date of payment before `until`, and its share of those payments' variance."""
        if self._variance.sum() > _NO_VARIANCE:
            policies, weights = self._sample
            times = np.asarray(policies.discounting.times)
            cut = replace(policies, amount=policies.amount * _is_before(times, until))
            carried = np.asarray(light(variance_by_payment)(cut, weights, no_shift())).ravel()
            if carried.sum() > 0:
                return shares_by_month(times.ravel(), carried)
        return np.zeros(1), np.ones(1)
