"""A basis: a table gives the level of mortality, and any source of paths only the risk around it."""

import math
from collections.abc import Collection
from dataclasses import replace
from typing import Self

import numpy as np

from jaxprice.mortality.tables.lifetime import Interpolation
from jaxprice.mortality.tables.table import LifeTable
from jaxprice.vocabulary.lives import Life
from jaxprice_kernels.paths.padding import PathPadding
from jaxprice_kernels.paths.rates import FutureCells

from .central import TableOfSource
from .source import PathSource, PlacedRates

NO_RISK_FROM = 110
"""ln(m / central m) fades from the source's last age to 0 at this one."""

USUAL_AGES = range(50, 122)
"""One whole life on a basis, for padding."""


class CentralBasis(TableOfSource):
    """The basis, for lives that the model knows too. It takes the model's `scale`, and its sex if a life has none."""

    def __init__(self, model: PathSource, basis: LifeTable, scale: float) -> None:
        super().__init__(model)
        self._basis, self._scale = basis, scale

    def dated(self, now: float) -> Self:
        return type(self)(self._model.dated(now), self._basis.dated(now), self._scale)

    def on_basis(self, life: Life) -> Life:
        """The life as the basis knows it."""
        fitted_to = self._model.sex_of(self._model.population_of(life))
        return replace(
            life,
            sex=life.sex or (fitted_to if fitted_to in ("male", "female") else None),
            population=life.population if self._basis.has_population(life.population) else None,
        )

    @property
    def within_year(self) -> Interpolation:
        return self._basis.within_year

    @property
    def select_period(self) -> int:
        return self._basis.select_period

    def constant_from(self, life: Life) -> float:
        return self._basis.constant_from(self.on_basis(life))

    def horizon(self, life: Life) -> float:
        return self._basis.horizon(self.on_basis(life))

    def birthdays(self, life: Life, ages: np.ndarray, born: np.ndarray) -> np.ndarray:
        return self._basis.birthdays(self.on_basis(life), ages, born)

    def generation(self, life: Life, year: int) -> np.ndarray:
        return self._scale * self._basis.generation(self.on_basis(life), year)

    def notes_on_value(self, life: Life, ages: np.ndarray, present_values: np.ndarray) -> list[str]:
        return self._basis.notes_on_value(self.on_basis(life), ages, present_values)


class OnBasis(PathSource):
    """On each path, the basis's rate times the `source`'s rate over its central one, with the basis times `scale`.

    The shocks start at the valuation date, whenever the source's data ended.
    """

    def __init__(self, source: PathSource, basis: LifeTable, scale: float) -> None:
        self.moves, self._basis, self._scale = source.moves, basis, scale
        self._central = CentralBasis(source, basis, scale)
        self._source = source.starting_in(source.start_year)

    def describe(self) -> str:
        return self._source.describe()

    @property
    def ages(self) -> range:
        return self._source.ages

    @property
    def oldest_age(self) -> int:
        return self._source.oldest_age

    def central(self) -> CentralBasis:
        return self._central

    def rates(self, cells: FutureCells) -> PlacedRates:
        return self._source.rates(cells)

    @property
    def members(self) -> list[tuple[str | None, str | None]]:
        return self._source.members

    def population_of(self, life: Life) -> int:
        return self._source.population_of(life)

    @property
    def time(self) -> float:
        return self._source.time

    def dated(self, now: float) -> Self:
        return type(self)(self._source.dated(now), self._basis.dated(now), self._scale)

    @property
    def lead(self) -> float:
        return max(math.floor(self._source.lead), 0)

    def meets_cells(self, life: Life) -> bool:
        return False

    def risk_at(self, ages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        first, last = self.ages[0], self.ages[-1]
        fading = np.maximum((NO_RISK_FROM - ages) / max(NO_RISK_FROM - last, 1), 0)
        return np.clip(ages, first, last), np.where(ages > last, fading, 1)

    def padding_for(self, lives: Collection[Life]) -> PathPadding | None:
        return self._source.padding_for(lives) and PathPadding(young=len(USUAL_AGES), old=0)
