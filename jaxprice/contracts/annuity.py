"""Life annuities and pensions."""

import math
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from pydantic import Field, model_validator

from jaxprice.tools.spec import Age, Positive, Rate, Share, Years
from jaxprice.vocabulary.flows import Flow, years_left
from jaxprice.vocabulary.lives import Life, Person

from .base import Contract, Frequency
from .funded import Funded

if TYPE_CHECKING:
    from jaxprice.mortality.base import Mortality

_OFFSETS = {"due": 0.0, "mid": 0.5, "arrears": 1.0}
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)


class Annuity(Funded):
    """Pays `payment` a year while the life lasts. `term` and `guarantee` count from the end of `deferral`.

    With a `second` life, a joint annuity ends at the first death. A last-survivor one goes on to pay the second
    life the share `reversion` once the first has died.
    """

    kind = "annuity"
    size_keys = ("payment", "monthly_payment")

    payment: Positive | None = None
    monthly_payment: Positive | None = None
    frequency: Frequency | None = None
    timing: Literal["due", "mid", "arrears", "continuous"] = "due"
    term: Annotated[Years, Field(gt=0)] | None = None
    deferral: Years = 0
    guarantee: Years = 0
    escalation: Rate = 0
    second: Person | None = None
    status: Literal["last-survivor", "joint"] = "last-survivor"
    reversion: Share = 1

    @model_validator(mode="after")
    def _check(self) -> "Annuity":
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
            if abs(years * self.per_year - round(years * self.per_year)) > 1e-3 and self.timing != "continuous":
                raise ValueError(f"{key} = {years:g} is not a whole number of payments at frequency {self.per_year}")
        return self

    @property
    def size(self) -> float:
        return 12 * self.monthly_payment if self.monthly_payment else self.payment or 1.0

    @property
    def per_year(self) -> int:
        return self.frequency or (12 if self.monthly_payment else 1)

    @property
    def start(self) -> float:
        return self.deferral

    def premiums(self) -> Contract | None:
        return self._premium_annuity(self.premium_term) if self.premium_term else None

    def _dates(self, years: float, lives: list[Life]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Times from the start of payments, the amounts, and which of them are guaranteed."""
        if self.timing != "continuous":
            period = np.arange(max(1, math.ceil(years * self.per_year - 1e-3)))
            amount = (1 + self.escalation) ** (period // self.per_year) / self.per_year
            return (
                (period + _OFFSETS[self.timing]) / self.per_year,
                amount,
                period < round(self.guarantee * self.per_year),
            )
        # Gauss-Legendre between anniversaries and birthdays, where the integrand is smooth.
        offsets = np.array([0, -self.start, *(-life.age - self.start for life in lives)]) % 1
        cuts = np.r_[np.add.outer(np.arange(math.ceil(years) + 1), offsets).ravel(), self.guarantee]
        cuts = np.unique(np.minimum(cuts, max(years, 1e-9)).round(10))
        half = np.diff(cuts)[:, None] / 2
        times = (cuts[:-1, None] + half * (_NODES + 1)).ravel()
        return times, (half * _WEIGHTS).ravel() * (1 + self.escalation) ** np.floor(times), times < self.guarantee

    def flows(self, mortality: "Mortality") -> list[Flow]:
        lives = [self.life, *([self.second.life] if self.second else [])]
        years = max(self.guarantee, *(years_left(mortality, life, self.term, self.start) for life in lives))
        times, amount, guaranteed = self._dates(years, lives)
        paid = self.start + times
        seen = np.where(guaranteed, self.start, paid)
        if self.second is None or self.status == "joint":
            return [Flow.of(paid, amount, *lives, seen=seen)]
        shares = (([lives[0]], 1), ([lives[1]], self.reversion), (lives, -self.reversion))
        return [Flow.of(paid, amount * share, *who, seen=seen) for who, share in shares]


class Pension(Annuity):
    """An annuity from `retirement_age`. Its `premium` is the level yearly contribution until then."""

    kind = "pension"

    retirement_age: Age

    @model_validator(mode="after")
    def _check_retirement(self) -> Any:
        if self.deferral or self.retirement_age < self.age:
            raise ValueError("a pension starts at retirement_age, which cannot be below age, and has no deferral")
        return self

    @property
    def start(self) -> float:
        return self.retirement_age - self.age

    def premiums(self) -> Contract | None:
        term = self.premium_term or self.start
        return self._premium_annuity(term) if term else None
