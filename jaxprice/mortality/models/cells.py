"""Which cells of a projection each life passes through. A cell is one age in one future year, in one population."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from jaxprice.checking.errors import JaxpriceError
from jaxprice.mortality.fitting.estimation import Estimation
from jaxprice.vocabulary.lives import Life
from jaxprice_kernels.paths.cells import Calendar, FutureCells, place_cells, years_of_life
from jaxprice_kernels.paths.closure import Closing
from jaxprice_kernels.paths.hazards import Hazards
from jaxprice_kernels.paths.legs import Legs
from jaxprice_kernels.paths.projection import Dynamics, Rows

MAX_CELLS = 20_000


class CellLayout(NamedTuple):
    """How the kernels reach the death rates of some cells."""

    rows: Rows  # the values of η that are needed
    hazards: Hazards  # the way from those to death rates
    place: np.ndarray  # [cells]: where each cell's rate comes among those


@dataclass(frozen=True, eq=False)
class Followed:
    """Lives, each followed for some years, and the cells that they pass through."""

    cells: FutureCells
    life: np.ndarray  # [cells]
    year: np.ndarray  # [cells], from the life's own start
    crude: np.ndarray  # [cells]
    lengths: np.ndarray  # [lives]: the years for which each is followed

    def legs(self, layout: CellLayout, pairs: np.ndarray) -> Legs:
        """The random quantities that payments are linear in: survival through each cell, then products of `pairs`."""
        cell = np.zeros((len(self.lengths), self.lengths.max()), int)
        cell[self.life, self.year] = layout.place
        first, second = pairs
        return Legs(
            cell=cell,
            life=np.append(self.life, self.life[first]),
            year=np.append(self.year, self.year[first]),
            partner=np.append(np.full_like(self.life, -1), second) if len(second) else None,
            used=np.ones(len(self.life) + len(second), bool),
        )


def follow(
    lives: Mapping[Life, int], population_of: Callable[[Life], int], since_start: Callable[[Life], float]
) -> Followed:
    """`lives` gives the years for which each is followed, and `since_start` the year of its first cell."""
    lengths = np.array(list(lives.values()))
    if lengths.sum() > MAX_CELLS:
        raise JaxpriceError(f"the deal follows more than {MAX_CELLS:,} years of life across its ages; split it")
    owner, year = years_of_life(lengths)
    cells = FutureCells(
        population=np.array([population_of(life) for life in lives], int)[owner],
        age=np.array([life.age for life in lives], int)[owner] + year,
        year=np.array([since_start(life) for life in lives], int)[owner] + year,
    )
    crude = np.array([life.crude for life in lives])[owner]
    return Followed(cells=cells, life=owner, year=year, crude=crude, lengths=lengths)


def calendar_of(model: Estimation) -> Calendar:
    data = model.data
    return Calendar(
        first_age=int(data.ages[0]),
        last_age=int(data.ages[-1]),
        first_year=int(data.years[0]),
        origin=int(data.years[model.trend_columns[-1]]),
        start_year=model.options.start_year or int(data.years[-1]) + 1,
    )


def layout_of(
    cells: FutureCells,
    *,
    dynamics: Dynamics,
    calendar: Calendar,
    closing: Closing,
    scale: np.ndarray,
    crude: np.ndarray | None = None,
) -> CellLayout:
    """`scale` is [] or [cells]. `crude` [cells] marks those that a life survives with probability 1 − m."""
    placed = place_cells(cells, calendar, closing.edge_ages, known_cohorts=dynamics.cohorts.shape[-1])
    hazards = Hazards(
        year=placed.edge,
        closure=closing.weights(cells.age[placed.closed]),
        line=closing.line,
        age=cells.age[placed.order],
        scale=scale[placed.order] if scale.ndim else scale,
        crude=crude[placed.order] if crude is not None and crude.any() else None,
        direct=int((~placed.closed).sum()),
        link=_link_of(dynamics),
    )
    return CellLayout(placed.rows, hazards, place=np.argsort(placed.order))


def _link_of(dynamics: Dynamics) -> Literal["log", "logit", "mixed"]:
    if dynamics.logit.all():
        return "logit"
    return "mixed" if dynamics.logit.any() else "log"
