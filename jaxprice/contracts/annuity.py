"""Life annuities and pensions."""

import math
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from jaxprice.checking.errors import JaxpriceError, about
from jaxprice.checking.spec import Age, Positive, Rate, Share, Years
from jaxprice.vocabulary.dates import ValuationDate
from jaxprice.vocabulary.flows import years_left
from jaxprice.vocabulary.lives import Partner
from jaxprice_kernels.lifetimes import instalments
from jaxprice_kernels.lifetimes.instalments import Instalments
from jaxprice_kernels.numerics.quadrature import gauss_legendre, yearly_cuts

from .base import Flow, Frequency, Life, Lifespans
from .funded import Funded, Premiums, payment_count

Timing = Literal["due", "mid", "arrears", "continuous"]
Status = Literal["last-survivor", "joint"]

_WITHIN_PERIOD = {"due": 0.0, "mid": 0.5, "arrears": 1.0, "continuous": 0.5}
_NEARLY_CONTINUOUS = 48
"""Instalments a year that stand for continuous payment, where even steps are needed."""


class Schedule(NamedTuple):
    times: np.ndarray  # from the start of payments
    amounts: np.ndarray
    guaranteed: np.ndarray


class Annuity(Funded):
    """A life annuity: it pays `payment` a year while the life lasts.

    With the defaults its best estimate is payment · Σ v(t) · S(t) over t = 0, 1, ..., where v is the discount factor
    and S the probability of survival. The row of the result adds `reserves` by policy year, for one life; and
    `premium`, with a `premium_term` or `expenses`.

    Args:
        age or date_of_birth: The life's age in years, or a date that gives it at the valuation date.
        sex, population: Which of the mortality's sexes ("male", "female" or "total") and populations the life has.
        scale (1), age_rating (0): A multiplier of its force of mortality; years added to its age for mortality.
        payment (1) or monthly_payment: The amount a year, or a month.
        frequency (1; 12 with `monthly_payment`): Instalments a year.
        timing ("due"): In advance; or "mid", "arrears" or "continuous".
        deferral (0): Years until payments start.
        term, guarantee (0): Years from that start for which payments last at most, and for which they are certain.
        escalation (0), first_increase (1): The yearly rise, as a fraction; the years from the start to the first rise.
        approximation: "woolhouse" values a year's instalments by Woolhouse's formula, as published factors do.
        second: A second life's keys. {"sex": "opposite", "age_gap": -3, "probability": 0.8} assumes an unknown partner.
        status ("last-survivor"), reversion (1): After the first life's death, the second gets the share `reversion` of
            each payment. With "joint", payments end at the first death.
        premium_term: Years of level premiums. Without it there is a single premium.
        premium_frequency (1): Premiums a year, paid in advance while the life lasts.
        expenses: {"initial": an amount, "yearly": an amount a year, "share": a fraction of each premium}.
        agreed_premium: The yearly premium that the reserves assume, in place of the one that is solved.
        name: The contract's label in the result.
        indexed (False): Whether its amounts are in today's money, and grow with the discount's `inflation`.
        calibrated_to: Where each quote has its own λ, the labels of the quotes to take this contract's from.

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
    first_increase: Years = 1
    approximation: Literal["woolhouse"] | None = None
    second: Partner | None = None
    status: Status = "last-survivor"
    reversion: Share = 1

    _date: ValuationDate | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.payment and self.monthly_payment:
            raise ValueError("give payment or monthly_payment, not both")
        if self.term and self.guarantee > self.term:
            raise ValueError(f"guarantee = {self.guarantee:g} is longer than term = {self.term:g}; shorten it")
        if self.second is None and (self.status == "joint" or self.reversion not in (0, 1)):
            raise ValueError("status and reversion need a second life; add second = { age = ... }")
        if self.second is not None and self.second.ages_given != 1:
            raise ValueError("second needs one of age, date_of_birth and age_gap")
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
    def first_payment(self) -> float:
        """The years from the start of payments to the first of them."""
        return 0 if self.timing == "continuous" else _WITHIN_PERIOD[self.timing] / self.per_year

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

    def dated(self, date: ValuationDate | None) -> Self:
        dated = super().dated(date)
        if self.second is not None:
            dated = dated.model_copy()
            dated._date = date
            dated.insured_lives()  # refuses a partner who does not fit
        return dated

    def insured_lives(self) -> list[Life]:
        if self.second is None:
            return [self.life]
        with about("second"):
            return [self.life, self.second.beside(self, self._date).life]

    def premiums(self) -> Premiums | None:
        return self._premiums_for(self.premium_term) if self.premium_term else None

    def _growth(self, times: np.ndarray) -> np.ndarray:
        """The factor by which the payment has escalated at these times, in years from the start of payments."""
        rises = np.floor((times + 1 - self.first_increase).round(9))
        return (1 + self.escalation) ** np.maximum(rises, 0)

    def instalments(self, years: float) -> Instalments:
        """The evenly spaced instalments of 1 a year, with escalation, over `years` from the start of payments."""
        is_continuous = self.timing == "continuous"
        per_year = _NEARLY_CONTINUOUS if is_continuous else self.per_year
        period = np.arange(payment_count(years, per_year))
        if is_continuous:  # the last step of a term or of a guarantee may count in part
            paid, guaranteed = (np.clip(span * per_year - period, 0, 1) for span in (years, self.guarantee))
        else:
            paid, guaranteed = np.ones(len(period)), 1.0 * (period < round(self.guarantee * per_year))
        amounts = self._growth(period / per_year) / per_year
        exact = Instalments(
            per_year=per_year,
            offset=_WITHIN_PERIOD[self.timing],
            on_survival=amounts * np.maximum(paid - guaranteed, 0),
            guaranteed=amounts * guaranteed,
        )
        return instalments.woolhouse(exact) if self.approximation else exact

    def _schedule(self, years: float, lives: list[Life]) -> Schedule:
        if self.timing == "continuous" and not self.approximation:
            # The nodes of a quadrature between anniversaries and birthdays, where the integrand is smooth.
            offsets = [self.first_increase, -self.start, *(-life.age - self.start for life in lives)]
            times, weights = gauss_legendre(yearly_cuts(years, offsets, also=self.guarantee), order=16)
            return Schedule(times, weights * self._growth(times), times < self.guarantee)
        if self.approximation:  # the rule counts the whole of the last year that a life enters
            years = min(math.ceil(years), self.term or math.inf)
        steps = self.instalments(years)
        amounts = np.concatenate([steps.guaranteed, steps.on_survival])
        is_guaranteed = np.arange(len(amounts)) < len(steps.guaranteed)
        paid = amounts != 0
        return Schedule(np.tile(steps.times, 2)[paid], amounts[paid], is_guaranteed[paid])

    @property
    def shares(self) -> tuple[float, float, float]:
        """The weights (w₁, w₂, w₁₂) with which a payment is expected to be w₁·S₁ + w₂·S₂ + w₁₂·S₁·S₂.

        S₁ and S₂ are the survival of the first life and of the second.
        """
        if self.second is None:
            return 1, 0, 0
        chance = self.second.probability
        if self.status == "joint":  # without a partner it is paid on the first life alone
            return 1 - chance, 0, chance
        return 1, chance * self.reversion, -chance * self.reversion

    def flows(self, mortality: Lifespans) -> list[Flow]:
        return self.flows_on(self.insured_lives(), mortality, start=self.start)

    def flows_on(self, lives: list[Life], mortality: Lifespans, *, start: float) -> list[Flow]:
        """The flows of this annuity's terms, per unit of size, on other `lives` and from `start` years from now."""
        years = max(self.guarantee, *(years_left(mortality, life, self.term, start) for life in lives))
        schedule = self._schedule(years, lives)
        paid = start + schedule.times
        seen = np.where(schedule.guaranteed, start, paid)
        if self.second is None or self.shares == (0, 0, 1):
            return [Flow(paid=paid.round(12), amount=schedule.amounts, lives=tuple(lives), seen=seen.round(12))]
        return [
            Flow.of(paid, schedule.amounts * share, *alive, seen=seen)
            for share, alive in zip(self.shares, (lives[:1], lives[1:], lives), strict=True)
        ]


