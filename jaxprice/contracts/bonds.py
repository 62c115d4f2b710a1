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
    """Pays `coupon` times the share of the cohort that is alive, at the end of each year.

    With `index = "m"` that share is built from 1 − m, as on the EIB's term sheet, in place of 1 − q.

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
    """Lin and Cox's bond. Investors get `payment` × `cap` a year, less `payment` for each survivor past the strike.

    The strike is the expected number of survivors, grown at the continuous rates `strike_growth`, which are
    [years, rate] in turn. The price is the investors'.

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
