"""One model fitted to one grid of data, with the checks that a fit must pass."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from jaxprice.checking.errors import JaxpriceError, about, tagged
from jaxprice.mortality.base import criteria
from jaxprice.mortality.data.grids import MortalityData
from jaxprice.runtime.compute import in_float64, light
from jaxprice.vocabulary.rows import FitSummary
from jaxprice_kernels.fitting import likelihood as fitting
from jaxprice_kernels.fitting.design import Design, starting_theta
from jaxprice_kernels.fitting.deviance import Cells
from jaxprice_kernels.fitting.dynamics import cohort_share_of_trend
from jaxprice_kernels.fitting.likelihood import Fit
from jaxprice_kernels.fitting.padding import Padding
from jaxprice_kernels.fitting.terms import PaddedDesign, Terms
from jaxprice_kernels.numerics.padding import padded

from .observations import cell_weights, cells_of, check_deaths
from .options import FitOptions, Likelihood
from .presets import PRESETS
from .structures import AgePeriodCohort


@dataclass(frozen=True, eq=False)
class Estimation:
    """A fit, with all that went into it."""

    data: MortalityData
    options: FitOptions
    structure: AgePeriodCohort
    design: Design
    cells: Cells
    fit: Fit

    @property
    def theta(self) -> np.ndarray:
        """θ, the vector of all estimated values."""
        return np.asarray(self.fit.theta)

    @property
    def terms(self) -> Terms:
        return self.design.terms(self.theta)

    @cached_property
    @in_float64
    def covariance(self) -> np.ndarray:
        """The covariance of θ [len(θ), len(θ)]: the inverse of the Fisher information, within the constraints."""
        places = Padding(self.design).places
        return np.asarray(light(fitting.covariance)(*self._at_maximum()))[np.ix_(places, places)]

    @cached_property
    @in_float64
    def _invariances(self) -> int:
        """How many directions of θ leave the rates the same."""
        return int(light(fitting.invariances)(*self._at_maximum()))

    def _at_maximum(self) -> tuple[PaddedDesign, np.ndarray, np.ndarray]:
        padding = Padding(self.design)
        return padding.design, padding.theta(self.theta), padded(np.asarray(self.fit.information), padding.shape)

    @property
    def cohorts(self) -> np.ndarray:
        """Which cohorts have an estimate."""
        return np.asarray(self.design.slot.g) < self.design.size

    @property
    def used(self) -> np.ndarray:
        """Which cells [ages, years] have weight."""
        return np.asarray(self.cells.weight) > 0

    @property
    def parameters(self) -> int:
        """How many values are estimated, less the constraints on them."""
        return self.design.size - len(self.design.constraints)

    @property
    def trend_columns(self) -> np.ndarray:
        """The indices, among the data's years, of those that the trend is estimated from."""
        return _trend_columns(self.data, self.options)

    @property
    def trend_years(self) -> int:
        """The years from the first to the last of those that the trend is estimated from."""
        return int(np.ptp(self.trend_columns))

    def statistics(self) -> FitSummary:
        return {
            "model": self.structure.name,
            "link": self.design.link,
            "likelihood": self.design.likelihood,
            **criteria(float(self.fit.loglik), self.parameters, int(self.used.sum())),
            "deviance": float(self.fit.deviance),
            "steps": int(self.fit.steps),
        }

    def before(self, year: int) -> "Estimation":
        """This model fitted again, to the years before `year` alone."""
        early = self.data.years < year
        options = self.options.model_copy(update={"weights": cell_weights(self.data, self.options)[:, early]})
        with about(f"on the years before {year}"):
            estimation = estimate(in_years(self.data, early), self.structure, options)
            if len(estimation.trend_columns) < 3:
                raise JaxpriceError("they are too few to estimate a trend; widen `years`")
        return estimation

    @property
    def notes(self) -> list[str]:
        name = self.structure.name
        notes = []
        zeros = int((self.data.rates == 0).sum())
        if self.design.likelihood == "least-squares" and zeros:
            notes.append(
                tagged("no-weight", f"{zeros} cell(s) have a rate of 0, which has no logarithm, and get no weight")
            )
        if name not in PRESETS and len(self.design.constraints) > self._invariances:
            notes.append(
                tagged("constraints", f"{name} has more constraints than it needs, so they change the fitted rates")
            )
        # With a free b(x), the likelihood barely tells a trend in k from a trend in g.
        if "b" in self.design.estimated and self.cohorts.any() and not self.structure.cohort_degree:
            share = cohort_share_of_trend(self.terms, self.cohorts)
            notes.append(
                tagged(
                    "cohort-trend",
                    f"{name} barely tells the period trend from the cohort trend: here the cohort term carries "
                    f"{share:.0%} of it, and prices depend on that split; cohort_trend = false removes the cohort's "
                    "trend (Hunt and Villegas)",
                )
            )
        return notes


