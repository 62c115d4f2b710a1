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
    """The size that such a grid is padded to: each side is a multiple of the `step`, and no less than its least."""
    return max(LEAST_AGES, next_multiple(ages, of=step)), max(LEAST_YEARS, next_multiple(years, of=step))


@dataclass(frozen=True, eq=False)
class Padding:
    """Pads whatever belongs to one design. Its `step` is that of `padded_shape`."""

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
        """The new cells get harmless values, as others without weight do."""
        shape = self.shape
        return Cells(padded(cells.deaths, shape, 0.5), padded(cells.exposure, shape, 1), padded(cells.weight, shape))

    def cohorts(self, values: Array, fill: float = 0) -> np.ndarray:
        """From [..., cohorts]. The older ages bring cohorts before the first, and the later years after the last."""
        before, after = np.subtract(self.shape, self._own_shape)
        return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(before, after)], constant_values=fill)

    def terms(self, terms: Terms, fill: float = 0) -> Terms:
        """They may have leading axes."""
        ages, years = self.shape
        return Terms(
            a=padded(terms.a, (ages,), fill),
            b=padded(terms.b, (ages,), fill),
            k=padded(terms.k, (years,), fill),
            b0=padded(terms.b0, (ages,), fill),
            g=self.cohorts(terms.g, fill),
        )

    def trend_columns(self, trend_columns: np.ndarray) -> np.ndarray:
        """The places of the years that give the trend, with the last repeated."""
        return padded(trend_columns, self.shape[1:], trend_columns.max(initial=0))

    def theta(self, theta: Array) -> np.ndarray:
        """From [..., len(θ)], with 0 in the unused places."""
        longer = np.zeros((*theta.shape[:-1], len(self._slots)))
        longer[..., self.places] = theta
        return longer

    def covariance(self, covariance: np.ndarray) -> np.ndarray:
        """From [len(θ), len(θ)]."""
        return self.theta(self.theta(covariance).T)

    @cached_property
    def places(self) -> np.ndarray:
        """Where each value of θ [len(θ)] lies in the padded θ."""
        return np.argsort(self._slots)[: self.unpadded.size]

    def trimmed(self, fit: Fit) -> Fit:
        """A fit on the padded grid, as one on the data's own."""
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
