"""The base of the tables that stand for a source of paths without its shocks."""

from collections.abc import Collection

from jaxprice.mortality.tables.generational import Generational
from jaxprice.reading.reads import Read
from jaxprice.vocabulary.lives import Life

from .source import PathSource


class TableOfSource(Generational):
    """A table that takes its date, its populations, its warnings and its files from a source of paths."""

    def __init__(self, model: PathSource) -> None:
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
