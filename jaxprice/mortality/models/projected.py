"""Mortality that is projected from a fit, so that its future death rates are random."""

import copy
import math
from abc import abstractmethod
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Self

import numpy as np

from jaxprice.checking.errors import JaxpriceError, about, tagged
from jaxprice.mortality.base import ON_BOTH_SEXES, Mortality
from jaxprice.mortality.data.grids import MortalityData
from jaxprice.mortality.fitting.estimation import Estimation
from jaxprice.mortality.fitting.notes import notes_on_projection, notes_on_steps
from jaxprice.mortality.processes.bootstrap import Refits, bootstrap
from jaxprice.mortality.processes.central_rates import Central
from jaxprice.mortality.processes.dynamics import dynamics_of
from jaxprice.mortality.tables.generational import Generational
from jaxprice.mortality.tables.table import LifeTable
from jaxprice.reading.reads import Read
from jaxprice.runtime.compute import in_float64
from jaxprice.vocabulary.dates import ValuationDate, check_agree
from jaxprice.vocabulary.lives import Between, Life
from jaxprice.vocabulary.rows import FitSummary
from jaxprice.vocabulary.simulation import Simulation
from jaxprice_kernels.paths.cells import Calendar
from jaxprice_kernels.paths.projection import Dynamics

from .cells import calendar_of
from .central import CentralBasis, CentralProjection


