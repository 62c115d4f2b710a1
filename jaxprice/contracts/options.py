"""Options on a survival index."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from jaxprice.checking.spec import Positive, Share, Term
from jaxprice_kernels.paths.legs import Derived
from jaxprice_kernels.securities.payoffs import Option, Survival

from .base import ContractFields, DerivedFlow, Flow, Life, Lifespans, OnALife, Valued


def survival_of(lives: Sequence[Life], times: np.ndarray, legs: Mapping[Life, int], mortality: Lifespans) -> Survival:
    """How a kernel finds the survival of the `lives` to `times` of a year or more: two legs each, and their weights.

    Survival is linear between birthdays. `legs` gives the place of each life's survival to its next birthday.
    """
    places, weights = [], []
    for life in lives:
        is_alive = times < mortality.horizon(life)
        year, part = life.between_birthdays(times)
        places.append(legs[life] + is_alive * np.array([year - 1, year - (part == 0)]))
        weights.append(is_alive * np.array([1 - part, part]))
    return Survival(np.stack(places, axis=-1), np.stack(weights, axis=-1))


@dataclass(frozen=True, eq=False)
class OptionFlow(DerivedFlow):
    """An option's three legs: its payoff, and then, with amounts of 0, whether it attaches and is exhausted."""

    strike: float
    limit: float
    side: float

    def kernel(self, legs: Mapping[Life, int], mortality: Lifespans) -> Derived:
        terms = np.array([self.strike, self.limit, self.side], float)
        return Option(survival_of(self.lives, self.seen[:1], legs, mortality), *terms)


class LongevityOption(OnALife):
    """An option on S, the share of a cohort that is alive after `term` years. It needs a fitted model.

    A call pays notional × min((S − strike)₊, limit) at that time. The row of the result adds the real-world
    `attachment_probability` that it pays anything, and with a `limit` the `exhaustion_probability` that it pays that.

    Args:
        age or date_of_birth: The life's age in years, or a date that gives it at the valuation date.
        sex, population: Which of the mortality's sexes ("male", "female" or "total") and populations the life has.
        scale (1), age_rating (0): A multiplier of its force of mortality; years added to its age for mortality.
        term: Whole years until the one payment.
        strike: A share from 0 to 1.
        limit: The most that is paid per unit of notional, which makes the option a spread. By default there is none.
        side ("call"): With "put", strike − S takes the place of S − strike.
        notional (1): The amount that the payoff is multiplied by.
        name: The contract's label in the result.
        indexed (False): Whether its amounts are in today's money, and grow with the discount's `inflation`.
        calibrated_to: Where each quote has its own λ, the labels of the quotes to take this contract's from.

    >>> import jaxprice as jp
    >>> model = jp.fit(jp.read_mortality("dk", ages=(60, 89)), "lc")
    >>> call = jp.LongevityOption(age=65, term=20, strike=0.53, limit=0.04)
    >>> result = jp.price(call, mortality=model, discount=0.017, simulation=jp.Simulation(paths=16_384))
    >>> print(result.prices.attachment_probability[0].round(2))
    0.38
    """

    kind = "longevity-option"
    size_keys = ("notional",)

    term: Term
    strike: Share
    limit: Positive | None = None
    side: Literal["call", "put"] = "call"
    notional: Positive = 1

    @property
    def size(self) -> float:
        return self.notional

    def flows(self, mortality: Lifespans) -> list[Flow]:
        flow = Flow.of(self.term, [1, 0, 0], self.life)
        side = 1 if self.side == "call" else -1
        return [OptionFlow(**vars(flow), strike=self.strike, limit=self.limit or math.inf, side=side)]

    def report(self, valued: Valued) -> ContractFields:
        _, attached, exhausted = np.clip(valued.expected, 0, 1).tolist()  # rounding may leave them just outside
        if self.limit is None:
            return {"attachment_probability": attached}
        return {"attachment_probability": attached, "exhaustion_probability": exhausted}
