"""From the data's own grid to one of a few sizes, and back. A kernel is compiled for each size, not for each grid.

Padding adds older ages and later years, whose cells have no weight. It only moves values about, so it is numpy.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxprice_kernels.numerics.padding import next_multiple, padded
from jaxprice_kernels.numerics.tree import Array

from .design import Design
from .deviance import Cells
from .likelihood import Fit
from .terms import PaddedDesign, Terms

LEAST_AGES = 32
LEAST_YEARS = 48


def padded_shape(ages: int, years: int, step: int = 16) -> tuple[int, int]:
    """The (ages, years) that a grid of data is padded to: multiples of the `step`, and no less than the least sizes."""
    return max(LEAST_AGES, next_multiple(ages, of=step)), max(LEAST_YEARS, next_multiple(years, of=step))


@dataclass(frozen=True, eq=False)
class Padding:
    """Moves a design's arrays between the data's own grid and the padded one, whose sides are multiples of `step`."""

    unpadded: Design
    step: int = 16

    @property
    def _own_shape(self) -> tuple[int, int]:
        return len(self.unpadded.fixed.a), self.unpadded.fixed.k.shape[1]

    @property
    def shape(self) -> tuple[int, int]:
        """The ages and the years of the padded grid."""
        return padded_shape(*self._own_shape, self.step)

    @cached_property
    def design(self) -> PaddedDesign:
        """The design on the padded grid, as the kernels take it."""
        design = self.unpadded
        return PaddedDesign(
            fixed=self.terms(design.fixed),
            unused=self._slots == design.size,
            constraints=self.theta(design.constraints),
            link=design.link,
            likelihood=design.likelihood,
            estimated=design.estimated,
            free_factors=self._free_factors,
        )

    def cells(self, cells: Cells) -> Cells:
        """The `cells` [ages, years] on the padded grid. New cells get no weight, and harmless deaths and exposures."""
        shape = self.shape
        return Cells(padded(cells.deaths, shape, 0.5), padded(cells.exposure, shape, 1), padded(cells.weight, shape))

    def cohorts(self, values: Array, fill: float = 0) -> np.ndarray:
        """`values` [..., cohorts] on the padded grid, with `fill` for the new cohorts.

        The older ages bring cohorts before the first, and the later years after the last.
        """
        before, after = np.subtract(self.shape, self._own_shape)
        return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(before, after)], constant_values=fill)

    def terms(self, terms: Terms, fill: float = 0) -> Terms:
        """The predictor's `terms` on the padded grid, with `fill` in the new places. They may have leading axes."""
        ages, years = self.shape
        return Terms(
            a=padded(terms.a, (ages,), fill),
            b=padded(terms.b, (ages,), fill),
            k=padded(terms.k, (years,), fill),
            b0=padded(terms.b0, (ages,), fill),
            g=self.cohorts(terms.g, fill),
        )

    def trend_columns(self, trend_columns: np.ndarray) -> np.ndarray:
        """The places of the years that give the trend, padded to the grid's number of years by repeating the last."""
        return padded(trend_columns, self.shape[1:], trend_columns.max(initial=0))

    def theta(self, theta: Array) -> np.ndarray:
        """The parameters θ [..., len(θ)] in their places in the padded θ, with 0 in the unused places."""
        longer = np.zeros((*theta.shape[:-1], len(self._slots)))
        longer[..., self.places] = theta
        return longer

    def covariance(self, covariance: np.ndarray) -> np.ndarray:
        """The `covariance` [len(θ), len(θ)] of the parameters as that of the padded θ, with 0 in the unused places."""
        return self.theta(self.theta(covariance).T)

    @cached_property
    def places(self) -> np.ndarray:
        """Where each value of θ [len(θ)] lies in the padded θ."""
        return np.argsort(self._slots)[: self.unpadded.size]

    def trimmed(self, fit: Fit) -> Fit:
        """A `fit` on the padded grid, cut back to the data's own ages, years and parameters."""
        ages, years = self._own_shape
        return fit._replace(
            theta=fit.theta[self.places],
            rates=fit.rates[:ages, :years],
            residuals=fit.residuals[:ages, :years],
            information=fit.information[:ages, :years],
        )

    @property
    def _free_factors(self) -> tuple[int, ...]:
        return tuple(np.flatnonzero(self.unpadded.slot.b[:, 0] < self.unpadded.size).tolist())

    @cached_property
    def _slots(self) -> np.ndarray:
        """For each place in the padded θ, in the order of `PaddedDesign`: its value's slot, or len(θ) if unused."""
        design = self.unpadded
        slot = self.terms(design.slot, fill=design.size)
        in_order = {"a": slot.a, "b": slot.b[list(self._free_factors)], "b0": slot.b0, "k": slot.k, "g": slot.g}
        return np.concatenate([slots.ravel() for name, slots in in_order.items() if name in design.estimated])
