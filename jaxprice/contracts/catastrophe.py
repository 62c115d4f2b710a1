"""Bonds whose principal is lost when a mortality index leaps."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from jaxprice.checking.errors import JaxpriceError
from jaxprice.checking.spec import Positive, Range, Rate, Whole, Year
from jaxprice.vocabulary.dates import ValuationDate

from .base import Contract, ContractFields, Valued
from .forwards import BASIS_POINTS

MAX_YEARS = 15


class CatastropheBond(Contract):
    """A mortality catastrophe bond: its principal is lost as a mortality index rises. It needs a `JumpIndex`.

    With I the index of a year over that of `base_year`, the year's loss is (I − attachment)₊ / (exhaustion −
    attachment). The bond repays face × (1 − loss) after the last year at risk, where the loss is at most 1. Coupons are
    paid on the whole face. It is valued at the start of the first year at risk.

    The price is what investors pay. The row of the result adds `par_spread_bp`, `attachment_probability`,
    `exhaustion_probability`, `expected_loss` and the curve `exceedance`.

    Args:
        base_year: The calendar year whose index counts as 1.
        years: The first and the last calendar year at risk; at most 15 years, all after `base_year`.
        attachment, exhaustion: The multiples of the base index at which losses start, and at which all is lost.
        loss ("sum"): The years' losses add up; with "max" only the worst counts.
        face (1): The principal.
        coupon or spread: A fixed yearly rate, or a spread over the floating rate, as a fraction. By default neither.
        frequency (1; 4 with a `spread`): Coupons a year.
        name: The contract's label in the result.
        indexed (False): Whether its amounts are in today's money, and grow with the discount's `inflation`.
        calibrated_to: Where each quote has its own λ, the labels of the quotes to take this contract's from.

    >>> import jaxprice as jp
    >>> index = jp.JumpIndex(drift=-0.01, volatility=0.03, jump_probability=0.01, jump_mean=0.15, jump_sd=0.04)
    >>> bond = jp.CatastropheBond(base_year=2002, years=(2004, 2006), attachment=1.3, exhaustion=1.5)
    >>> result = jp.price(bond, mortality=index, discount=0.03, simulation=jp.Simulation(paths=65_536))
    >>> print(result.prices.attachment_probability[0].round(4))
    0.0004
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
    def _check(self) -> Self:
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

    def dated(self, date: ValuationDate | None) -> Self:
        if date is not None and date.time != self.years[0]:
            raise JaxpriceError(
                f"a catastrophe bond is valued at the start of its `years`, {ValuationDate(self.years[0])}, and not "
                f"at {date}; remove valuation_date, or make them agree"
            )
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

    def report(self, valued: Valued) -> ContractFields:
        """The par spread: the spread over the floating rate at which the bond would be worth its face."""
        factors = valued.discount(self.dates)
        annuity = float(factors.sum()) / self.per_year
        floating = 1 - float(factors[-1])
        coupons = (self.coupon or 0) * annuity if self.spread is None else floating + self.spread * annuity
        principal = valued.price / self.face - coupons
        return {
            "par_spread_bp": BASIS_POINTS * ((1 - floating - principal) / annuity),
            "par_spread_bp_stderr": BASIS_POINTS * valued.stderr / self.face / annuity,
        }
