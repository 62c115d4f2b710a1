"""Level premiums by the equivalence principle, and reserves by policy year."""

import math
from abc import abstractmethod
from typing import Annotated

import numpy as np
from pydantic import Field

from jaxprice.checking.spec import NonNegative, Number, Spec, Years
from jaxprice.vocabulary.flows import joined, years_left
from jaxprice_kernels.numerics.figures import values_to_come

from .base import ContractFields, Flow, Frequency, Lifespans, OnALife, Valued


def payment_count(years: float, per_year: int) -> int:
    """The number of payments in these years, at least one. A term such as 0.3333 gains none by its rounding."""
    return max(1, math.ceil(years * per_year - 1e-3))


class Expenses(Spec):
    """`initial` is spent at the start, `yearly` at the start of each year in force, and `share` of every premium."""

    initial: NonNegative = 0
    yearly: NonNegative = 0
    share: Annotated[Number, Field(ge=0, lt=1)] = 0


class Premiums(OnALife):
    """Premiums of 1 a year, paid in advance while the life lasts."""

    kind = "annuity"

    term: float | None
    frequency: int

    @property
    def size(self) -> float:
        return 1.0

    def flows(self, mortality: Lifespans) -> list[Flow]:
        count = payment_count(years_left(mortality, self.life, self.term), self.frequency)
        return [Flow.of(np.arange(count) / self.frequency, 1 / self.frequency, self.life)]


class Funded(OnALife):
    """The base of contracts that level premiums can buy. It adds `premium` and `reserves` to their rows.

    Premiums are paid in advance for `premium_term` years, while the first life lasts. By the equivalence principle,
    premium = (price + the value of initial and yearly expenses) / ((1 − expenses.share) · the annuity of premiums).
    Reserves assume that premium, or `agreed_premium`.
    """

    premium_term: Annotated[Years, Field(gt=0)] | None = None
    premium_frequency: Frequency = 1
    expenses: Expenses | None = None
    agreed_premium: NonNegative | None = None

    @abstractmethod
    def premiums(self) -> Premiums | None:
        """The annuity that pays 1 a year while premiums are due, or None if there is a single premium."""

    @property
    def pays_in_advance(self) -> bool:
        """Whether benefits are paid in advance, so that the policy is in force for a year after its last payment."""
        return False

    def _premiums_for(self, term: float | None) -> Premiums:
        premiums = Premiums(**self.life_keys, indexed=self.indexed, term=term, frequency=self.premium_frequency)
        return premiums.model_copy(update={"age": self.age})  # which a date of birth has given by now

    def watched(self, flows: list[Flow], mortality: Lifespans) -> list[Flow]:
        """Two flows with amounts of 0: one at the dates of the premiums, and one at the start of each policy year."""
        premiums = self.premiums()
        paying = premiums.flows(mortality)[0] if premiums else Flow.of(0, 1, self.life)
        years = np.arange(int(joined(flows).paid.max()) + 1)
        return [paying.scaled(0), Flow.of(years, 0, self.life)]

    def report(self, valued: Valued) -> ContractFields:
        *benefits, paying, years = valued.flows
        paying_chances, alive = np.split(valued.shared, [-len(years.paid)])
        is_yearly = self.premiums() is not None
        costs = self.expenses or Expenses()

        instalments = np.full(len(paying.paid), 1 / self.premium_frequency if is_yearly else 1)
        premium_annuity = float(instalments * valued.discount(paying.paid) @ paying_chances[-len(instalments) :])
        upkeep = costs.yearly * ((years.paid < joined(benefits).paid.max()) | self.pays_in_advance)
        outgo = valued.price + costs.initial + float(upkeep * valued.discount(years.paid) @ alive)
        premium = outgo / (premium_annuity * (1 - costs.share))

        fields: ContractFields = {}
        if is_yearly or self.expenses:
            fields["premium"] = premium
        if self.expenses:
            fields["net_premium"] = valued.price / premium_annuity
        if len({life for flow in benefits for life in flow.lives}) > 1:
            return fields

        # Without premiums to come, the reserve is that of a policy which is already paid for.
        is_funded = is_yearly or self.agreed_premium is not None
        charged = premium if self.agreed_premium is None else self.agreed_premium
        income = charged * (1 - costs.share) if is_funded else 0
        amounts = np.concatenate([valued.size * joined(benefits).amount, -income * instalments, upkeep])
        by_year = _reserves(valued, amounts, years.paid, alive)
        if is_funded:
            by_year[0] += costs.initial
        fields["reserves"] = by_year
        return fields


def _reserves(valued: Valued, amounts: np.ndarray, years: np.ndarray, alive: np.ndarray) -> list[float]:
    """The value of the `amounts` still to come, in each of the `years` that a life can reach."""
    payments = joined(valued.flows)
    present_values = amounts * valued.discount(payments.paid)
    years, alive = years[alive > 1e-12], alive[alive > 1e-12]
    to_come = values_to_come(
        years,
        alive,
        paid=payments.paid,
        seen=payments.seen,
        value=present_values,
        chance=valued.shared,
    )
    return (to_come / valued.discount(years)).tolist()
