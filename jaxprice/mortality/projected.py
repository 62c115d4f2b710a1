"""Mortality that is projected from a fit: which cells each life passes through, and their paths."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from jaxprice_kernels.legs import Hazards, Legs, Paths, build_paths, central_rates
from jaxprice_kernels.pools import PathPool
from jaxprice_kernels.projection import Dynamics, Rows, Stepped
from jaxprice_kernels.tree import no_shift

from ..contracts.base import Life
from ..errors import JaxpriceError
from ..runtime import in_float64, light
from .base import Mortality
from .lifetime import Lifetime
from .options import FitOptions

if TYPE_CHECKING:
    from ..engine.base import Engine, Job
    from ..simulation import Simulation

MAX_CELLS = 20_000


@dataclass(frozen=True, eq=False)
class Calendar:
    ages: np.ndarray
    first_year: int  # of the data
    origin: int  # the year that the trend starts from
    start_year: int  # the valuation date is its first day


class Projected(Mortality):
    """Subclasses set these three, and say which population a life belongs to."""

    _calendar: Calendar
    _options: FitOptions
    _dynamics: Dynamics

    def _population(self, life: Life) -> int:
        return 0

    def engine(self, job: "Job") -> "Engine":
        from ..engine.paths import PathEngine

        return PathEngine(self, job)

    def horizon(self, life: Life) -> float:
        ages, top = self._calendar.ages, self._options.closure.age
        self._population(life)
        if life.age < ages[0]:
            raise JaxpriceError(
                f"age {life.age:g} is below the fitted ages {ages[0]}-{ages[-1]}; widen the fit's `ages`"
            )
        if life.age > top:
            raise JaxpriceError(f"age {life.age:g} is past the closure's last age, {top}; raise closure.age")
        if life.age % 1:
            raise JaxpriceError(f"age {life.age:g} is not whole, as a fitted model needs; round it, or use a table")
        return top + 1 - life.age

    def table(self) -> Lifetime:
        """The central projection as a table, in which each life follows its own cohort."""
        return CentralProjection(self)

    def paths(
        self, lives: Mapping[Life, int], pairs: np.ndarray, pools: tuple[PathPool, ...], simulation: "Simulation | None"
    ) -> Paths:
        """Legs for each life's survival to years 1, 2, ..., in order, then for the products of `pairs` of those."""
        lengths = np.array(list(lives.values()))
        if lengths.sum() > MAX_CELLS:
            raise JaxpriceError(f"the deal follows more than {MAX_CELLS:,} years of life across its ages; split it")
        life = np.repeat(np.arange(len(lives)), lengths)
        year = np.concatenate([np.arange(length) for length in lengths])
        facts = np.array([(self._population(one), one.age, one.start) for one in lives], int)[life]
        rows, hazards, order = self._cells(facts[:, 0], facts[:, 1] + year, facts[:, 2] + year)
        cell = np.zeros((len(lives), lengths.max()), int)
        cell[life, year] = np.argsort(order)
        if any(one.crude for one in lives):
            hazards = replace(hazards, crude=np.array([one.crude for one in lives])[life][order])
        point = Stepped(self._dynamics, rows, None, None, None)
        return light(build_paths)(point, None, hazards, Legs(cell, life, year, pairs), pools, no_shift())

    def central_rates(self, life: Life) -> np.ndarray:
        """The death rates that a life meets on the projection without shocks."""
        year = np.arange(int(self.horizon(life)))
        rows, hazards, order = self._cells(self._population(life) + 0 * year, int(life.age) + year, life.start + year)
        return light(central_rates)(Stepped(self._dynamics, rows, None, None, None), hazards)[np.argsort(order)]

    def _cells(self, population: np.ndarray, age: np.ndarray, year: np.ndarray) -> tuple[Rows, Hazards, np.ndarray]:
        """The rows of η behind these cells, the way from those to death rates, and the order of the rates."""
        calendar, closure = self._calendar, self._options.closure
        first, last = calendar.ages[0], calendar.ages[-1]
        old = age > last
        order = np.argsort(old, kind="stable")
        closed, which = np.unique(np.stack([population[old], year[old]]), axis=1, return_inverse=True)
        edge = np.full(closed.shape[1], last)
        row_age = np.concatenate([age[~old], edge, edge - 1])
        row_year = calendar.start_year + np.concatenate([year[~old], closed[1], closed[1]])
        cohort = row_year - calendar.first_year + last - row_age
        known = self._dynamics.cohorts.shape[-1]
        rows = Rows(
            population=np.concatenate([population[~old], closed[0], closed[0]]),
            age=row_age - first,
            step=row_year - calendar.origin - 1,
            cohort=cohort,
            steps=int(row_year.max() - calendar.origin),
            new_cohorts=max(int(cohort.max()) + 1 - known, 0) if known else 0,
        )
        weights = closure.weights(last, age[old])
        link = "logit" if self._dynamics.logit.all() else "mixed" if self._dynamics.logit.any() else "log"
        scale = np.float64(self._options.scale)
        return rows, Hazards(which.ravel(), weights, age[order], scale, None, int((~old).sum()), link), order


class CentralProjection(Lifetime):
    def __init__(self, model: Projected) -> None:
        self._model = model
        self._hazards: dict[Life, np.ndarray] = {}

    @in_float64
    def hazards(self, life: Life) -> np.ndarray:
        life = replace(life, age=int(life.age), crude=False)
        if life not in self._hazards:
            self._hazards[life] = self._model.central_rates(life)
        return self._hazards[life]

    def describe(self) -> str:
        return f"the central projection of {self._model.describe()}"

    @property
    def checksums(self) -> Mapping[str, str]:
        return self._model.checksums
