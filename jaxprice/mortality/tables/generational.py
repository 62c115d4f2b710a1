"""Mortality that is known by whole age and calendar year: life tables, and a fitted model's central projection.

A life meets each age's rate at the moment when it reaches that age. A calendar year's rates stand at its start, and
ln q is linear in between. So every life lies between two *generations*, whose birthdays fall as a year starts.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from jaxprice.checking.errors import about
from jaxprice.vocabulary.lives import NOBODY, Life, ManyLives
from jaxprice_kernels.lifetimes import tables
from jaxprice_kernels.lifetimes.member_values import LifeColumns, Rates
from jaxprice_kernels.numerics.padding import next_multiple, padded

from .lifetime import Lifetime

_SHARED_YEARS, _SHARED_ROWS = 128, 512
"""The rates of a book are padded to multiples of these, so that books share compiled kernels."""


class Generational(Lifetime):
    """A subclass defines `generation`, and `birthdays` if its rates change with time."""

    @abstractmethod
    def generation(self, life: Life, year: int) -> np.ndarray:
        """`hazards` at a scale of 1, for lives like this one that reach its whole age as the calendar `year` starts."""

    def birthdays(self, life: Life, ages: np.ndarray, born: np.ndarray) -> np.ndarray:
        """The calendar times at which lives like this one began their current years of age. `born` may hold NaN."""
        return np.zeros(ages.shape)

    def birthday(self, life: Life) -> float:
        born = math.nan if life.born is None else life.born
        return float(self.birthdays(life, np.array(life.age), np.array(born)))

    def hazards(self, life: Life) -> np.ndarray:
        year, weight = divmod(self.birthday(life), 1)
        hazards = self.generation(life, int(year))
        if weight:
            hazards = tables.between_generations(hazards, self.generation(life, int(year) + 1), weight)
        return hazards if life.scale == 1 else life.scale * hazards

    def columns(self, lives: ManyLives, place_of: Callable[[int], str]) -> tuple[Rates, LifeColumns]:
        """What the kernels need of a book's lives [2, members]. `place_of` says where a member stands in its file."""
        birthday = np.zeros(lives.age.shape)
        for number, like in enumerate(lives.likes):
            alike = lives.like == number
            if alike.any():
                with about(place_of(int(alike.any(axis=0).argmax()))):
                    self._check_population(like)
                    birthday[alike] = self.birthdays(like, lives.age[alike], lives.born[alike])
        year, weight = np.divmod(birthday, 1)

        # The lives that share a whole age and a pair of generations, in the order of the file.
        is_somebody = lives.like != NOBODY
        code = ((lives.like * 1000 + lives.age.astype(int)) * 10_000 + year.astype(int)) * 2 + (weight > 0)
        _, firsts, group = np.unique(np.where(is_somebody, code, code[0, 0]).T, return_index=True, return_inverse=True)
        hazards: list[np.ndarray] = [np.zeros(0)] * (2 * len(firsts))
        steady = np.zeros(len(firsts))
        for number in np.argsort(firsts):
            member, which = divmod(int(firsts[number]), 2)
            life, earlier = lives.life((which, member)), int(year[which, member])
            with about(place_of(member) + (", the partner" if which else "")):
                self.horizon(life)  # refuses a life that is not covered
                hazards[2 * number] = self.generation(life, earlier)
                hazards[2 * number + 1] = self.generation(life, earlier + int(weight[which, member] > 0))
            steady[number] = min(self.constant_from(life), 1000)
        group = group.reshape(-1, 2).T

        lengths = np.array([len(row) for row in hazards]).reshape(-1, 2).max(axis=1)
        years = next_multiple(int(lengths.max()) + 1, of=_SHARED_YEARS)
        logs = np.array([tables.log_probabilities(row, years) for row in hazards]).T
        rates = Rates(logs=padded(logs, next_multiple(len(hazards), of=_SHARED_ROWS)), method=self.within_year)
        columns = LifeColumns(
            row=2 * group,
            weight=weight,
            age=lives.age,
            scale=lives.scale,
            years=np.where(is_somebody, lengths[group], 0),
            steady=steady[group],
        )
        return replace(rates, has_open_group=bool((steady < 1000).any())), columns
