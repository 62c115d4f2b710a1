"""What the engine of paths needs of a random mortality: a central table, and a kernel for the rates around it."""

import copy
import math
from abc import abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Self, cast

import jax
import numpy as np

from jaxprice.checking.errors import JaxpriceError, listed
from jaxprice.mortality.base import Mortality
from jaxprice.mortality.tables.generational import Generational
from jaxprice.reading.reads import Read
from jaxprice.vocabulary.lives import Between, Life
from jaxprice.vocabulary.simulation import Simulation
from jaxprice_kernels.numerics.padding import Padded, padded
from jaxprice_kernels.numerics.tree import PyTree, no_shift
from jaxprice_kernels.paths.hazards import Hazards
from jaxprice_kernels.paths.ledger import Ledger
from jaxprice_kernels.paths.legs import Paths
from jaxprice_kernels.paths.padding import PathPadding
from jaxprice_kernels.paths.rates import CellRates, FutureCells
from jaxprice_kernels.projection.one_year import OneYearView


@dataclass(frozen=True, eq=False)
class Shiftable:
    """Paths whose drift can be shifted in each year, and for each factor."""

    paths: Paths
    years: range  # the calendar years of the random steps that they depend on
    steps: int  # those and any padding
    root: np.ndarray  # [factors, factors], of the steps' covariance

    def as_steps(self, shift: Padded, *, is_constant: bool) -> Padded:
        """A `shift` [any years, factors] as `Shift.steps`. Later years have none, unless it is constant."""
        return padded(cast(Padded, shift[: self.steps]), self.steps, "last" if is_constant else 0, axis=0)


