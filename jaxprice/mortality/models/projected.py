"""A fitted model as a source of paths: it joins the fits and their processes with a date, a seed and any basis."""

import copy
from abc import abstractmethod
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Self

import numpy as np

from jaxprice.checking.errors import JaxpriceError, about, tagged
from jaxprice.mortality.base import ON_BOTH_SEXES, Mortality
from jaxprice.mortality.fitting.notes import notes_on_projection
from jaxprice.mortality.paths.basis import USUAL_AGES, CentralBasis, OnBasis
from jaxprice.mortality.paths.source import PathSource, PlacedRates
from jaxprice.mortality.processes.bootstrap import Refits
from jaxprice.mortality.processes.projection import Processes
from jaxprice.mortality.tables.table import LifeTable
from jaxprice.reading.reads import Read
from jaxprice.vocabulary.dates import ValuationDate, check_agree
from jaxprice.vocabulary.lives import Life
from jaxprice.vocabulary.rows import FitSummary, RunFacts
from jaxprice.vocabulary.simulation import Simulation
from jaxprice_kernels.numerics.tree import PyTree, floats_of, with_floats
from jaxprice_kernels.paths.padding import PathPadding
from jaxprice_kernels.paths.rates import FutureCells

from .cell_rates import fitted_cells
from .central import CentralProjection


class Projected(PathSource):
    """The base of fitted models. A subclass makes the `processes`, and says which population a life belongs to.

    With a `basis`, that gives the level of mortality, and the model gives only the risk around it.
    """

    moves = ("drift", "volatility")

    def __init__(self, processes: Processes, basis: LifeTable | None) -> None:
        self.processes, self.fits, self.basis = processes, processes.fits, basis
        self.options = self.fits.options
        self._notes = tuple(dict.fromkeys(self.fits.notes + processes.notes))
        self._seed = 0
        self._known_until: int | None = None
        self._now: float | None = self.options.start_year
        if basis is not None and (now := self._now or basis.now):
            self._set_date(now)

    @abstractmethod
    def estimates_by_name(self) -> dict[str, FitSummary]:
        """The part of the summary that is each population's alone."""

    @abstractmethod
    def _place_of(self, life: Life) -> int:
        """The place of the population of a life that names none of the basis's own populations."""

    # As a source of paths.

    @property
    def ages(self) -> range:
        return range(self.processes.calendar.first_age, self.processes.calendar.last_age + 1)

    @property
    def oldest_age(self) -> int:
        return self.options.closure.age

    def central(self) -> CentralProjection:
        return CentralProjection(self, self.processes)

    def rates(self, cells: FutureCells) -> PlacedRates:
        return fitted_cells(
            self.processes, cells, seed=self._seed, start_year=self.start_year, known_until=self._known_until
        )

    def priced(self) -> PathSource:
        return self if self.basis is None else OnBasis(self, self.basis, self.options.scale)

    def padding_for(self, lives: Collection[Life]) -> PathPadding:
        """A whole life starts at the first fitted age, but where all the lives are that old, at no less than 50."""
        youngest, last = self.ages[0], self.ages[-1]
        if all(life.age >= USUAL_AGES[0] for life in lives):
            youngest = min(max(youngest, USUAL_AGES[0]), last)
        return PathPadding(young=last + 1 - youngest, old=max(self.oldest_age - last, 0))

    def population_of(self, life: Life) -> int:
        is_of_the_basis = self.basis is not None and self.basis.has_population(life.population)
        if is_of_the_basis and life.population not in (name for name, _ in self.members):
            life = replace(life, population=None)
        return self._place_of(life)

    def sex_of(self, population: int) -> str | None:
        return self.fits.chosen[population].data.sex

    def model_parameters(self) -> PyTree:
        """The `Dynamics` as they were fitted."""
        if self.options.bootstrap:
            raise JaxpriceError("a bootstrap's paths follow its refits, and not the estimates; fit without one")
        return floats_of(self.processes.as_fitted)

    def with_parameters(self, parameters: PyTree) -> Self:
        self.model_parameters()  # refuses a bootstrap
        return self._with(self.processes.with_estimates(with_floats(self.processes.as_fitted, parameters)))

    def with_drift(self, multiplier: float) -> Self:
        return self._with(self.processes.with_drift(multiplier))

    def _with(self, processes: Processes) -> Self:
        other = copy.copy(self)
        other.processes = processes
        return other

    # Its date and its seed.

    @property
    def now(self) -> float | None:
        return self._now

    def dated(self, now: float) -> Self:
        dated = copy.copy(self)
        dated._set_date(now)
        return dated

    def _set_date(self, now: float) -> None:
        check_agree(self._now, now)
        last_year = int(self.fits.grids[0].years[-1])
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
        return self._now or self.processes.calendar.start_year

    @property
    def lead(self) -> float:
        return self.time - (max(self.processes.calendar.origin, self._known_until or 0) + 1)

    def starting_in(self, year: int) -> Self:
        later = copy.copy(self)
        later._known_until = year - 1
        return later

    def without_basis(self) -> Self:
        """The model by itself, from the year after its data."""
        alone = copy.copy(self)
        if self.basis is not None:
            alone.basis, alone._now = None, self.options.start_year
        return alone

    def using(self, simulation: Simulation) -> Mortality:
        seeded = copy.copy(self)
        seeded._seed = simulation.seed
        return seeded

    @property
    def refits(self) -> Refits | None:
        """The bootstrap from the run's seed, if the model has one."""
        return self.processes.refits(self._seed)

    # What a result says of it.

    @property
    def notes(self) -> tuple[str, ...]:
        refits = self.refits
        return (*self._notes, *(refits.notes if refits else ()), *(self.basis.notes if self.basis else ()))

    @property
    def reads(self) -> tuple[Read, ...]:
        return (*self.fits.reads, *(self.basis.reads if self.basis else ()))

    @property
    def multipliers(self) -> list[float]:
        return [self.options.scale, *(self.basis.multipliers if self.basis else ())]

    def facts(self) -> RunFacts:
        return super().facts() if self.basis is None else {**super().facts(), "basis": self.basis.describe()}

    @property
    def select_period(self) -> int:
        return 0 if self.basis is None else self.basis.select_period

    def notes_for(self, lives: Collection[Life]) -> list[str]:
        if self.basis is not None:
            central = CentralBasis(self, self.basis, self.options.scale)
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
        """Warnings on the model's own rates. Under a basis, neither the level nor the closure is the model's."""
        notes: list[str] = []
        for population, grid in enumerate(self.fits.grids if self.basis is None else []):
            rates = self.processes.rates_after_the_data(population)
            notes += notes_on_projection(grid, rates, self.processes.closing, discount, self.fits.whose(population))
        return notes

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
        return {"excess": float(self.processes.excess[population])} if self.options.excess else {}

    def _projection_summary(self) -> FitSummary:
        process = self.processes.as_fitted.period_process
        summary: FitSummary = {
            "start_year": self.start_year,
            "drift": process.drift[0].tolist(),
            "covariance": (process.root[0] @ process.root[0].T).tolist(),
        }
        if self.refits:
            summary["bootstrap"] = self.refits.summary
        return summary
