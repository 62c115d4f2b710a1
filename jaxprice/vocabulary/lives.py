"""The lives that payments depend on."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import BeforeValidator

from jaxprice.tools.reading import names
from jaxprice.tools.spec import Age, Spec


def _spelled_out(sex: object) -> object:
    """Reads M, Women and their like."""
    return names.SEXES.get(names.plain(sex), sex) if isinstance(sex, str) else sex


Sex = Annotated[Literal["male", "female", "total"], BeforeValidator(_spelled_out)]


@dataclass(frozen=True)
class Life:
    """Someone who is aged `age` and alive, `start` years after the valuation date."""

    age: float
    sex: str | None = None
    start: int = 0
    crude: bool = False  # survives a year with probability 1 − m, in place of 1 − q
    population: str | None = None


class Person(Spec):
    """The keys by which a user describes a life."""

    age: Age
    sex: Sex | None = None
    population: str | None = None
    """Which of several populations that are simulated together."""

    @property
    def life(self) -> Life:
        return Life(self.age, self.sex, population=self.population)