@dataclass(frozen=True, eq=False)
class PlacedRates:
    """A source's kernel for some cells. If it gives just those, in their order, this is `PlacedRates(kernel)`.

    The methods are for what only some sources can do. A source that can overrides them in a subclass.
    """

    kernel: CellRates
    place: np.ndarray | None = None  # [cells]: the row of each, if the kernel reorders or pads them
    count: int | None = None  # of those rows
    lives: int | None = None  # that there is room for, if the cells came with a `room`

    def check(self, cells: int) -> None:
        """Refuse a kernel that does not give a row for each of so many `cells`, in the precision of its draws."""
        name, paths = type(self.kernel).__name__, 7
        if jax.tree_util.all_leaves([self.kernel]):
            raise JaxpriceError(f"{name} cannot be passed to a kernel; mark the class with @pytree")
        z, place = jax.ShapeDtypeStruct((self.kernel.dims, paths), "float32"), jax.ShapeDtypeStruct((paths,), float)
        logs = jax.eval_shape(type(self.kernel).log_departures, self.kernel, z, no_shift(), place)
        if logs.shape != (rows := self.count or cells, paths):
            raise JaxpriceError(
                f"{name}.log_departures gives the shape {logs.shape} for {rows} cells and {paths} paths; it should "
                "give [cells, paths]"
            )
        if logs.dtype != z.dtype:
            raise JaxpriceError(f"{name}.log_departures gives {logs.dtype} for float32 draws; use .astype(z.dtype)")

    def shiftable(self, paths: Paths, hazards: Hazards) -> Shiftable:
        """The `paths` that were built from this kernel and these `hazards`, ready for a risk-neutral shift."""
        raise JaxpriceError("these paths have no drift to shift; choose a principle that weights them, as canonical")

    def variance_split(
        self, paths: Paths, ledger: Ledger, simulation: Simulation
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """The variance [items] of the `ledger`'s values between models, and between the parameters within a model.

        It is None if the parameters are taken as known.
        """
        return None

    def one_year_view(self, paths: Paths, hazards: Hazards, weights: np.ndarray) -> OneYearView:
        """The kernel's arguments for values after a year's news, of contracts with `weights` [contracts, legs]."""
        raise JaxpriceError("it fits the model again, and these paths come from no fit")


def place_among(members: Sequence[tuple[str | None, str | None]], life: Life) -> int:
    """The place of a life's population among `members`, each a name and a sex. Refuses a life that belongs to none."""
    places = {sex: place for place, (name, sex) in enumerate(members) if name == life.population}
    if not places:
        names = dict.fromkeys(name for name, _ in members if name)
        known = listed(names) or "no named ones"
        raise JaxpriceError(f"there is no population {life.population!r}; the mortality has {known}")
    for sex in (life.sex, "total", None):
        if sex in places:
            return places[sex]
    if life.sex is None and len(places) == 1:
        return next(iter(places.values()))
    raise JaxpriceError(f"the population has models for {listed(places)} lives; set `sex` to one of those")


class PathSource(Mortality):
    """A mortality whose death rates are random. A subclass defines `ages`, `central`, `rates` and `describe`.

    It then takes quotes, every principle that weights paths, options, books, hedges, scenarios and run-off capital.
    """

    has_death_rates = True
    has_paths = True

    moves: tuple[str, ...] = ()
    """Which of the multipliers `drift` and `volatility` its kernel reads from the shift. Each gets a sensitivity."""

    _date: float | None = None
    _dated_table: Generational | None = None

    @property
    @abstractmethod
    def ages(self) -> range:
        """The ages at which it models the risk. They limit no life: only a basis reads them, for its own ages."""

    @abstractmethod
    def central(self) -> Generational:
        """Its death rates without shocks, as a table. This says which lives are covered, and for how long."""

    @abstractmethod
    def rates(self, cells: FutureCells) -> PlacedRates:
        """The kernel from normal draws to ln(m / central m) in these `cells`, at any age that `central` covers."""

    def priced(self) -> "PathSource":
        """The source that a price runs on. That is this one, unless another stands around it, as a basis does."""
        return self

    def check_priceable(self) -> None:
        """Refuse a source that has no one projection to price on."""

    # Its populations.

    @property
    def members(self) -> list[tuple[str | None, str | None]]:
        """The `population` and the `sex` that pick each of the populations."""
        return [(None, None)]

    def population_of(self, life: Life) -> int:
        """The place among the `members` of this life's population. Refuses a life that belongs to none."""
        return place_among(self.members, life) if len(self.members) > 1 else 0

    def sex_of(self, population: int) -> str | None:
        """The sex whose data a population's model was fitted to, if that is known."""
        return None

    # Its calendar.

    @property
    def now(self) -> float | None:
        return self._date or self.central().now

    def dated(self, now: float) -> Self:
        """The source with its central table at this valuation date."""
        dated = copy.copy(self)
        dated._date, dated._dated_table = now, self.central().dated(now)
        return dated

    @property
    def lead(self) -> float:
        """The years from the start of the cells' year 0 to the valuation date. By default the shocks start then."""
        return 0

    @property
    def time(self) -> float:
        """The valuation date as a calendar time. It is 0 for a source with no date."""
        return self.now or 0

    @property
    def start_year(self) -> int:
        """The year in which the projection starts to count: that of the day after the valuation date."""
        return math.floor(self.time)

    def starting_in(self, year: int) -> Self:
        """The source with no shocks before this calendar `year`, if it can start again; else itself."""
        return self

    # From lives to cells.

    def birthday_of(self, life: Life) -> float:
        """The years from the start of the cells' year 0 to the birthday on which this life reached its age."""
        return round(self.lead + life.start - life.age % 1, 9)

    def meets_cells(self, life: Life) -> bool:
        """Whether each of this life's years of age is one cell, so that it needs no blend of two."""
        birthday = self.birthday_of(life)
        return life.age % 1 == 0 and life.scale == 1 and birthday % 1 == 0 and birthday >= 0

    def risk_at(self, ages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each of a life's `ages` [n]: the age of the cells that move its rate, and the share of their risk."""
        return ages, np.ones(len(ages))

    def padding_for(self, lives: Collection[Life]) -> PathPadding | None:
        """The unit that the kernels for these `lives` are padded in, or None if each deal compiles its own."""
        return None

    # Its parameters, for gradients.

    def model_parameters(self) -> PyTree:
        """The arrays that a price can be differentiated in, as `Inputs.parameters`."""
        raise JaxpriceError("this mortality has no parameters to move")

    def with_parameters(self, parameters: PyTree) -> Self:
        """The source with other `model_parameters`, which JAX may be tracing."""
        raise JaxpriceError("this mortality has no parameters to move")

    def with_drift(self, multiplier: float) -> Self:
        """The source whose central table has its drift times the `multiplier`, if `drift` is among its `moves`."""
        return self

    # What follows from those.

    def table(self) -> Generational:
        """The central projection as a table, in which each life follows its own cohort; or else the basis.

        >>> import jaxprice as jp
        >>> model = jp.fit(jp.read_mortality("dk", ages=(60, 89)), "lc")
        >>> round(model.table().survival(65, 20), 3)
        0.522
        """
        source = self.priced()
        return source._dated_table or source.central()

    def horizon(self, life: Life) -> float:
        return self.table().horizon(life)

    @property
    def notes(self) -> tuple[str, ...]:
        return self.table().notes

    @property
    def multipliers(self) -> list[float]:
        return self.table().multipliers

    @property
    def reads(self) -> tuple[Read, ...]:
        return self.table().reads

    def notes_for(self, lives: Collection[Life]) -> list[str]:
        return self.table().notes_for(lives)

    def notes_on_value(self, life: Life, ages: np.ndarray, present_values: np.ndarray) -> list[str]:
        return self.table().notes_on_value(life, ages, present_values)

    def between_birthdays(self, life: Life, times: np.ndarray) -> Between:
        """Where times that the life may reach fall, so that central survival to them is linear in `part`."""
        between, table = life.between_birthdays(times), self.table()
        if table.has_uniform_deaths(life):
            return between
        birthdays = between.year + np.array([[0], [1]]) - life.age % 1
        before, after, then = table.curve(life, np.vstack([np.maximum(birthdays, 0), times])).reshape(3, -1)
        return between._replace(part=np.divide(before - then, before - after, out=between.part, where=before > after))

    @property
    def oldest_age(self) -> int:
        """The last age in a file of its death rates."""
        return self.ages[-1]

    def grid(self, years: int) -> dict[str, Life]:
        """A life for each age in so many calendar `years`, named for the death rate that it meets in its first."""
        lives, table = {}, self.table()
        for population, sex in self.members:
            prefix = "_".join(filter(None, ["m", population, sex]))
            for year in range(self.start_year, self.start_year + years):
                for age in range(self.ages[0], self.oldest_age + 1):
                    life = Life(age, sex, start=round(year - self.time, 9), population=population)
                    if table.horizon(life) > 1 or np.isfinite(table.hazards(life)[0]):  # a q of 1 has no rate
                        lives[f"{prefix}_{age}_{year}"] = life
        return lives
