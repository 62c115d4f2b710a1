"""A life table as it is read, the keys that say how to read it, and the checks that every layout shares."""

from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from jaxprice.checking.errors import JaxpriceError
from jaxprice.checking.spec import Whole, Year
from jaxprice.reading.cures import Unreadable, each
from jaxprice.reading.reads import Read

from .series import OLDEST_AGE, MortalityReading, Sex, check_single_ages

SelectLayout = Literal["attained", "entry"]
"""Whether a row of a select table is the attained age, as the CMI has it, or the age at entry, as the SOA has it."""

SecondAxis = Literal["year", "birth"]
"""Whether a table's years are calendar years, or years of birth."""


class TableReading(MortalityReading):
    """Keys that settle which life table a source holds. `part` picks one of the tables in an SOA file, from 1."""

    sex: Sex | None = None
    year: Year | None = None
    part: Annotated[Whole, Field(ge=1)] | None = None
    select: SelectLayout | None = None
    by: SecondAxis | None = None


@dataclass(frozen=True, eq=False)
class RateGrid:
    """Values [ages, columns] for consecutive ages. The columns are consecutive years, or durations, or just one."""

    first_age: int
    values: np.ndarray
    first_year: int | None = None

    @property
    def last_age(self) -> int:
        return self.first_age + len(self.values) - 1


class OpenGroup(NamedTuple):
    """A last row such as "85+", which stands for that age and every later one."""

    age: int
    force: float | None  # of mortality, the same for ever; None if the file does not give it


@dataclass(frozen=True, eq=False)
class Generations:
    """Probabilities of death by age and year."""

    q: RateGrid  # NaN outside the ages that a year has
    by: SecondAxis
    is_assumed: bool = False  # whether nothing says which kind its years are

    @property
    def years(self) -> range:
        first = self.q.first_year or 0
        return range(first, first + self.q.values.shape[1])


@dataclass(frozen=True, eq=False)
class Table:
    """Probabilities of death."""

    name: str
    ultimate: RateGrid  # with a q of 1 for any open group
    read: Read
    select: RateGrid | None = None  # by age at entry and years since
    open_group: OpenGroup | None = None
    decrement: str | None = None  # what the probabilities are of, if that is not death
    why_no_deaths: str | None = None  # what shows, whatever it is called, that it is no table of deaths
    born: int | None = None  # the year of birth, if the table was taken from a file of generations
    only_accidents: bool = False  # whether other causes of death are left out
    generations: Generations | None = None  # if it has a second axis; `ultimate` is then its last year


def in_year(name: str, years: np.ndarray, wanted: int | None) -> np.ndarray:
    """Which of `years` are the wanted one. A file of one year needs no choice."""
    span = f"{name} holds tables for {years.min()}-{years.max()}"
    if wanted is None and years.min() < years.max():
        raise Unreadable(span, each("year", [int(years.max())]))
    if wanted is not None and wanted not in years:
        raise Unreadable(f"{span}, but none for {wanted}", each("year", [int(years[np.abs(years - wanted).argmin()])]))
    return years == (wanted or years[0])


def trimmed(name: str, ages: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ages and values of one column in order of age, less the rows without a value at either end."""
    filled = ~np.isnan(values)
    if not filled.any():
        raise JaxpriceError(f"{name} has no values for this choice; check `year`, `sex` and `column`")
    ages = ages[filled]
    check_single_ages(name, ages)
    if ages.max() > OLDEST_AGE:
        raise JaxpriceError(f"{name} goes up to age {ages.max()}, past the limit of {OLDEST_AGE}; check its ages")
    order = np.argsort(ages)
    return ages[order], values[filled][order]


def q_from_survivors(name: str, ages: np.ndarray, survivors: np.ndarray) -> np.ndarray:
    """q(x) = (l(x) − l(x + 1)) / l(x), while anyone is left."""
    rises = np.diff(survivors, prepend=survivors[0]) > 0
    if rises.any() or len(survivors) < 2 or survivors[0] == 0:
        age = ages[rises.argmax()]
        raise JaxpriceError(f"{name}: the survivors should start above 0 and never rise, but do not at age {age}")
    deaths = -np.diff(survivors)
    alive = survivors[:-1]
    return deaths[alive > 0] / alive[alive > 0]


def checked_grid(name: str, first_age: int, q: np.ndarray) -> RateGrid:
    """Refuses a q [ages, columns] that is no probability."""
    wrong = (q < 0) | (q > 1)
    if wrong.any():
        age = first_age + wrong.any(axis=1).argmax()
        raise JaxpriceError(f"{name}: q = {q[wrong][0]:g} at age {age} is outside [0, 1]; correct it")
    return RateGrid(int(first_age), q)


def by_age_at_entry(by_attained_age: np.ndarray) -> np.ndarray:
    """Move each duration's column up by that duration."""
    values = np.full(by_attained_age.shape, np.nan)
    for duration in range(by_attained_age.shape[1]):
        column = by_attained_age[duration:, duration]
        values[: len(column), duration] = column
    return values


def layout_in_words(layout: SelectLayout) -> str:
    return "by attained age" if layout == "attained" else "by age at entry"
