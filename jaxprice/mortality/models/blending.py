"""Lives that do not simply pass through a projection's cells: off a whole age or year, with a scale, or on a basis.

In each of its years of age such a life meets its central rate times R, where ln R is a weighted sum of two cells'
ln(rate on the path / central rate): those of that age in the years before and after it reaches the age.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxprice.mortality.tables.lifetime import Lifetime
from jaxprice.vocabulary.lives import Life
from jaxprice_kernels.lifetimes.tables import hazards_of
from jaxprice_kernels.paths.cells import Calendar, FutureCells
from jaxprice_kernels.paths.hazards import Blend
from jaxprice_kernels.paths.legs import FirstYear, Legs

from .cells import CellLayout, Followed

NO_RISK_FROM = 110
"""Around a basis, ln R fades from the last fitted age to 0 at this one."""


class Blending(NamedTuple):
    """An *entry* is one year of age of one life."""

    followed: Followed  # its `cells` give each entry's population and age
    cells: FutureCells  # the different ones that are needed
    cell: np.ndarray  # [2, entries]: among those
    weight: np.ndarray  # [2, entries]
    rate: np.ndarray  # [entries]: the central hazard over the whole year
    gone: np.ndarray  # [lives]: the share of its first year's deaths that each has outlived

    def applied_to(self, layout: CellLayout, pairs: np.ndarray) -> tuple[CellLayout, Legs]:
        """From the layout of the cells, that of the entries; and their legs."""
        followed = self.followed
        certain = np.isinf(self.rate)
        blend = Blend(layout.place[self.cell], self.weight, rate=np.where(certain, 0, self.rate), certain=certain)
        crude = followed.crude if followed.crude.any() else None
        hazards = replace(layout.hazards, blend=blend, age=np.minimum(followed.cells.age, 150), crude=crude)
        of_entries = CellLayout(layout.rows, hazards, place=np.arange(len(self.rate)))
        first_hazard = np.where(followed.crude, hazards_of(self.rate), self.rate)[followed.year == 0]
        first = FirstYear(gone=self.gone, q=-np.expm1(-first_hazard))
        return of_entries, replace(followed.legs(of_entries, pairs), first=first)


def _gone(central: Lifetime, life: Life) -> float:
    """With uniform deaths, that is the part of the year that has passed."""
    if central.has_uniform_deaths(life) or not 0 < (q := -np.expm1(-central.hazards(life)[0])) < 1:
        return life.age % 1
    (to_birthday,) = central.curve(life, [min(1 - life.age % 1, central.horizon(life) - 1e-9)])
    return float((1 - (1 - q) / to_birthday) / q)


def blending(
    lives: Mapping[Life, int],
    followed: Followed,
    *,
    central: Lifetime,
    calendar: Calendar,
    since_start: Callable[[Life], float],
    has_basis: bool,
) -> Blending:
    """`since_start` gives the years from the calendar's start to the birthday on which a life reached its age."""
    year, later = np.divmod(np.array([since_start(life) for life in lives])[followed.life], 1)
    years = year.astype(int) + followed.year + np.arange(2)[:, None]
    weight = np.array([1 - later, later]) * (calendar.start_year + years > calendar.origin)  # the past has no shocks
    age = followed.cells.age
    if has_basis:
        fading = (NO_RISK_FROM - age) / max(NO_RISK_FROM - calendar.last_age, 1)
        weight = weight * np.where(age > calendar.last_age, np.maximum(fading, 0), 1)
        age = np.clip(age, calendar.first_age, calendar.last_age)

    # An entry's cell of no weight is any one that exists.
    wanted = np.array(np.broadcast_arrays(followed.cells.population, age, years)).reshape(3, -1)
    spare = np.array([[0], [calendar.first_age], [calendar.origin + 1 - calendar.start_year]])
    cells, cell = np.unique(np.where(weight.ravel() > 0, wanted, spare), axis=1, return_inverse=True)
    return Blending(
        followed=followed,
        cells=FutureCells(*cells),
        cell=cell.reshape(2, -1),
        weight=weight,
        rate=np.concatenate([central.hazards(life)[:years] for life, years in lives.items()]),
        gone=np.array([_gone(central, life) for life in lives], float),
    )
