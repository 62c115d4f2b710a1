"""All the fits behind one fitted model."""

from collections.abc import Sequence
from dataclasses import dataclass

from jaxprice.mortality.data.grids import MortalityData
from jaxprice.reading.reads import Read
from jaxprice_kernels.projection.cells import Calendar

from .estimation import Estimation
from .notes import notes_on_steps
from .options import FitOptions


@dataclass(frozen=True, eq=False)
class Fits:
    """The fits of one or more populations, which have the same ages, years and options."""

    populations: list[list[Estimation]]  # each one's candidate models, the chosen one first
    grids: list[MortalityData]  # each one's data, with any years that were set aside
    names: Sequence[str] = ("",)  # of the populations; "" if there is only one
    common: Sequence[Estimation] = ()  # of any trends that the populations share
    models_named: int = 1  # with those whose fit failed

    @property
    def options(self) -> FitOptions:
        return self.chosen[0].options

    @property
    def chosen(self) -> list[Estimation]:
        """Each population's fit."""
        return [candidates[0] for candidates in self.populations]

    @property
    def estimations(self) -> list[Estimation]:
        """Every fit: those of the common trends, and then each population's candidates."""
        return [*self.common, *(model for candidates in self.populations for model in candidates)]

    @property
    def has_several_models(self) -> bool:
        """Whether the user named more than one model."""
        return self.models_named > 1

    @property
    def calendar(self) -> Calendar:
        """The ages and years as they were fitted."""
        model = self.chosen[0]
        return Calendar(
            first_age=int(model.data.ages[0]),
            last_age=int(model.data.ages[-1]),
            first_year=int(model.data.years[0]),
            origin=int(model.data.years[model.trend_columns[-1]]),
            start_year=model.options.start_year or int(model.data.years[-1]) + 1,
        )

    def whose(self, population: int) -> str:
        """What a warning on this population starts with."""
        return f"{self.names[population]}: " if self.names[population] else ""

    @property
    def notes(self) -> list[str]:
        """Warnings on the data and on the fits."""
        notes = [note for model in self.estimations for note in (*model.data.notes, *model.notes)]
        for population, (grid, model) in enumerate(zip(self.grids, self.chosen, strict=True)):
            notes += notes_on_steps(grid, model, self.whose(population))
        return notes

    @property
    def reads(self) -> tuple[Read, ...]:
        """What was read from each file of data."""
        return tuple(dict.fromkeys(read for model in self.estimations for read in model.data.reads))
