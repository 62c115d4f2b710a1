"""Forwards on survival and on death, and the longevity swap."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from jaxprice.tools.runtime import light, padded
from jaxprice.tools.spec import Number, Positive, Share, Term
from jaxprice.vocabulary.flows import Flow, Valued
from jaxprice_kernels.numerics.roots import loading_rate

from .base import OnALife

if TYPE_CHECKING:
    from jaxprice.mortality.base import Mortality


def premium_bp(valued: Valued) -> dict[str, float | None]:
    """The yearly loading δ on the central cash flows that gives the price, in basis points."""
    times, central = valued.by_time(valued.central)
    (delta, found, _), slope = light(loading_rate)(
        valued.price, padded(central * valued.discount(times)), padded(times)
    )
    if not found:
        return {"premium_bp": None, "premium_bp_stderr": None}
    return {"premium_bp": 1e4 * float(delta), "premium_bp_stderr": 1e4 * valued.stderr / valued.price / float(slope)}


class Exchange(OnALife):
    """Exchanges realised rates for fixed ones. The price is the value of the floating leg.

    Give the agreed leg, as `fixed_rates` or as `fixed_premium_bp` over the central projection, to have the
    contract marked to market for the side that receives the floating leg.
    """

    size_keys = ("notional",)

    term: Term
    notional: Positive = 1
    fixed_rates: Annotated[tuple[Share, ...], BeforeValidator(lambda x: [x] if np.isscalar(x) else x)] | None = None
    fixed_premium_bp: Annotated[Number, Field(gt=-1e4, lt=1e4)] | None = None

    @model_validator(mode="after")
    def _check(self) -> "Exchange":
        if self.fixed_rates is not None and self.fixed_premium_bp is not None:
            raise ValueError("give fixed_rates or fixed_premium_bp, not both")
        if self.fixed_rates is not None and len(self.fixed_rates) != len(self.dates):
            raise ValueError(
                f"fixed_rates has {len(self.fixed_rates)} value(s); give {len(self.dates)}, one per payment"
            )
        return self

    @property
    def size(self) -> float:
        return self.notional

    @property
    def dates(self) -> np.ndarray:
        return np.array([self.term])

    def flows(self, mortality: "Mortality") -> list[Flow]:
        return [Flow.of(self.dates, 1, self.life)]

    def report(self, valued: Valued) -> dict[str, Any]:
        times, central = valued.by_time(valued.central)
        rates = None if valued.adjusted is None else (valued.by_time(valued.adjusted)[1] / self.notional).tolist()
        fields: dict[str, Any] = {**premium_bp(valued), "forward_rates": rates}
        if self.fixed_rates is not None:
            fixed = self.notional * np.array(self.fixed_rates)
        elif self.fixed_premium_bp is not None:
            fixed = central * np.exp(self.fixed_premium_bp / 1e4 * times)
        else:
            return fields
        leg = float(fixed @ valued.discount(times))
        return {**fields, "fixed_leg": leg, "mark_to_market": valued.price - leg}


class SForward(Exchange):
    """Pays, after `term` years, the share of the cohort that is still alive."""

    kind = "s-forward"
    strip = True


class LongevitySwap(Exchange):
    """Pays, at the end of each year of the term, the share of the cohort that is still alive."""

    kind = "longevity-swap"
    strip = True

    @property
    def dates(self) -> np.ndarray:
        return np.arange(1, self.term + 1)


class QForward(Exchange):
    """Pays, at the end of year `term`, that year's probability of death at `age`."""

    kind = "q-forward"

    def flows(self, mortality: "Mortality") -> list[Flow]:
        return [Flow.of(self.term, [1, -1], replace(self.life, start=self.term - 1), seen=[0, 1])]
