"""Mortality that is projected from a fit, so that its future death rates are random."""

import copy
from abc import abstractmethod
from collections.abc import Collection, Mapping

import numpy as np

from jaxprice.tools.errors import JaxpriceError, tagged
from jaxprice.tools.runtime import in_float64, light
from jaxprice.vocabulary.lives import Life
from jaxprice.vocabulary.rows import FitSummary
from jaxprice.vocabulary.simulation import Simulation, few_paths
from jaxprice_kernels.numerics.tree import no_shift
from jaxprice_kernels.paths import samples
from jaxprice_kernels.paths.cells import FutureCells
from jaxprice_kernels.paths.legs import Derived, Paths, build_paths, central_rates
from jaxprice_kernels.paths.padding import Padding, Shapes, with_latest_cohorts
from jaxprice_kernels.paths.projection import Dynamics, Rows, Stepped

from .base import ON_BOTH_SEXES, Mortality
from .bootstrap import Refits, bootstrap
from .cells import calendar_of, follow, layout_of
from .central import CentralProjection
from .dynamics import dynamics_of, sets_of, stacked
from .estimation import Estimation
from .lifetime import Lifetime

USUAL_YOUNGEST = 50


class Projected(Mortality):
    """Populations with the same ages, years and options, each with its candidate models, the chosen one first."""

    def __init__(self, populations: list[list[Estimation]]) -> None:
        chosen = [candidates[0] for candidates in populations]
        self.options = chosen[0].options
        self._populations = populations
        self._calendar = calendar_of(chosen[0])
        self._trend_years = chosen[0].trend_years
        self._dynamics, dynamics_notes = dynamics_of(chosen)
        notes: list[str] = []
        for candidates in populations:
            for model in candidates:
                notes += [*model.data.notes, *model.notes]
        self._notes = tuple(dict.fromkeys(notes + dynamics_notes))
        self._seed = 0
        self._refits_by_seed: dict[int, Refits] = {}  # shared with the copies that `using` makes

    @abstractmethod
    def population_of(self, life: Life) -> int:
        """The place of the population that this life belongs to. Refuses a life that belongs to none."""

    def check_priceable(self) -> None:
        """Refuse a fit that has no one projection to price on."""

    @property
    def start_year(self) -> int:
        """The valuation date is the first day of this year."""
        return self._calendar.start_year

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
            self._refits_by_seed[self._seed] = bootstrap(self._populations, self._seed)
        return self._refits_by_seed.get(self._seed)

    @property
    def notes(self) -> tuple[str, ...]:
        refits = self.refits
        return (*self._notes, *refits.notes) if refits else self._notes

    @property
    def multipliers(self) -> list[float]:
        return [self.options.scale]

    def notes_for(self, lives: Collection[Life]) -> list[str]:
        on_both_sexes = {
            life.sex
            for life in lives
            if life.sex in ("male", "female") and self._populations[self.population_of(life)][0].data.sex == "total"
        }
        if not on_both_sexes:
            return []
        whose = " and ".join(sorted(on_both_sexes, reverse=True))
        cure = 'fit sex = ["male", "female"], or leave out their `sex`'
        return [tagged("sex", f"{whose} lives are valued on a model {ON_BOTH_SEXES}; {cure}")]

    def horizon(self, life: Life) -> float:
        self.population_of(life)
        calendar = self._calendar
        oldest = self.options.closure.age
        if life.age < calendar.first_age:
            raise JaxpriceError(
                f"age {life.age:g} is below the fitted ages {calendar.first_age}-{calendar.last_age}; "
                "widen the fit's `ages`"
            )
        if life.age > oldest:
            raise JaxpriceError(f"age {life.age:g} is past the closure's last age, {oldest}; raise closure.age")
        if life.age % 1:
            raise JaxpriceError(f"age {life.age:g} is not whole, as a fitted model needs; round it, or use a table")
        return oldest + 1 - life.age

    def table(self) -> Lifetime:
        """The central projection as a table, in which each life follows its own cohort.

        >>> import jaxprice as jp
        >>> model = jp.fit(jp.read_mortality("dk", ages=(60, 89)), "lc")
        >>> round(model.table().survival(65, 20), 3)
        0.522
        """
        return CentralProjection(self)

    def grid(self, years: int) -> dict[str, Life]:
        """A life for each age and year, named for the death rate that it meets in that year."""
        lives = {}
        for population, sex in self.members:
            prefix = "_".join(filter(None, ["m", population, sex]))
            for year in range(years):
                for age in self._ages:
                    lives[f"{prefix}_{age}_{self.start_year + year}"] = Life(age, sex, year, population=population)
        return lives

    def padding_for(self, lives: Collection[Life]) -> Padding:
        """A whole life starts at the first fitted age, but where all are that old, at no less than 50."""
        calendar = self._calendar
        youngest = calendar.first_age
        if all(life.age >= USUAL_YOUNGEST for life in lives):
            youngest = min(max(youngest, USUAL_YOUNGEST), calendar.last_age)
        return Padding(young=calendar.last_age + 1 - youngest, old=max(self.options.closure.age - calendar.last_age, 0))

    def paths(
        self, lives: Mapping[Life, int], pairs: np.ndarray, derived: tuple[Derived, ...], padding: Padding | None
    ) -> Paths:
        """Legs for each life's survival to years 1, 2, ..., in order, then for the products of `pairs` of those."""
        followed = follow(lives, self.population_of)
        refits = self.refits
        dynamics = stacked([self._dynamics, refits.dynamics]) if refits else self._dynamics
        layout = layout_of(
            followed.cells, dynamics=dynamics, calendar=self._calendar, options=self.options, crude=followed.crude
        )
        shapes = Shapes(dynamics, layout.rows, layout.hazards, followed.legs(layout, pairs))
        dynamics, rows, hazards, legs = padding.pad(shapes) if padding else shapes
        point = _with_known_parameters(sets_of(dynamics, slice(1)), rows)
        varied = self._with_uncertain_parameters(dynamics, rows)
        return light(build_paths)(point, varied, hazards, legs, derived, no_shift())

    def rate_paths(self, lives: Collection[Life]) -> Paths:
        """For the death rate that each life meets in its first year. Every draw counts here, so none is shared."""
        return self.paths(dict.fromkeys(lives, 1), pairs=np.zeros((2, 0), int), derived=(), padding=None).unshared()

    @in_float64
    def sample_rates(self, lives: list[Life]) -> np.ndarray:
        """A few paths of the death rate that each of these different lives meets in its first year [lives, paths]."""
        paths = self.rate_paths(lives)
        return few_paths(samples.death_rates, paths.dims, paths)

    def central_rates(self, population: int, start: int) -> dict[int, np.ndarray]:
        """For a life of each age, the death rates that it meets on the projection without shocks."""
        ages = np.array(self._ages)
        entry, reached = np.triu_indices(len(ages))
        cells = FutureCells(population=np.full_like(entry, population), age=ages[reached], year=start + reached - entry)
        layout = layout_of(cells, dynamics=self._dynamics, calendar=self._calendar, options=self.options)
        point = _with_known_parameters(*with_latest_cohorts(self._dynamics, layout.rows))
        rates = light(central_rates)(point, layout.hazards)[layout.place]
        return {age: rates[entry == place] for place, age in enumerate(self._ages)}

    @property
    def _ages(self) -> range:
        """The fitted ages, and those of the closure."""
        return range(self._calendar.first_age, self.options.closure.age + 1)

    def _with_uncertain_parameters(self, dynamics: Dynamics, rows: Rows) -> Stepped | None:
        """The projection whose parameters differ from path to path, if they do. Set 0 is the point estimate."""
        options = self.options
        if not (options.bootstrap or options.drift_uncertainty or options.regimes):
            return None
        return Stepped(
            dynamics=sets_of(dynamics, slice(1, None)) if options.bootstrap else dynamics,
            rows=rows,
            drift_error=np.array(self._trend_years**-0.5) if options.drift_uncertainty else None,
            regimes=options.regimes.chain() if options.regimes else None,
            rotation=None,
        )

    def _describe_risks(self) -> str:
        """The end of a description: what is uncertain besides the yearly shocks."""
        risks = []
        if self.options.bootstrap:
            risks.append(f"{self.options.bootstrap:,} refits")
        if self.options.drift_uncertainty:
            risks.append("an uncertain drift")
        if self.options.regimes:
            risks.append("regimes")
        return f", with {' and '.join(risks)}" if risks else ""

    def _projection_summary(self) -> FitSummary:
        root = self._dynamics.root[0]
        summary: FitSummary = {
            "start_year": self.start_year,
            "drift": self._dynamics.drift[0].tolist(),
            "covariance": (root @ root.T).tolist(),
        }
        if self.refits:
            summary["bootstrap"] = self.refits.summary
        return summary


def _with_known_parameters(dynamics: Dynamics, rows: Rows) -> Stepped:
    return Stepped(dynamics=dynamics, rows=rows, drift_error=None, regimes=None, rotation=None)
