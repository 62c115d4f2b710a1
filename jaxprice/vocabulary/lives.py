"""The lives that payments depend on."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator

from jaxprice.tools.reading import names
from jaxprice.tools.spec import Age, Spec


def _spelled_out(sex: object) -> object:
    """Reads M, Women and their like."""
    return names.SEXES.get(names.plain(sex), sex) if isinstance(sex, str) else sex


Sex = Annotated[Literal["male", "female", "total"], BeforeValidator(_spelled_out)]

NOBODY = -1
"""Stands for the partner of a member who has none."""


@dataclass(frozen=True)
class Life:
    """Someone who is aged `age` and alive, `start` years after the valuation date."""

    age: float
    sex: str | None = None
    start: float = 0
    crude: bool = False  # survives a year with probability 1 − m, in place of 1 − q
    population: str | None = None
    scale: float = 1  # multiplies its force of mortality


@dataclass(frozen=True, eq=False)
class ManyLives:
    """Lives as columns, for a book. Each array is [lives]."""

    likes: list[Life]  # the different sexes and populations; their age and scale mean nothing
    like: np.ndarray  # each life's place among those, or NOBODY
    age: np.ndarray  # for mortality, and so with any rating; 0 for nobody
    scale: np.ndarray

    def life(self, number: int) -> Life:
        return replace(self.likes[self.like[number]], age=float(self.age[number]), scale=float(self.scale[number]))


class Person(Spec):
    """The keys by which a user describes a life."""

    age: Age
    sex: Sex | None = None
    population: str | None = None
    """Which of several populations that are simulated together."""

    @property
    def life(self) -> Life:
        return Life(self.age, self.sex, population=self.population)
