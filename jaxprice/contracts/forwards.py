"""Forwards on survival and on death, and the longevity swap."""

from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from jaxprice.checking.errors import JaxpriceError
from jaxprice.checking.spec import Number, Positive, Share, Term, Years
from jaxprice_kernels.numerics.figures import loading_rate

from .base import ContractFields, Flow, Life, Lifespans, OnALife, Valued

BASIS_POINTS = 1e4


def premium_bp(valued: Valued) -> ContractFields:
    """The yearly loading δ on the central cash flows that gives the price, in basis points."""
    times, central = valued.by_time(valued.central)
    present_values = central * valued.discount(times)
    loading = loading_rate(valued.price, present_values, times)
    if loading is None:
        return {"premium_bp": None, "premium_bp_stderr": None}
    return {
        "premium_bp": BASIS_POINTS * loading.rate,
        "premium_bp_stderr": BASIS_POINTS * valued.stderr / valued.price / loading.slope,
    }


def _listed(rates: object) -> object:
    return [rates] if np.isscalar(rates) else rates


class Exchange(OnALife):
    """Exchanges realised rates for fixed ones. The price is the value of the floating leg.

    Give the agreed leg, as `fixed_rates` or as `fixed_premium_bp` over the central projection, to have the
    contract marked to market for the side that receives the floating leg.

    One that was struck `elapsed` years ago keeps the `age`, `term` and `fixed_rates` of its start, and `realised` is
    the share of its cohort that is alive now. Only the payments after the valuation date count.
    """

    size_keys = ("notional",)

    term: Term
    notional: Positive = 1
    fixed_rates: Annotated[tuple[Share, ...], BeforeValidator(_listed)] | None = None
    fixed_premium_bp: Annotated[Number, Field(gt=-1e4, lt=1e4)] | None = None
    elapsed: Years = 0
    realised: Share | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.fixed_rates is not None and self.fixed_premium_bp is not None:
            raise ValueError("give fixed_rates or fixed_premium_bp, not both")
        if self.fixed_rates is not None and len(self.fixed_rates) != len(self.dates):
            raise ValueError(
                f"fixed_rates has {len(self.fixed_rates)} value(s); give {len(self.dates)}, one per payment"
                + (" since the start" if self.elapsed else "")
            )
        if self.elapsed >= self.term:
            raise ValueError(f"elapsed = {self.elapsed:g} leaves nothing of term = {self.term}; remove the contract")
        if self.elapsed and self.fixed_premium_bp is not None:
            raise ValueError("fixed_premium_bp is over today's projection; with `elapsed`, give the agreed fixed_rates")
        if self._years_observed > 0 and not self.realised:
            raise ValueError("after `elapsed` years some of the cohort have died; set `realised` to the share alive")
        if self._years_observed <= 0 and self.realised not in (None, 1):
            raise ValueError("`realised` needs `elapsed` years in which deaths were counted; set that, or remove it")
        return self

    @property
    def _years_observed(self) -> float:
        """For how long its cohort has been followed. It is negative if that is still to start."""
        return self.elapsed

    @property
    def life(self) -> Life:
        """The cohort as it is now, or as it will be when it is first followed."""
        life, observed = super().life, self._years_observed
        if observed <= 0:
            return replace(life, start=-observed) if observed else life
        return life if self.date_of_birth else replace(life, age=round(life.age + observed, 10))

    @property
    def size(self) -> float:
        return self.notional

    @property
    def dates(self) -> np.ndarray:
        """Of all its payments, in years from when it was struck."""
        return np.array([self.term])

    def flows(self, mortality: Lifespans) -> list[Flow]:
        to_come = self.dates[self.dates > self.elapsed] - self.elapsed
        return [Flow.of(to_come, self.realised or 1, self.life)]

    def report(self, valued: Valued) -> ContractFields:
        fields = premium_bp(valued)
        fields["forward_rates"] = None
        if valued.adjusted is not None:
            _, floating = valued.by_time(valued.adjusted)
            fields["forward_rates"] = (floating / self.notional).tolist()
        times, central = valued.by_time(valued.central)
        if self.fixed_rates is not None:
            fixed = self.notional * np.array(self.fixed_rates)[self.dates > self.elapsed]
        elif self.fixed_premium_bp is not None:
            fixed = central * np.exp(self.fixed_premium_bp / BASIS_POINTS * times)
        else:
            return fields
        fields["fixed_leg"] = float(fixed @ valued.discount(times))
        fields["mark_to_market"] = valued.price - fields["fixed_leg"]
        return fields


class SForward(Exchange):
    """Pays, after `term` years, the share of the cohort that is still alive.

    >>> import jaxprice as jp
    >>> forward = jp.SForward(age=65, term=20)
    >>> print(jp.price(forward, mortality=jp.LifeTable("soa:887"), discount=0).prices.price[0].round(4))
    0.53
    """

    kind = "s-forward"
    strip = True


class LongevitySwap(Exchange):
    """Pays, at the end of each year of the term, the share of the cohort that is still alive.

    >>> import jaxprice as jp
    >>> swap = jp.LongevitySwap(age=65, term=25)
    >>> result = jp.price(swap, mortality=jp.LifeTable("soa:887"), discount=0.03, principle=jp.Wang(0.1))
    >>> print(result.prices.premium_bp[0].round(1))
    30.8
    """

    kind = "longevity-swap"
    strip = True

    @property
    def dates(self) -> np.ndarray:
        return np.arange(1, self.term + 1)


class QForward(Exchange):
    """Pays, at the end of year `term`, that year's probability of death at `age`.

    >>> import jaxprice as jp
    >>> forward = jp.QForward(age=65, term=10)
    >>> print(jp.price(forward, mortality=jp.LifeTable("soa:887"), discount=0).prices.price[0].round(5))
    0.00994
    """

    kind = "q-forward"

    def _check_age(self) -> None:
        super()._check_age()
        if self.date_of_birth is not None:
            raise JaxpriceError("a q-forward is on one `age` in a later year, and has no date_of_birth; give the age")

    @property
    def _years_observed(self) -> float:
        """Its deaths are counted in the last year of the term alone."""
        return self.elapsed - (self.term - 1)

    def flows(self, mortality: Lifespans) -> list[Flow]:
        left = self.term - self.elapsed
        return [Flow.of(left, [1, -(self.realised or 1)], self.life, seen=[0, min(left, 1)])]
