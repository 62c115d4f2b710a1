"""Individual risk: the luck of a book's own deaths, given the death rates."""

from dataclasses import dataclass

import numpy as np

from jaxprice.contracts.members import Members
from jaxprice.discount.base import Discount
from jaxprice.mortality.lifetime import Lifetime
from jaxprice.tools.runtime import hot, light
from jaxprice.tools.shared_sizes import SMALL
from jaxprice.vocabulary.flows import Flow
from jaxprice_kernels.lifetimes.books import SCORES, noise_quantiles, shares_by_month, variance_by_payment
from jaxprice_kernels.lifetimes.outcomes import LATTICE, systematic_sample
from jaxprice_kernels.lifetimes.policies import Policies, moments
from jaxprice_kernels.numerics.tree import no_shift

from .policies import lay_out, lifetimes_of, present_values, row_of

LARGEST = 64
"""Members whose whole distribution is used. The others, each smaller than all of those, add up to a normal."""
MOST_KINDS = 1024
"""Past this many kinds of annuity, their variance is estimated from a systematic sample of them."""


@dataclass(frozen=True, eq=False)
class IndividualRisk:
    quantiles: np.ndarray  # of the book's present value less its mean, per unit of size, at the normal SCORES
    policies: Policies  # the annuities whose variances were added up,
    squares: np.ndarray  # and the weight of each in that sum

    def by_month(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean date of each month's payments, and the share of the variance that they carry."""
        if not self.quantiles.any():
            return np.zeros(1), np.ones(1)
        carried = np.asarray(light(variance_by_payment)(self.policies, self.squares, no_shift())).ravel()
        return shares_by_month(np.ravel(self.policies.discounting.times), carried)


def member_policies(
    members: Members, chosen: np.ndarray, table: Lifetime, discount: Discount
) -> tuple[Policies, list[list[Flow]]]:
    """The annuities of the `chosen` members, each of 1 a year, and their flows."""
    annuities = [members.annuity(member) for member in chosen]
    flows = [annuity.flows(table) for annuity in annuities]
    return lay_out(flows, np.array([annuity.indexed for annuity in annuities]), table, discount), flows


def individual_risk(members: Members, table: Lifetime, discount: Discount) -> IndividualRisk:
    shares = members.shares
    examples = members.kinds.example
    squares = np.bincount(members.kinds.of_member, shares**2)
    if len(examples) > MOST_KINDS:
        examples = examples[systematic_sample(squares, MOST_KINDS)]
        squares = np.full(MOST_KINDS, squares.sum() / MOST_KINDS)
    largest = np.argsort(-shares, kind="stable")[:LARGEST]
    largest = largest[shares[largest] ** 2 > 1e-4 * squares.sum()]
    policies, flows = member_policies(members, np.concatenate([examples, largest]), table, discount)

    squares = np.pad(squares, (0, len(largest)))  # the largest are counted among their kinds
    _, sd = light(moments)(policies, no_shift()) if policies.terms <= SMALL else hot(moments)(policies, no_shift())
    variance = float(squares @ np.asarray(sd) ** 2)
    if not variance > 1e-24:
        return IndividualRisk(np.zeros_like(SCORES), policies, squares)
    outcomes = np.zeros((LARGEST, LATTICE.shape[1]))
    for rank, member in enumerate(largest):
        row = len(examples) + rank
        lifetimes = lifetimes_of(table, flows[row], LATTICE)
        outcomes[rank] = shares[member] * present_values(row_of(policies, row), flows[row], lifetimes)
    quantiles = np.asarray(light(noise_quantiles)(outcomes, np.array(variance)))
    return IndividualRisk(quantiles, policies, squares)
