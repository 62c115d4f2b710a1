"""One model fitted to one grid of data, with the checks that a fit must pass."""

from dataclasses import dataclass

import numpy as np

from jaxprice_kernels import fitting
from jaxprice_kernels.fitting import Cells, Design, Fit, cohort_index

from ..errors import JaxpriceError
from ..reading.grids import MortalityData
from ..runtime import light
from .base import criteria
from .options import FitOptions
from .structures import AgePeriodCohort


@dataclass(frozen=True, eq=False)
class Estimation:
    structure: AgePeriodCohort
    design: Design
    cells: Cells
    fit: Fit

    @property
    def cohorts(self) -> np.ndarray:
        """Which cohorts have an estimate."""
        return self.design.slot.g < self.design.size

    @property
    def parameters(self) -> int:
        return self.design.size - len(self.design.constraints)

    def statistics(self) -> dict[str, float]:
        measures = criteria(float(self.fit.loglik), self.parameters, int((self.cells.weight > 0).sum()))
        return {**measures, "deviance": float(self.fit.deviance), "steps": int(self.fit.estimate.steps)}


def _cells(data: MortalityData) -> Cells:
    if data.deaths is None or data.exposure is None:
        raise JaxpriceError("the data hold rates only; add the exposures")
    used = data.exposure > 0
    # Cells without weight get harmless values, so that no NaN has to be masked out of a gradient.
    return Cells(np.where(used, data.deaths, 0.5), np.where(used, data.exposure, 1), used.astype(float))


def _check_deaths(data: MortalityData, design: Design, cells: Cells) -> None:
    """A parameter whose cells hold no deaths has its maximum at minus infinity."""
    deaths = np.where(cells.weight > 0, cells.deaths, 0)
    born = np.bincount(cohort_index(*deaths.shape).ravel(), deaths.ravel())
    for empty, labels, what, cure in (
        (deaths.sum(0) == 0, data.years, "the year", "leave it out of `years`"),
        ((deaths.sum(1) == 0) & ("a" in design.estimated), data.ages, "age", "leave it out of `ages`"),
        (
            (born == 0) & (design.slot.g < design.size),
            data.years[0] - data.ages[-1] + np.arange(len(born)),
            "the cohort born in",
            "set `clip` to drop the thinnest cohorts, or narrow `ages`",
        ),
    ):
        if empty.any():
            raise JaxpriceError(f"{what} {labels[empty.argmax()]} has no deaths to estimate its term from; {cure}")


def estimate(data: MortalityData, structure: AgePeriodCohort, options: FitOptions) -> Estimation:
    if len(data.ages) < max(2, len(structure.period)) or len(data.years) < 2:
        raise JaxpriceError(f"{structure.name} cannot be fitted to so few ages or years; widen `ages` and `years`")
    cells = _cells(data)
    design = structure.design(data.ages, data.years, cells.weight > 0, options.link or structure.link, "poisson")
    _check_deaths(data, design, cells)
    result = Estimation(structure, design, cells, light(fitting.fit)(design, cells))
    if not result.fit.estimate.converged or not np.isfinite(result.fit.loglik):
        raise JaxpriceError(
            f"the fit of {structure.name} did not converge in {result.fit.estimate.steps} steps; try a simpler model, "
            "ages with more deaths, `clip = 3`, or `cohort_trend = false`"
        )
    if not result.fit.identified:
        raise JaxpriceError(
            f"the data do not determine the parameters of {structure.name}, so it has no one projection; "
            "use more ages and years, a simpler model, or more constraints"
        )
    return result
