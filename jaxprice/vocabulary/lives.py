"""The lives that payments depend on."""

import math
from dataclasses import dataclass
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from jaxprice.checking.errors import JaxpriceError
from jaxprice.checking.spec import Age, Number, Scale, Share, Spec
from jaxprice.reading import names

from .dates import NO_VALUATION_DATE, Date, ValuationDate

OLDEST = 150
OPPOSITE = "opposite"


def _spelled_out(sex: object) -> object:
    """Reads M, Women and their like."""
    return names.SEXES.get(names.plain(sex), sex) if isinstance(sex, str) else sex


Sex = Annotated[Literal["male", "female", "total"], BeforeValidator(_spelled_out)]
PartnersSex = Annotated[Literal["male", "female", "total", "opposite"], BeforeValidator(_spelled_out)]
AgeStep = Annotated[Number, Field(ge=-100, le=100)]


class Between(NamedTuple):
    """Where some times fall among a life's birthdays. Both are [times]."""

    year: np.ndarray  # of age, from 0 for the one that the life is in
    part: np.ndarray  # the share that has passed of that year; for year 0, of what is left of it


@dataclass(frozen=True)
class Life:
    """Someone who is aged `age` and alive, `start` years after the valuation date."""

    age: float  # for mortality, and so with any rating
    sex: str | None = None
    start: float = 0
    crude: bool = False  # survives a year with probability 1 − m, in place of 1 − q
    population: str | None = None
    scale: float = 1  # multiplies its force of mortality
    born: int | None = None  # the calendar year of birth less any rating, if a date of birth gave it
    duration: int = 0  # the whole years since it was selected, on a select table

    def between_birthdays(self, times: np.ndarray) -> Between:
        """Where these times fall among the life's birthdays. With uniform deaths, survival is linear in the `part`."""
        gone = self.age % 1
        year, part = np.divmod((gone + times).round(11), 1)
        return Between(year.astype(int), np.where(year == 0, times / (1 - gone), part))


class Aged(Spec):
    """Something with an `age`, or with a `date_of_birth` that gives one once the valuation date is known."""

    age: Age = math.nan
    date_of_birth: Date | None = None

    @model_validator(mode="after")
    def _has_one_age(self) -> Self:
        if math.isnan(self.age) and self.date_of_birth is None:
            raise ValueError("age is missing; give it, or a date_of_birth")
        if "age" in self.model_fields_set and self.date_of_birth is not None:
            raise ValueError("give age or date_of_birth, not both")
        if self.date_of_birth is None:
            self._check_age()
        return self

    def _check_age(self) -> None:
        """Refuse other keys that do not fit the age."""

    def dated(self, date: ValuationDate | None) -> Self:
        """A copy with the `age` that its date of birth gives at the valuation `date`; itself if it has none."""
        if self.date_of_birth is None:
            return self
        aged = self.model_copy(update={"age": age_at(date, self.date_of_birth)})
        aged.model_fields_set.discard("age")  # so that its keys stay as they were typed
        aged._check_age()
        return aged


def age_at(date: ValuationDate | None, date_of_birth: Date) -> float:
    if date is None:
        raise JaxpriceError(f"a date_of_birth gives no age without a valuation date; {NO_VALUATION_DATE}")
    age = float(date.ages(np.array(date_of_birth.toordinal())))
    if not 0 <= age <= OLDEST:
        when = "after" if age < 0 else f"over {OLDEST} years before"
        raise JaxpriceError(f"date_of_birth = {date_of_birth} is {when} the valuation date, {date}; correct it")
    return age


class Person(Aged):
    """The keys by which a user describes a life."""

    sex: Sex | None = None
    population: str | None = None
    """Which of the mortality's populations."""
    scale: Scale = 1
    """Multiplies this life's force of mortality."""
    age_rating: AgeStep = 0
    """Years added to the age, for mortality alone."""

    def _check_age(self) -> None:
        if not 0 <= self.age + self.age_rating <= OLDEST:
            raise JaxpriceError(f"age_rating = {self.age_rating:g} takes the age outside 0 to {OLDEST}; correct it")

    @property
    def life(self) -> Life:
        born = None
        if self.date_of_birth is not None and self.age_rating % 1 == 0:
            born = self.date_of_birth.year - int(self.age_rating)
        age = round(self.age + self.age_rating, 10)  # so that a sum which should be whole is
        return Life(age, self.sex, population=self.population, scale=self.scale, born=born)

    @property
    def life_keys(self) -> dict[str, Any]:
        """The keys that give another contract the same life."""
        values = vars(self)
        return {key: values[key] for key in Person.model_fields if key in self.model_fields_set}


class Partner(Spec):
    """A second life: one that is known, or with `age_gap` and `probability` one that is assumed."""

    age: Age | None = None
    date_of_birth: Date | None = None
    age_gap: AgeStep | None = None
    """Its age less the first life's."""
    probability: Share = 1
    """That there is a partner at all."""
    sex: PartnersSex | None = None
    population: str | None = None
    scale: Scale = 1
    age_rating: AgeStep = 0

    @property
    def ages_given(self) -> int:
        return sum(age is not None for age in (self.age, self.date_of_birth, self.age_gap))

    def beside(self, first: Person, date: ValuationDate | None = None) -> Person:
        """The partner of the `first` life, as a person with an age and a sex. A date of birth needs the `date`."""
        keys = self.model_dump(include={"population", "scale", "age_rating"})
        keys["sex"] = opposite_of(first.sex) if self.sex == OPPOSITE else self.sex
        if self.date_of_birth is not None:
            return Person(**keys, date_of_birth=self.date_of_birth).dated(date)
        if self.age is not None:
            return Person(**keys, age=self.age)
        assert self.age_gap is not None
        if not 0 <= first.age + self.age_gap <= OLDEST:
            raise JaxpriceError(f"age_gap = {self.age_gap:g} takes the partner's age outside 0 to {OLDEST}; correct it")
        return Person(**keys, age=first.age + self.age_gap)


def opposite_of(sex: str | None) -> str:
    if sex not in ("male", "female"):
        raise JaxpriceError('a partner of the "opposite" sex needs a first life that is male or female; set its `sex`')
    return "female" if sex == "male" else "male"


NOBODY = -1
"""Stands for the partner of a member who has none."""


@dataclass(frozen=True, eq=False)
class ManyLives:
    """Lives as columns, for a book. The arrays all have one shape."""

    likes: list[Life]  # the different sexes, populations and durations; their ages mean nothing
    like: np.ndarray  # each life's place among those, or NOBODY
    age: np.ndarray  # for mortality, and so with any rating; 0 for nobody
    scale: np.ndarray
    born: np.ndarray  # as in `Life`, with NaN for None

    def life(self, place: tuple[int, ...]) -> Life:
        like, born = self.likes[self.like[place]], self.born[place]
        return Life(
            age=float(self.age[place]),
            sex=like.sex,
            population=like.population,
            scale=float(self.scale[place]),
            born=None if np.isnan(born) else int(born),
            duration=like.duration,
        )
