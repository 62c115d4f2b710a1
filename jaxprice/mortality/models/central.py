"""A fitted model without its shocks, as a life table: its own central projection, or the basis that stands for that."""

from collections.abc import Collection
from dataclasses import replace
from typing import Protocol, Self

import numpy as np

from jaxprice.checking.errors import JaxpriceError
from jaxprice.mortality.fitting.options import FitOptions
from jaxprice.mortality.processes.central_rates import Central
from jaxprice.mortality.tables.generational import Generational
from jaxprice.mortality.tables.lifetime import Interpolation
from jaxprice.mortality.tables.table import LifeTable
from jaxprice.reading.reads import Read
from jaxprice.vocabulary.lives import Life
from jaxprice.vocabulary.protocols import Source
from jaxprice_kernels.paths.cells import Calendar


class Projection(Source, Protocol):
    """All that the table needs of its model."""

    options: FitOptions
    central: Central

    @property
    def calendar(self) -> Calendar: ...

    @property
    def members(self) -> list[tuple[str | None, str | None]]: ...

    @property
    def now(self) -> float | None: ...

    @property
    def multipliers(self) -> list[float]: ...

    def dated(self, now: float) -> Self: ...

    def population_of(self, life: Life) -> int: ...

    def sex_of(self, population: int) -> str | None: ...

    def notes_for(self, lives: Collection[Life]) -> list[str]: ...

    def describe(self) -> str: ...


class _OfAModel(Generational):
    def __init__(self, model: Projection) -> None:
        self._model = model

    @property
    def now(self) -> float | None:
        return self._model.now

    def _check_population(self, life: Life) -> None:
        self._model.population_of(life)

    def describe(self) -> str:
        return f"the central projection of {self._model.describe()}"

    def notes_for(self, lives: Collection[Life]) -> list[str]:
        return self._model.notes_for(lives)

    @property
    def multipliers(self) -> list[float]:
        return self._model.multipliers

    @property
    def reads(self) -> tuple[Read, ...]:
        return tuple(self._model.reads)


class CentralProjection(_OfAModel):
    """Each life follows its own cohort. Before the first projected year stand the rates of the last fitted one."""

    def dated(self, now: float) -> Self:
        return type(self)(self._model.dated(now))

    def birthdays(self, life: Life, ages: np.ndarray, born: np.ndarray) -> np.ndarray:
        now = self._model.now or self._model.calendar.start_year
        return (now + life.start - ages % 1).round(9)

    def horizon(self, life: Life) -> float:
        self._check_population(life)
        calendar, oldest = self._model.calendar, self._model.options.closure.age
        if life.age < calendar.first_age:
            raise JaxpriceError(
                f"age {life.age:g} is below the fitted ages {calendar.first_age}-{calendar.last_age}; "
                "widen the fit's `ages`, or give a `basis`"
            )
        if life.age >= oldest + 1:
            raise JaxpriceError(f"age {life.age:g} is past the closure's last age, {oldest}; raise closure.age")
        return round(oldest + 1 - life.age, 12)

    def generation(self, life: Life, year: int) -> np.ndarray:
        calendar = self._model.calendar
        ahead = np.arange(self.horizon(replace(life, age=int(life.age))), dtype=int)
        steps = np.maximum(year + ahead - calendar.origin, 0)
        rates = self._model.central.rates(self._model.population_of(life), years=int(steps[-1]) + 1)
        return rates[int(life.age) - calendar.first_age + ahead, steps]


class CentralBasis(_OfAModel):
    """The basis, for lives that the model knows too. It takes the model's `scale`, and its sex if a life has none."""

    def __init__(self, model: Projection, basis: LifeTable) -> None:
        super().__init__(model)
        self._basis = basis

    def dated(self, now: float) -> Self:
        return type(self)(self._model.dated(now), self._basis.dated(now))

    def on_basis(self, life: Life) -> Life:
        fitted_to = self._model.sex_of(self._model.population_of(life))
        return replace(
            life,
            sex=life.sex or (fitted_to if fitted_to in ("male", "female") else None),
            population=life.population if self._basis.has_population(life.population) else None,
        )

    @property
    def within_year(self) -> Interpolation:
        return self._basis.within_year

    def constant_from(self, life: Life) -> float:
        return self._basis.constant_from(self.on_basis(life))

    def horizon(self, life: Life) -> float:
        return self._basis.horizon(self.on_basis(life))

    def birthdays(self, life: Life, ages: np.ndarray, born: np.ndarray) -> np.ndarray:
        return self._basis.birthdays(self.on_basis(life), ages, born)

    def generation(self, life: Life, year: int) -> np.ndarray:
        return self._model.options.scale * self._basis.generation(self.on_basis(life), year)

    def notes_on_value(self, life: Life, ages: np.ndarray, present_values: np.ndarray) -> list[str]:
        return self._basis.notes_on_value(self.on_basis(life), ages, present_values)