class Projected(Mortality):
    """Populations with the same ages, years and options, each with its candidate models, the chosen one first.

    With a `basis`, that gives the level of mortality, and the models give only the risk around it.
    """

    def __init__(
        self, populations: list[list[Estimation]], grids: list[MortalityData], basis: LifeTable | None
    ) -> None:
        """`grids` are each population's data, with any years that were set aside."""
        first = populations[0][0]
        self.options, self.grids, self.basis = first.options, grids, basis
        self._populations = populations
        self.as_fitted, dynamics_notes = self._estimate_dynamics()
        self.central = Central(self.as_fitted, calendar_of(first), self.options, grids)

        notes = [note for model in self.estimations for note in (*model.data.notes, *model.notes)]
        for population, (grid, candidates) in enumerate(zip(grids, populations, strict=True)):
            notes += notes_on_steps(grid, candidates[0], self._whose(population))
        self._notes = tuple(dict.fromkeys(notes + dynamics_notes))

        self._seed = 0
        self._refits_by_seed: dict[int, Refits] = {}  # shared with the copies that `using` and `dated` make
        self._now: float | None = self.options.start_year
        if basis is not None and (now := self._now or basis.now):
            self._set_date(now)

    @property
    def estimations(self) -> list[Estimation]:
        """Every fit behind it."""
        return [model for candidates in self._populations for model in candidates]

    @property
    def chosen(self) -> list[Estimation]:
        """Each population's fit."""
        return [candidates[0] for candidates in self._populations]

    @property
    def has_several_models(self) -> bool:
        return len(self._populations[0]) > 1

    def _estimate_dynamics(self) -> tuple[Dynamics, list[str]]:
        return dynamics_of(self.chosen)

    def _bootstrap(self, seed: int) -> Refits:
        return bootstrap(self._populations, seed)

    @property
    def calendar(self) -> Calendar:
        return self.central.calendar

    @property
    def names(self) -> list[str]:
        """Of the populations; "" if there is only one."""
        return [""]

    def _whose(self, population: int) -> str:
        return f"{self.names[population]}: " if self.names[population] else ""

    @abstractmethod
    def estimates_by_name(self) -> dict[str, FitSummary]:
        """The part of the summary that is each population's alone."""

    @abstractmethod
    def _place_of(self, life: Life) -> int:
        """`population_of`, for a life that names none of the basis's own populations."""

    def population_of(self, life: Life) -> int:
        """The place of the population that this life belongs to. Refuses a life that belongs to none."""
        is_of_the_basis = self.basis is not None and self.basis.has_population(life.population)
        if is_of_the_basis and life.population not in (name for name, _ in self.members):
            life = replace(life, population=None)
        return self._place_of(life)

    def sex_of(self, population: int) -> str | None:
        return self._populations[population][0].data.sex

    def check_priceable(self) -> None:
        """Refuse a fit that has no one projection to price on."""

    @property
    def now(self) -> float | None:
        return self._now

    def dated(self, now: float) -> Self:
        dated = copy.copy(self)
        dated._set_date(now)
        return dated

    def _set_date(self, now: float) -> None:
        check_agree(self._now, now)
        last_year = int(self.grids[0].years[-1])
        if self.basis is not None:
            with about("basis"):
                self.basis = self.basis.dated(now)
        elif not last_year <= now <= last_year + 101:
            raise JaxpriceError(
                f"the valuation date {ValuationDate(now)} should be from the last fitted year, {last_year}, to 100 "
                "years after it; correct it, or change the fit's `years`"
            )
        self._now = now

    @property
    def time(self) -> float:
        """The valuation date. Unless it is stated, it is the start of the year after the data."""
        return self._now or self.calendar.start_year

    @property
    def start_year(self) -> int:
        """The year in which the projection starts to count: that of the day after the valuation date."""
        return math.floor(self.time)

    def without_basis(self) -> Self:
        """The model by itself, from the year after its data."""
        alone = copy.copy(self)
        if self.basis is not None:
            alone.basis, alone._now = None, self.options.start_year
        return alone

    @property
    def members(self) -> list[tuple[str | None, str | None]]:
        """The `population` and the `sex` that pick each of the populations."""
        return [(None, None)]

    def using(self, simulation: Simulation) -> Mortality:
        seeded = copy.copy(self)
        seeded._seed = simulation.seed
        return seeded

    @property
    @in_float64
    def refits(self) -> Refits | None:
        """The bootstrap, which waits until it is needed. Only the latest seed's is kept."""
        if self.options.bootstrap and self._seed not in self._refits_by_seed:
            self._refits_by_seed.clear()
            self._refits_by_seed[self._seed] = self._bootstrap(self._seed)
        return self._refits_by_seed.get(self._seed)

    @property
    def notes(self) -> tuple[str, ...]:
        refits = self.refits
        return (*self._notes, *(refits.notes if refits else ()), *(self.basis.notes if self.basis else ()))

    @property
    def reads(self) -> tuple[Read, ...]:
        of_data = dict.fromkeys(read for model in self.estimations for read in model.data.reads)
        return (*of_data, *(self.basis.reads if self.basis else ()))

    @property
    def multipliers(self) -> list[float]:
        return [self.options.scale, *(self.basis.multipliers if self.basis else ())]

    def notes_on_value(self, life: Life, ages: np.ndarray, present_values: np.ndarray) -> list[str]:
        return self.table().notes_on_value(life, ages, present_values)

    def notes_for(self, lives: Collection[Life]) -> list[str]:
        if self.basis is not None:
            central = CentralBasis(self, self.basis)
            return self.basis.notes_for([central.on_basis(life) for life in lives])
        on_both_sexes = {
            life.sex
            for life in lives
            if life.sex in ("male", "female") and self.sex_of(self.population_of(life)) == "total"
        }
        if not on_both_sexes:
            return []
        whose = " and ".join(sorted(on_both_sexes, reverse=True))
        cure = 'fit sex = ["male", "female"], or leave out their `sex`'
        return [tagged("sex", f"{whose} lives are valued on a model {ON_BOTH_SEXES}; {cure}")]

    def notes_on_projection(self, discount: Callable[[np.ndarray], np.ndarray]) -> list[str]:
        """Under a basis, neither the level nor the closure is the model's."""
        notes: list[str] = []
        for population, grid in enumerate(self.grids if self.basis is None else []):
            rates = self.central.after_the_data(population)
            notes += notes_on_projection(grid, rates, self.central.closing, discount, self._whose(population))
        return notes

    def with_drift(self, multiplier: float) -> Self:
        """For its `table`, with the drift multiplied."""
        other = copy.copy(self)
        other.central = self.central.with_drift(multiplier)
        return other

    def horizon(self, life: Life) -> float:
        return self.table().horizon(life)

    def between_birthdays(self, life: Life, times: np.ndarray) -> Between:
        """Where times that the life may reach fall, so that central survival to them is linear in `part`."""
        between, table = life.between_birthdays(times), self.table()
        if table.has_uniform_deaths(life):
            return between
        birthdays = between.year + np.array([[0], [1]]) - life.age % 1
        before, after, then = table.curve(life, np.vstack([np.maximum(birthdays, 0), times])).reshape(3, -1)
        return between._replace(part=np.divide(before - then, before - after, out=between.part, where=before > after))

    def table(self) -> Generational:
        """The central projection as a table, in which each life follows its own cohort; or else the basis.

        >>> import jaxprice as jp
        >>> model = jp.fit(jp.read_mortality("dk", ages=(60, 89)), "lc")
        >>> round(model.table().survival(65, 20), 3)
        0.522
        """
        return CentralProjection(self) if self.basis is None else CentralBasis(self, self.basis)

    def grid(self, years: int) -> dict[str, Life]:
        """A life for each age and calendar year, named for the death rate that it meets in that year."""
        lives = {}
        for population, sex in self.members:
            prefix = "_".join(filter(None, ["m", population, sex]))
            for year in range(self.start_year, self.start_year + years):
                for age in self._ages:
                    life = Life(age, sex, start=round(year - self.time, 9), population=population)
                    if self.basis is None or self.horizon(life) > 1:  # a q of 1 has no rate
                        lives[f"{prefix}_{age}_{year}"] = life
        return lives

    @property
    def first_random_year(self) -> int:
        return self.calendar.origin + 1 if self.basis is None else max(self.start_year, self.calendar.origin + 1)

    @property
    def _ages(self) -> range:
        """The fitted ages, and those of the closure."""
        return range(self.calendar.first_age, self.options.closure.age + 1)

    def _describe_risks(self) -> str:
        """The end of a description: what is uncertain besides the yearly shocks."""
        risks = [f"the excess since {self.options.excess.since} fading"] if self.options.excess else []
        if self.options.bootstrap:
            risks.append(f"{self.options.bootstrap:,} refits")
        if self.options.drift_uncertainty:
            risks.append("an uncertain drift")
        if self.options.regimes:
            risks.append("regimes")
        return f", with {' and '.join(risks)}" if risks else ""

    def _excess_summary(self, population: int) -> FitSummary:
        return {"excess": float(self.central.excess[population])} if self.options.excess else {}

    def _projection_summary(self) -> FitSummary:
        root = self.as_fitted.root[0]
        summary: FitSummary = {
            "start_year": self.start_year,
            "drift": self.as_fitted.drift[0].tolist(),
            "covariance": (root @ root.T).tolist(),
        }
        if self.refits:
            summary["bootstrap"] = self.refits.summary
        return summary