class Pension(Annuity):
    """A deferred life annuity that starts at `retirement_age`, and is bought by level contributions until then.

    The row of the result adds `premium`, the yearly contribution, and for one life `reserves` by policy year.

    Args:
        age or date_of_birth: The life's age in years, or a date that gives it at the valuation date.
        sex, population: Which of the mortality's sexes ("male", "female" or "total") and populations the life has.
        scale (1), age_rating (0): A multiplier of its force of mortality; years added to its age for mortality.
        retirement_age: The age at which payments start. It cannot be below `age`.
        payment (1) or monthly_payment: The pension a year, or a month.
        frequency, timing, term, guarantee, escalation, first_increase, approximation, second, status, reversion: How
            the pension is paid, as for an `Annuity`. There is no `deferral`.
        premium_term: Years of contributions; by default those until retirement.
        premium_frequency (1): Premiums a year, paid in advance while the life lasts.
        expenses: {"initial": an amount, "yearly": an amount a year, "share": a fraction of each premium}.
        agreed_premium: The yearly premium that the reserves assume, in place of the one that is solved.
        name: The contract's label in the result.
        indexed (False): Whether its amounts are in today's money, and grow with the discount's `inflation`.
        calibrated_to: Where each quote has its own λ, the labels of the quotes to take this contract's from.

    >>> import jaxprice as jp
    >>> pension = jp.Pension(age=55, retirement_age=65, payment=1000)
    >>> print(jp.price(pension, mortality=jp.LifeTable("soa:887"), discount=0.03).prices.premium[0].round())
    1229.0
    """

    kind = "pension"

    retirement_age: Age

    def _check_age(self) -> None:
        super()._check_age()
        if self.deferral or self.retirement_age < self.age:
            raise JaxpriceError("a pension starts at retirement_age, which cannot be below age, and has no deferral")

    @property
    def start(self) -> float:
        return self.retirement_age - self.age

    def premiums(self) -> Premiums | None:
        term = self.premium_term or self.start
        return self._premiums_for(term) if term else None
