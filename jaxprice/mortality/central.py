"""A fitted model's projection without shocks, as a life table."""

from collections.abc import Collection
from dataclasses import replace
from typing import Protocol

import numpy as np

from jaxprice.tools.reading.reads import Read
from jaxprice.tools.runtime import in_float64
from jaxprice.vocabulary.lives import Life
from jaxprice.vocabulary.protocols import Lifespans, Source

from .lifetime import Lifetime


class Projection(Lifespans, Source, Protocol):
    """All that the table needs of its model."""

    def population_of(self, life: Life) -> int: ...

    def notes_for(self, lives: Collection[Life]) -> list[str]: ...

    @property
    def multipliers(self) -> list[float]: ...

    def central_rates(self, population: int, start: int) -> dict[int, np.ndarray]: ...

    def describe(self) -> str: ...


class CentralProjection(Lifetime):
    """Each life follows its own cohort."""

    def __init__(self, model: Projection) -> None:
        self._model = model
        self._rates: dict[tuple[int, int], dict[int, np.ndarray]] = {}  # by population and start, then by age

    def _check_population(self, life: Life) -> None:
        """A life may name one. `hazards` has the model refuse any that it lacks."""

    @in_float64
    def hazards(self, life: Life) -> np.ndarray:
        age = int(life.age)
        self._model.horizon(replace(life, age=age))  # refuses a life that the model does not cover
        population = self._model.population_of(life)
        if (population, life.start) not in self._rates:
            self._rates[population, life.start] = self._model.central_rates(population, life.start)
        return self._rates[population, life.start][age]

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