def _trend_columns(data: MortalityData, options: FitOptions) -> np.ndarray:
    return np.flatnonzero(~np.isin(data.years, options.exclude_years))


def in_years(data: MortalityData, chosen: np.ndarray) -> MortalityData:
    return replace(
        data,
        years=data.years[chosen],
        deaths=None if data.deaths is None else data.deaths[:, chosen],
        exposure=None if data.exposure is None else data.exposure[:, chosen],
        rates=data.rates[:, chosen],
    )


def estimate(
    data: MortalityData, structure: AgePeriodCohort, options: FitOptions, *, has_trend: bool = True
) -> Estimation:
    """Fit by maximum likelihood. Refuses a fit that does not converge, or that the data do not determine.

    `has_trend` is false for what is left of the data once a common trend is taken out.
    """
    if len(data.ages) < max(2, len(structure.period)) or len(data.years) < 2:
        raise JaxpriceError(f"{structure.name} cannot be fitted to so few ages or years; widen `ages` and `years`")
    usual: Likelihood = "least-squares" if data.exposure is None else "poisson"
    likelihood = options.likelihood or usual
    cells = cells_of(data, options, likelihood)
    design = structure.design(
        data.ages,
        data.years,
        used=np.asarray(cells.weight) > 0,
        link=options.link or structure.link,
        likelihood=likelihood,
    )
    check_deaths(data, design, cells)
    fit = _maximum(design, cells, _trend_columns(data, options), has_trend)
    estimation = Estimation(data=data, options=options, structure=structure, design=design, cells=cells, fit=fit)
    chased = _chased_zeros(estimation)
    if chased.any():
        return _estimate_without(estimation, chased, has_trend)
    _check_maximum(fit, structure.name)
    return estimation


def _maximum(design: Design, cells: Cells, trend_columns: np.ndarray, has_trend: bool) -> Fit:
    padding = Padding(design)
    start = padding.theta(starting_theta(design, cells, has_trend=has_trend))
    return padding.trimmed(
        light(fitting.fit)(padding.design, padding.cells(cells), start, padding.trend_columns(trend_columns))
    )


def _chased_zeros(estimation: Estimation) -> np.ndarray:
    """The cells without deaths whose fitted rate is far below what is typical of their age.

    Where a free term can chase one cell's zero towards minus infinity, the maximum is absurd, or there is none.
    """
    cells = estimation.cells
    typical = np.average(estimation.data.rates, axis=1, weights=cells.weight + 1e-300, keepdims=True)
    return np.asarray((cells.deaths == 0) & (estimation.fit.rates < 1e-4 * typical))


def _estimate_without(estimation: Estimation, chased: np.ndarray, has_trend: bool) -> Estimation:
    """Fit again with no weight on these cells, and say so."""
    data = estimation.data
    age, year = np.argwhere(chased)[0]
    note = tagged(
        "no-weight",
        f"{estimation.structure.name} can fit the zero deaths of {chased.sum()} cell(s), first at age "
        f"{data.ages[age]} in {data.years[year]}, only with wild parameters, so they get no weight; check the data "
        "there",
    )
    options = estimation.options.model_copy(update={"weights": cell_weights(data, estimation.options) * ~chased})
    return estimate(replace(data, notes=(*data.notes, note)), estimation.structure, options, has_trend=has_trend)


def _check_maximum(fit: Fit, name: str) -> None:
    if not fit.converged or not np.isfinite(fit.loglik):
        raise JaxpriceError(
            f"the fit of {name} did not converge in {fit.steps} steps; try a simpler model, "
            "ages with more deaths, `clip = 3`, or `cohort_trend = false`"
        )
    if not fit.identified:
        raise JaxpriceError(
            f"the data do not determine the parameters of {name}, so it has no one projection; "
            "use more ages and years, a simpler model, or more constraints"
        )
