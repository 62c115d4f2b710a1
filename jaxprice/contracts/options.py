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
    """To times of a year or more. `legs` are as for `DerivedFlow.kernel`."""
    places, weights = [], []
    for life in lives:
        is_alive = times < mortality.horizon(life)
        year, part = life.between_birthdays(times)
        places.append(legs[life] + is_alive * np.array([year - 1, year - (part == 0)]))
        weights.append(is_alive * np.array([1 - part, part]))
    return Survival(np.stack(places, axis=-1), np.stack(weights, axis=-1))


@dataclass(frozen=True, eq=False)
class OptionFlow(DerivedFlow):
    """The payoff; and then, with amounts of 0, whether it attaches and whether it is exhausted."""

    strike: float
    limit: float
    side: float

    def kernel(self, legs: Mapping[Life, int], mortality: Lifespans) -> Derived:
        terms = np.array([self.strike, self.limit, self.side], float)
        return Option(survival_of(self.lives, self.seen[:1], legs, mortality), *terms)


class LongevityOption(OnALife):
    """Pays `notional` × min((S − `strike`)₊, `limit`) after `term` years, where S is the share of the cohort alive.

    side="put" takes strike − S. With a `limit` it is a spread. It needs a fitted model.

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
