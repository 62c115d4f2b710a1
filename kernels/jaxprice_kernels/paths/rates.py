"""The kernel that a source of paths supplies: from normal draws to the death rates of some cells.

A *cell* is one age in one future year, in one population.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple, Self

import numpy as np

from jaxprice_kernels.numerics import special
from jaxprice_kernels.numerics.tree import Array, Shift


class Room(NamedTuple):
    """What a source needs to know to pad its kernel to a size that other deals share."""

    lives: int  # that pass through the cells
    cells_a_year: int  # for each of them: one, or two if they lie between cells
    young: int  # the years of one whole life that are within the source's ages,
    old: int  # and those past them


class FutureCells(NamedTuple):
    """The cells whose rates are wanted. Each array is whole numbers [cells], and a cell may come more than once."""

    population: np.ndarray  # 0 if there is only one
    age: np.ndarray
    year: np.ndarray  # 0 is the first year with a shock
    room: Room | None = None  # for a source that pads its kernel; others need not read it


class CellRates(ABC):
    """A subclass is a `pytree` that defines `dims` and `log_departures`. The rest have defaults."""

    @property
    @abstractmethod
    def dims(self) -> int:
        """The number of standard normal draws that one path needs. It must follow from shapes or static fields."""

    @abstractmethod
    def log_departures(self, z: Array, shift: Shift, place: Array) -> Array:
        """ln(m / central m) [cells, paths], where m is the death rate on a path, in the dtype of `z`.

        `z` [dims, paths] are the draws, in float32 as a rule. Sobol points are most even in the first of them.
        `shift.drift` and `shift.volatility` are float64 multipliers, which only a source that lists them in its
        `moves` need read. `place` [paths] is each path's position in the whole run, in [0, 1).
        """

    def growth(self, z: Array, shift: Shift, place: Array) -> Array:
        """m / central m − 1 [cells, paths], from the arguments of `log_departures`."""
        return special.expm1(self.log_departures(z, shift, place))

    def shared_draws(self) -> range:
        """The draws that matter so little that neighbouring paths may share them. They are the last ones."""
        return range(0)

    def unshared(self) -> Self:
        """The kernel for draws of which each path has all its own."""
        return self
