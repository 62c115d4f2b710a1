"""Level premiums by the equivalence principle, and reserves by policy year."""

from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import Field

from jaxprice.tools.runtime import light, padded
from jaxprice.tools.spec import NonNegative, Number, Spec, Years
from jaxprice.vocabulary.flows import Flow, Valued, joined
from jaxprice_kernels.lifetimes.policies import reserves

from .base import Contract, Frequency, OnALife

if TYPE_CHECKING:
    from jaxprice.mortality.base import Mortality


class Expenses(Spec):
    """`initial` is spent at the start, `yearly` at the start of each year in force, and `share` of every premium."""

    initial: NonNegative = 0
    yearly: NonNegative = 0
    share: Annotated[Number, Field(ge=0, lt=1)] = 0


class Funded(OnALife):
    """Premiums are paid in advance for `premium_term` years, while the (first) life lasts.

    Reserves rest on the premium that is found, or on `agreed_premium`.
    """

    premium_term: Annotated[Years, Field(gt=0)] | None = None
    premium_frequency: Frequency = 1
    expenses: Expenses | None = None
    agreed_premium: NonNegative | None = None

    def _premium_annuity(self, term: float | None) -> Contract:
        from .annuity import Annuity

        whole = term and np.ceil(term * self.premium_frequency - 1e-3) / self.premium_frequency
        keys = self.model_dump(include={"age", "sex", "population", "indexed"})
        return Annuity(**keys, term=whole, frequency=self.premium_frequency)

    def watched(self, flows: list[Flow], mortality: "Mortality") -> list[Flow]:
        annuity, years = self.premiums(), np.arange(int(joined(flows, "paid").max()) + 1)
        premiums = annuity.flows(mortality)[0] if annuity else Flow.of(0, 1, self.life)
        return [premiums.scaled(0), Flow.of(years, 0, self.life)]

    def report(self, valued: Valued) -> dict[str, Any]:
        *benefits, paying, years = valued.flows
        chances, alive = np.split(valued.shared, [-len(years.paid)])
        yearly, costs = self.premiums() is not None, self.expenses or Expenses()
        unit = np.full(len(paying.paid), 1 / self.premium_frequency if yearly else 1)
        annuity = float(unit * valued.discount(paying.paid) @ chances[-len(unit) :])
        last, v = joined(benefits, "paid").max(), valued.discount(years.paid)
        upkeep = costs.yearly * ((years.paid < last) | (getattr(self, "timing", None) == "due"))
        premium = (valued.price + costs.initial + float(upkeep * v @ alive)) / (annuity * (1 - costs.share))
        fields: dict[str, Any] = {"premium": premium} if yearly or self.expenses else {}
        fields |= {"net_premium": valued.price / annuity} if self.expenses else {}
        if len({life for flow in benefits for life in flow.lives}) > 1:
            return fields
        income = (premium if self.agreed_premium is None else self.agreed_premium) * (1 - costs.share)
        funded = yearly or self.agreed_premium is not None
        paid, seen = (joined(valued.flows, column) for column in ("paid", "seen"))
        value = np.r_[valued.size * joined(benefits, "amount"), -income * unit * funded, upkeep] * valued.discount(paid)
        found = light(reserves)(*map(padded, (paid, seen, value, valued.shared, years.paid, alive, v)))
        found = found[: np.sum(alive > 1e-12)]
        return fields | {"reserves": (found + (np.arange(len(found)) == 0) * costs.initial * funded).tolist()}
