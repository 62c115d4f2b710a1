"""Bonds whose coupons depend on survival."""

from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from jaxprice.checking.spec import NonNegative, Positive, Rate, Term
from jaxprice.vocabulary.flows import joined

from .base import ContractFields, Flow, Lifespans, OnALife, Valued
from .forwards import premium_bp
from .pools import Counting, PoolFlow, PoolSize


class SurvivorBond(OnALife):
    """A bond that pays `coupon` × S(t) at the end of each year t, where S(t) is the share of a cohort still alive.

    It repays no principal. The row of the result adds `premium_bp`, the yearly risk premium in basis points.

    Args:
        age or date_of_birth: The life's age in years, or a date that gives it at the valuation date.
        sex, population: Which of the mortality's sexes ("male", "female" or "total") and populations the life has.
        scale (1), age_rating (0): A multiplier of its force of mortality; years added to its age for mortality.
        term: Whole years of coupons.
        coupon (1): The amount that the share is multiplied by.
        index ("q"): S(t) is the product of each year's 1 − q; with "m" of 1 − m, as on the EIB's term sheet.
        name: The contract's label in the result.
        indexed (False): Whether its amounts are in today's money, and grow with the discount's `inflation`.
        calibrated_to: Where each quote has its own λ, the labels of the quotes to take this contract's from.

    >>> import jaxprice as jp
    >>> bond = jp.SurvivorBond(age=65, term=25, coupon=50)
    >>> print(jp.price(bond, mortality=jp.LifeTable("soa:887"), discount=0.03).prices.price[0].round(1))
    668.9
    """

    kind = "survivor-bond"
    size_keys = ("coupon",)

    term: Term
    coupon: Positive = 1
    index: Literal["q", "m"] = "q"

    @property
    def size(self) -> float:
        return self.coupon

    def flows(self, mortality: Lifespans) -> list[Flow]:
        life = replace(self.life, crude=self.index == "m")
        return [Flow.of(np.arange(1, self.term + 1), 1, life)]

    def report(self, valued: Valued) -> ContractFields:
        return premium_bp(valued)


class LongevityBond(OnALife):
    """Lin and Cox's longevity bond, whose coupons fall if too many of a pool of annuitants survive.

    At the end of year t investors get payment · (cap − min((N(t) − strike(t))₊, cap)), where N(t) is the number of
    survivors; and `face` after the last year. The strike is the expected number of survivors, grown by `strike_growth`.

    The price is what investors pay. The row of the result adds `straight_bond`, the value with every coupon paid in
    full, and `insurer_premium` = `straight_bond` − price.

    Args:
        age or date_of_birth: The life's age in years, or a date that gives it at the valuation date.
        sex, population: Which of the mortality's sexes ("male", "female" or "total") and populations the life has.
        scale (1), age_rating (0): A multiplier of its force of mortality; years added to its age for mortality.
        lives: The number of such lives in the pool at the start.
        term: Whole years.
        face: The principal.
        payment: The amount of coupon that is lost for each survivor past the strike.
        cap: The most survivors past the strike that count, in lives.
        strike_growth (none): Pairs [years, rate], in turn: the strike grows at that continuous rate for those years.
        method ("exact"): Binomial counts of survivors; or "normal", their normal approximation.
        name: The contract's label in the result.
        indexed (False): Whether its amounts are in today's money, and grow with the discount's `inflation`.
        calibrated_to: Where each quote has its own λ, the labels of the quotes to take this contract's from.

    >>> import jaxprice as jp
    >>> bond = jp.LongevityBond(age=65, lives=10_000, term=30, face=10_000_000, payment=1000, cap=700)
    >>> result = jp.price(bond, mortality=jp.LifeTable("soa:885"), discount=0.03, principle=jp.Wang(0.1))
    >>> print(result.prices.insurer_premium[0].round(-3))
    4853000.0
    """

    kind = "longevity-bond"
    risk_sign = -1

    lives: PoolSize
    term: Term
    face: NonNegative
    payment: Positive
    cap: Positive
    strike_growth: Annotated[tuple[tuple[Term, Rate], ...], Field(max_length=200)] = ()
    method: Counting = "exact"

    @model_validator(mode="after")
    def _check(self) -> Self:
        covered = sum(years for years, _ in self.strike_growth)
        if 0 < covered < self.term:
            raise ValueError(
                f"strike_growth covers {covered} years of a term of {self.term}; add the rest, at 0 if flat"
            )
        return self

    @property
    def size(self) -> float:
        return self.face or self.payment * self.cap

    def flows(self, mortality: Lifespans) -> list[Flow]:
        rates = [rate for years, rate in self.strike_growth for _ in range(years)] or [0.0] * self.term
        growth = np.exp(np.cumsum(rates[: self.term]))
        per_life = self.payment / self.size
        lost = PoolFlow.yearly(-per_life, self.life, count=self.lives, growth=growth, cap=self.cap, method=self.method)
        coupons = Flow.of(lost.paid, per_life * self.cap)
        principal = Flow.of(self.term, self.face / self.size)
        return [lost, coupons, principal]

    def report(self, valued: Valued) -> ContractFields:
        certain = joined(valued.flows[1:])
        straight = float(self.size * certain.amount @ valued.discount(certain.paid))
        return {"straight_bond": straight, "insurer_premium": straight - valued.price}
