"""Mortality that is projected from a fit: which cells each life passes through, and their paths."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxprice.tools.errors import JaxpriceError
from jaxprice.tools.runtime import in_float64, light
from jaxprice.vocabulary.lives import Life
from jaxprice.vocabulary.simulation import few_paths
from jaxprice_kernels.numerics.tree import no_shift
from jaxprice_kernels.paths import samples
from jaxprice_kernels.paths.legs import Derived, Hazards, Legs, Paths, build_paths, central_rates
from jaxprice_kernels.paths.projection import Dynamics, Rows, Stepped

from .base import Mortality
from .bootstrap import Refits, bootstrap
from .dynamics import dynamics_of, sets_of, stacked
from .estimation import Estimation
from .lifetime import Lifetime

if TYPE_CHECKING:
    from jaxprice.vocabulary.simulation import Simulation

MAX_CELLS = 20_000


@dataclass(frozen=True, eq=False)
class Calendar:
    ages: np.ndarray
    first_year: int  # of the data
    origin: int  # the year that the trend starts from
    start_year: int  # the valuation date is its first day


class Projected(Mortality):
    """Populations with the same ages, years and options, each with its candidate models, the chosen one first."""

    def __init__(self, populations: list[list[Estimation]]) -> None:
        self._populations, first = populations, populations[0][0]
        self._options, years = first.options, first.data.years
        self._dynamics, notes = dynamics_of([(models[0], models[0].fit.estimate.theta[None]) for models in populations])
        origin, start = int(years[first.kept[-1]]), first.options.start_year or int(years[-1]) + 1
        self._calendar = Calendar(first.data.ages, int(years[0]), origin, start)
        said = [note for models in populations for one in models for note in (*one.data.notes, *one.notes)]
        self._notes, self._seed = tuple(dict.fromkeys(said + notes)), 0
        self._resampled: dict[int, Refits] = {}

    def using(self, simulation: "Simulation") -> Mortality:
        other = copy.copy(self)
        other._seed = simulation.seed
        return other

    @property
    @in_float64
    def refits(self) -> Refits | None:
        """The bootstrap, which waits until it is needed. Only the latest seed's is kept."""
        if self._options.bootstrap and self._seed not in self._resampled:
            self._resampled.clear()
            self._resampled[self._seed] = bootstrap(self._populations, self._seed)
        return self._resampled.get(self._seed)

    @property
    def notes(self) -> tuple[str, ...]:
        return (*self._notes, *(self.refits.notes if self.refits else ()))

    def _risks(self) -> str:
        options = self._options
        risks = {
            f"{options.bootstrap:,} refits": options.bootstrap,
            "an uncertain drift": options.drift_uncertainty,
            "regimes": options.regimes,
        }
        return f", with {' and '.join(named)}" if (named := [name for name, held in risks.items() if held]) else ""

    def _projection(self) -> dict[str, Any]:
        drift, root = self._dynamics.drift[0], self._dynamics.root[0]
        found = {
            "start_year": self._calendar.start_year,
            "drift": drift.tolist(),
            "covariance": (root @ root.T).tolist(),
        }
        return found | ({"bootstrap": self.refits.summary} if self.refits else {})

    def _population(self, life: Life) -> int:
        return 0

    def check_priceable(self) -> None:
        """Refuse a fit that has no one projection to price on."""

    def sample_rates(self, lives: list[Life]) -> np.ndarray:
        """A few paths of the death rate that each of these different lives meets in its first year [lives, paths]."""
        paths = self.paths(dict.fromkeys(lives, 1), np.zeros((2, 0), int), ())
        return few_paths(samples.death_rates, paths.dims, paths)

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

    def grid(self, years: int) -> dict[str, Life]:
        """A life for each age and year, named for the death rate that it meets in that year."""
        ages = range(self._calendar.ages[0], self._options.closure.age + 1)
        return {
            "_".join(filter(None, ["m", group, sex, f"{age}_{self._calendar.start_year + year}"])): Life(
                age, sex, year, population=group
            )
            for group, sex in self.members
            for year in range(years)
            for age in ages
        }

    @property
    def start_year(self) -> int:
        return self._calendar.start_year

    @property
    def members(self) -> list[tuple[str | None, str | None]]:
        """The `population` and the `sex` that pick each of the populations."""
        return [(None, None)]

    def table(self) -> Lifetime:
        """The central projection as a table, in which each life follows its own cohort."""
        return CentralProjection(self)

    def paths(self, lives: Mapping[Life, int], pairs: np.ndarray, derived: tuple[Derived, ...]) -> Paths:
        """Legs for each life's survival to years 1, 2, ..., in order, then for the products of `pairs` of those."""
        lengths = np.array(list(lives.values()))
        if lengths.sum() > MAX_CELLS:
            raise JaxpriceError(f"the deal follows more than {MAX_CELLS:,} years of life across its ages; split it")
        life = np.repeat(np.arange(len(lives)), lengths)
        year = np.concatenate([np.arange(length) for length in lengths])
        facts = np.array([(self._population(one), one.age, one.start) for one in lives], int)[life]
        options, refits = self._options, self.refits
        dynamics = stacked([self._dynamics, refits.dynamics]) if refits else self._dynamics
        rows, hazards, order = self._cells(dynamics, facts[:, 0], facts[:, 1] + year, facts[:, 2] + year)
        cell = np.zeros((len(lives), lengths.max()), int)
        cell[life, year] = np.argsort(order)
        if any(one.crude for one in lives):
            hazards = replace(hazards, crude=np.array([one.crude for one in lives])[life][order])
        point, varied = Stepped(sets_of(dynamics, slice(1)), rows, None, None, None), None
        if refits or options.drift_uncertainty or options.regimes:
            error = np.ptp(self._populations[0][0].kept) ** -0.5 if options.drift_uncertainty else None
            chain = options.regimes.chain() if options.regimes else None
            varied = Stepped(sets_of(dynamics, slice(1 if refits else 0, None)), rows, error, chain, None)
        return light(build_paths)(point, varied, hazards, Legs(cell, life, year, pairs), derived, no_shift())

    def central_rates(self, population: int, start: int) -> dict[int, np.ndarray]:
        """For a life of each age, the death rates that it meets on the projection without shocks."""
        ages = np.arange(self._calendar.ages[0], self._options.closure.age + 1)
        entry, reached = np.triu_indices(len(ages))
        rows, hazards, order = self._cells(
            self._dynamics, population + 0 * entry, ages[reached], start + reached - entry
        )
        rates = light(central_rates)(Stepped(self._dynamics, rows, None, None, None), hazards)[np.argsort(order)]
        return {int(age): rates[entry == place] for place, age in enumerate(ages)}

    def _cells(
        self, dynamics: Dynamics, population: np.ndarray, age: np.ndarray, year: np.ndarray
    ) -> tuple[Rows, Hazards, np.ndarray]:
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
        known = dynamics.cohorts.shape[-1]
        rows = Rows(
            population=np.concatenate([population[~old], closed[0], closed[0]]),
            age=row_age - first,
            step=row_year - calendar.origin - 1,
            cohort=cohort,
            steps=int(row_year.max() - calendar.origin),
            new_cohorts=max(int(cohort.max()) + 1 - known, 0) if known else 0,
        )
        weights = closure.weights(last, age[old])
        link = "logit" if dynamics.logit.all() else "mixed" if dynamics.logit.any() else "log"
        scale = np.float64(self._options.scale)
        return rows, Hazards(which.ravel(), weights, age[order], scale, None, int((~old).sum()), link), order


class CentralProjection(Lifetime):
    def __init__(self, model: Projected) -> None:
        self._model = model
        self._rates: dict[tuple[int, int], dict[int, np.ndarray]] = {}

    @in_float64
    def hazards(self, life: Life) -> np.ndarray:
        self._model.horizon(replace(life, age=int(life.age)))
        if (key := (self._model._population(life), life.start)) not in self._rates:
            self._rates[key] = self._model.central_rates(*key)
        return self._rates[key][int(life.age)]

    def horizon(self, life: Life) -> float:
        return round(len(self.hazards(life)) - life.age % 1, 12)

    def describe(self) -> str:
        return f"the central projection of {self._model.describe()}"

    @property
    def checksums(self) -> Mapping[str, str]:
        return self._model.checksums
