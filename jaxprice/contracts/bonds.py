"""Bonds whose coupons depend on survival."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from pydantic import Field, model_validator

from jaxprice.tools.spec import NonNegative, Positive, Rate, Term
from jaxprice.vocabulary.flows import Flow, Valued, joined

from .base import OnALife
from .forwards import premium_bp
from .pools import PoolFlow, PoolSize

if TYPE_CHECKING:
    from jaxprice.mortality.base import Mortality


class SurvivorBond(OnALife):
    """Pays `coupon` times the share of the cohort that is alive, at the end of each year.

    With `index = "m"` that share is built from 1 − m, as on the EIB's term sheet, in place of 1 − q.
    """

    kind = "survivor-bond"
    size_keys = ("coupon",)

    term: Term
    coupon: Positive = 1
    index: Literal["q", "m"] = "q"

    @property
    def size(self) -> float:
        return self.coupon

    def flows(self, mortality: "Mortality") -> list[Flow]:
        return [Flow.of(np.arange(1, self.term + 1), 1, replace(self.life, crude=self.index == "m"))]

    def report(self, valued: Valued) -> dict[str, Any]:
        return premium_bp(valued)


class LongevityBond(OnALife):
    """Lin and Cox's bond. Investors get `payment` × `cap` a year, less `payment` for each survivor past the strike.

    The strike is the expected number of survivors, grown at the continuous rates `strike_growth`, which are
    [years, rate] in turn. The price is the investors'.
    """

    kind = "longevity-bond"
    risk_sign = -1

    lives: PoolSize
    term: Term
    face: NonNegative
    payment: Positive
    cap: Positive
    strike_growth: Annotated[tuple[tuple[Term, Rate], ...], Field(max_length=200)] = ()
    method: Literal["exact", "normal"] = "exact"

    @model_validator(mode="after")
    def _check(self) -> "LongevityBond":
        if 0 < (years := sum(years for years, _ in self.strike_growth)) < self.term:
            raise ValueError(f"strike_growth covers {years} years of a term of {self.term}; add the rest, at 0 if flat")
        return self

    @property
    def size(self) -> float:
        return self.face or self.payment * self.cap

    def flows(self, mortality: "Mortality") -> list[Flow]:
        rates = [rate for years, rate in self.strike_growth for _ in range(years)] or [0.0] * self.term
        growth, unit = np.exp(np.cumsum(rates[: self.term])), self.payment / self.size
        option = PoolFlow.yearly(-unit, self.life, self.lives, growth, self.cap, self.method)
        return [option, Flow.of(option.paid, unit * self.cap), Flow.of(self.term, self.face / self.size)]

    def report(self, valued: Valued) -> dict[str, Any]:
        certain = valued.flows[1:]
        straight = float(self.size * joined(certain, "amount") @ valued.discount(joined(certain, "paid")))
        return {"straight_bond": straight, "insurer_premium": straight - valued.price}
