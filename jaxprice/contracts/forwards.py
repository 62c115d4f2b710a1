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
    """The yearly risk premium δ in basis points, which solves Σ central cash flow(t) · v(t) · exp(δt) = price."""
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
    """The base of forwards and swaps, which exchange realised rates for fixed ones.

    The price is the value of the floating leg. With a fixed leg, the contract is marked to market for the side that
    receives the floating one.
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
        """The years for which the cohort's deaths have been counted; negative if counting is still to start."""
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
        """The times of all the payments, past ones too, in years from when the contract was struck."""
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
    """A survivor forward: after `term` years its floating leg pays `notional` × the share of a cohort still alive.

    The price is the value of the floating leg. The row of the result adds `forward_rates` and `premium_bp`; with a
    fixed leg also its value `fixed_leg`, and `mark_to_market` = price − `fixed_leg`.

    Args:
        age or date_of_birth: The life's age in years, or a date that gives it at the valuation date.
        sex, population: Which of the mortality's sexes ("male", "female" or "total") and populations the life has.
        scale (1), age_rating (0): A multiplier of its force of mortality; years added to its age for mortality.
        term: Whole years until the one payment.
        notional (1): The amount that the rates are multiplied by.
        fixed_rates or fixed_premium_bp: The agreed fixed leg, as a rate for each payment, or as a yearly loading in
            basis points on the central projection.
        elapsed (0), realised: For a contract struck earlier, the years since then, and the share of its cohort that is
            alive now. `age`, `term` and `fixed_rates` stay those of its start, and only later payments count.
        name: The contract's label in the result.
        indexed (False): Whether its amounts are in today's money, and grow with the discount's `inflation`.
        calibrated_to: Where each quote has its own λ, the labels of the quotes to take this contract's from.

    >>> import jaxprice as jp
    >>> forward = jp.SForward(age=65, term=20)
    >>> print(jp.price(forward, mortality=jp.LifeTable("soa:887"), discount=0).prices.price[0].round(4))
    0.53
    """

    kind = "s-forward"
    strip = True


class LongevitySwap(Exchange):
    """An index longevity swap: each year its floating leg pays `notional` × the share of a cohort still alive.

    It is a strip of S-forwards, for the years 1 to `term`.

    The price is the value of the floating leg. The row of the result adds `forward_rates` and `premium_bp`; with a
    fixed leg also its value `fixed_leg`, and `mark_to_market` = price − `fixed_leg`.

    Args:
        age or date_of_birth: The life's age in years, or a date that gives it at the valuation date.
        sex, population: Which of the mortality's sexes ("male", "female" or "total") and populations the life has.
        scale (1), age_rating (0): A multiplier of its force of mortality; years added to its age for mortality.
        term: Whole years. A payment falls at the end of each.
        notional (1): The amount that the rates are multiplied by.
        fixed_rates or fixed_premium_bp: The agreed fixed leg, as a rate for each payment, or as a yearly loading in
            basis points on the central projection.
        elapsed (0), realised: For a contract struck earlier, the years since then, and the share of its cohort that is
            alive now. `age`, `term` and `fixed_rates` stay those of its start, and only later payments count.
        name: The contract's label in the result.
        indexed (False): Whether its amounts are in today's money, and grow with the discount's `inflation`.
        calibrated_to: Where each quote has its own λ, the labels of the quotes to take this contract's from.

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
    """A mortality forward: at the end of year `term` its floating leg pays `notional` × that year's q at `age`.

    The price is the value of the floating leg. The row of the result adds `forward_rates` and `premium_bp`; with a
    fixed leg also its value `fixed_leg`, and `mark_to_market` = price − `fixed_leg`.

    Args:
        age: The age, at the start of the last year of the term, whose probability of death q is paid.
        sex, population: Which of the mortality's sexes ("male", "female" or "total") and populations that is for.
        scale (1), age_rating (0): A multiplier of the force of mortality; years added to the age for mortality.
        term: Whole years until the one payment.
        notional (1): The amount that the rates are multiplied by.
        fixed_rates or fixed_premium_bp: The agreed fixed leg, as a rate, or as a yearly loading in basis points on the
            central projection.
        elapsed (0), realised: For a forward struck earlier, the years since then; and, only within its last year, the
            share of that year's lives who are still alive.
        name: The contract's label in the result.
        indexed (False): Whether its amounts are in today's money, and grow with the discount's `inflation`.
        calibrated_to: Where each quote has its own λ, the labels of the quotes to take this contract's from.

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
        """The years for which deaths have been counted, which they are in the last year of the term alone."""
        return self.elapsed - (self.term - 1)

    def flows(self, mortality: Lifespans) -> list[Flow]:
        left = self.term - self.elapsed
        return [Flow.of(left, [1, -(self.realised or 1)], self.life, seen=[0, min(left, 1)])]
