"""Bonds whose principal is lost when a mortality index leaps."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from pydantic import Field, model_validator

from jaxprice.tools.errors import JaxpriceError
from jaxprice.tools.spec import Positive, Range, Rate, Whole, Year
from jaxprice.vocabulary.flows import Flow, Valued

from .base import Contract

if TYPE_CHECKING:
    from jaxprice.mortality.base import Mortality

MAX_YEARS = 15


class CatastropheBond(Contract):
    """Repays face × (1 − loss) after the last of the `years` at risk, and is valued at the start of the first.

    `attachment` and `exhaustion` are multiples of the index in `base_year`. Coupons are paid on the whole face:
    a fixed yearly `coupon` rate, or the floating rate plus `spread`.
    """

    kind = "catastrophe-bond"
    size_keys = ("face",)
    risk_sign = -1

    base_year: Year
    years: Range
    attachment: Annotated[Positive, Field(le=20)]
    exhaustion: Annotated[Positive, Field(le=20)]
    loss: Literal["sum", "max"] = "sum"
    face: Positive = 1
    coupon: Annotated[Rate, Field(ge=0)] | None = None
    spread: Rate | None = None
    frequency: Annotated[Whole, Field(ge=1, le=12)] | None = None

    @model_validator(mode="after")
    def _check(self) -> "CatastropheBond":
        if self.exhaustion <= self.attachment:
            raise ValueError(f"exhaustion = {self.exhaustion:g} should be above attachment = {self.attachment:g}")
        if self.years[0] <= self.base_year:
            raise ValueError(
                f"years at risk start in {self.years[0]}, but should come after base_year = {self.base_year}"
            )
        if self.term > MAX_YEARS or self.years[0] - self.base_year > 100:
            raise ValueError(f"years are limited to {MAX_YEARS} at risk, starting within 100 of base_year")
        if self.spread is not None and (self.coupon is not None or self.indexed):
            raise ValueError("spread makes the coupons float; remove it, or remove coupon and indexed")
        return self

    @property
    def size(self) -> float:
        return self.face

    @property
    def term(self) -> int:
        return self.years[1] - self.years[0] + 1

    @property
    def per_year(self) -> int:
        return self.frequency or (1 if self.spread is None else 4)

    @property
    def dates(self) -> np.ndarray:
        return np.arange(1, self.term * self.per_year + 1) / self.per_year

    def flows(self, mortality: "Mortality") -> list[Flow]:
        raise JaxpriceError('a catastrophe bond needs an index with jumps; set the mortality\'s model = "jump"')

    def report(self, valued: Valued) -> dict[str, Any]:
        v = valued.discount(self.dates)
        annuity, floating = float(v.sum()) / self.per_year, 1 - float(v[-1])
        coupons = (self.coupon or 0) * annuity if self.spread is None else floating + self.spread * annuity
        par = (1 - floating - (valued.price / self.face - coupons)) / annuity
        return {
            "par_spread_bp": 1e4 * par,
            "par_spread_bp_stderr": 1e4 * valued.stderr / self.face / annuity,
            **valued.figures,
        }
