"""Life annuities and pensions."""

from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from jaxprice.tools.spec import Age, Positive, Rate, Share, Years
from jaxprice.vocabulary.flows import years_left
from jaxprice.vocabulary.lives import Person
from jaxprice_kernels.numerics.quadrature import gauss_legendre, yearly_cuts

from .base import Flow, Frequency, Life, Lifespans
from .funded import Funded, Premiums, payment_count

Timing = Literal["due", "mid", "arrears", "continuous"]
Status = Literal["last-survivor", "joint"]

_WITHIN_PERIOD = {"due": 0.0, "mid": 0.5, "arrears": 1.0}


class Schedule(NamedTuple):
    times: np.ndarray  # from the start of payments
    amounts: np.ndarray
    guaranteed: np.ndarray


class Annuity(Funded):
    """Pays `payment` a year while the life lasts. `term` and `guarantee` count from the end of `deferral`.

    With a `second` life, a joint annuity ends at the first death. A last-survivor one goes on to pay the second
    life the share `reversion` once the first has died.

    >>> import jaxprice as jp
    >>> annuity = jp.Annuity(age=65, payment=1000)
    >>> print(jp.price(annuity, mortality=jp.LifeTable("soa:887"), discount=0.03).prices.price[0].round())
    15116.0
    """

    kind = "annuity"
    size_keys = ("payment", "monthly_payment")

    payment: Positive | None = None
    monthly_payment: Positive | None = None
    frequency: Frequency | None = None
    timing: Timing = "due"
    term: Annotated[Years, Field(gt=0)] | None = None
    deferral: Years = 0
    guarantee: Years = 0
    escalation: Rate = 0
    second: Person | None = None
    status: Status = "last-survivor"
    reversion: Share = 1

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.payment and self.monthly_payment:
            raise ValueError("give payment or monthly_payment, not both")
        if self.term and self.guarantee > self.term:
            raise ValueError(f"guarantee = {self.guarantee:g} is longer than term = {self.term:g}; shorten it")
        if self.second is None and (self.status == "joint" or self.reversion not in (0, 1)):
            raise ValueError("status and reversion need a second life; add second = { age = ... }")
        if self.status == "joint" and self.reversion not in (0, 1):
            raise ValueError('a joint annuity ends at the first death; remove reversion, or use "last-survivor"')
        if self.premium_frequency != 1 and not self.premium_term and self.kind == "annuity":
            raise ValueError("premium_frequency needs a premium_term; set it, or remove the frequency")
        if self.timing == "continuous" and self.frequency:
            raise ValueError("continuous payment has no frequency; remove it")
        for key, years in (("term", self.term or 0), ("guarantee", self.guarantee)):
            payments = years * self.per_year
            if abs(payments - round(payments)) > 1e-3 and self.timing != "continuous":
                raise ValueError(f"{key} = {years:g} is not a whole number of payments at frequency {self.per_year}")
        return self

    @property
    def size(self) -> float:
        if self.monthly_payment:
            return 12 * self.monthly_payment
        return self.payment or 1.0

    @property
    def per_year(self) -> int:
        return self.frequency or (12 if self.monthly_payment else 1)

    @property
    def start(self) -> float:
        """The years until payments start."""
        return self.deferral

    @property
    def pays_in_advance(self) -> bool:
        return self.timing == "due"

    def people(self) -> list[Person]:
        return [self, self.second] if self.second else [self]

    def premiums(self) -> Premiums | None:
        return self._premiums_for(self.premium_term) if self.premium_term else None

    def _periodic(self, years: float) -> Schedule:
        period = np.arange(payment_count(years, self.per_year))
        return Schedule(
            times=(period + _WITHIN_PERIOD[self.timing]) / self.per_year,
            amounts=(1 + self.escalation) ** (period // self.per_year) / self.per_year,
            guaranteed=period < round(self.guarantee * self.per_year),
        )

    def _continuous(self, years: float, lives: list[Life]) -> Schedule:
        """The nodes of a quadrature between anniversaries and birthdays, where the integrand is smooth."""
        offsets = [-self.start, *(-life.age - self.start for life in lives)]
        times, weights = gauss_legendre(yearly_cuts(years, offsets, also=self.guarantee), order=16)
        return Schedule(times, weights * (1 + self.escalation) ** np.floor(times), times < self.guarantee)

    def schedule(self, years: float) -> Schedule:
        """The payments of 1 a year in this long from their start, whoever the lives are."""
        if self.timing != "continuous":
            return self._periodic(years)
        times, weights = gauss_legendre(yearly_cuts(years, np.arange(12) / 12, also=self.guarantee), order=2)
        return Schedule(times, weights * (1 + self.escalation) ** np.floor(times), times < self.guarantee)

    @property
    def shares(self) -> tuple[float, float, float]:
        """Of each payment: what is paid while the first life lasts, while the second does, and while both do."""
        if self.second is None:
            return 1, 0, 0
        return (0, 0, 1) if self.status == "joint" else (1, self.reversion, -self.reversion)

    def flows(self, mortality: Lifespans) -> list[Flow]:
        lives = [person.life for person in self.people()]
        years = max(self.guarantee, *(years_left(mortality, life, self.term, self.start) for life in lives))
        schedule = self._continuous(years, lives) if self.timing == "continuous" else self._periodic(years)
        paid = self.start + schedule.times
        seen = np.where(schedule.guaranteed, self.start, paid)
        if self.second is None or self.status == "joint":
            return [Flow(paid=paid.round(12), amount=schedule.amounts, lives=tuple(lives), seen=seen.round(12))]
        first, second = lives
        return [
            Flow.of(paid, schedule.amounts, first, seen=seen),
            Flow.of(paid, schedule.amounts * self.reversion, second, seen=seen),
            Flow.of(paid, schedule.amounts * -self.reversion, first, second, seen=seen),
        ]


class Pension(Annuity):
    """An annuity from `retirement_age`. Its `premium` is the level yearly contribution until then.

    >>> import jaxprice as jp
    >>> pension = jp.Pension(age=55, retirement_age=65, payment=1000)
    >>> print(jp.price(pension, mortality=jp.LifeTable("soa:887"), discount=0.03).prices.premium[0].round())
    1229.0
    """

    kind = "pension"

    retirement_age: Age

    @model_validator(mode="after")
    def _check_retirement(self) -> Self:
        if self.deferral or self.retirement_age < self.age:
            raise ValueError("a pension starts at retirement_age, which cannot be below age, and has no deferral")
        return self

    @property
    def start(self) -> float:
        return self.retirement_age - self.age

    def premiums(self) -> Premiums | None:
        term = self.premium_term or self.start
        return self._premiums_for(term) if term else None
