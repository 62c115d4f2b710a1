"""One model fitted to one grid of data, with the checks that a fit must pass."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxprice.mortality.reading.grids import MortalityData
from jaxprice.mortality.reading.series import MortalityReading, series_of
from jaxprice.tools.errors import JaxpriceError, about
from jaxprice.tools.reading.sources import Reading, read_frame
from jaxprice.tools.runtime import light
from jaxprice_kernels.fitting import likelihood as fitting
from jaxprice_kernels.fitting.likelihood import Cells, Design, Fit, cohort_index

from .base import criteria
from .options import FitOptions
from .structures import PRESETS, AgePeriodCohort


@dataclass(frozen=True, eq=False)
class Estimation:
    data: MortalityData
    options: FitOptions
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

    @property
    def kept(self) -> np.ndarray:
        """The places of the years that the trend is estimated from."""
        return np.flatnonzero(~np.isin(self.data.years, self.options.exclude_years))

    def statistics(self) -> dict[str, Any]:
        measures = criteria(float(self.fit.loglik), self.parameters, int((self.cells.weight > 0).sum()))
        named = {"model": self.structure.name, "link": self.design.link, "likelihood": self.design.likelihood}
        return {**named, **measures, "deviance": float(self.fit.deviance), "steps": int(self.fit.estimate.steps)}

    def before(self, year: int) -> "Estimation":
        """The same model, fitted to the years before this one."""
        data, early = self.data, self.data.years < year
        grids = {key: x[:, early] for key in ("deaths", "exposure", "rates") if (x := getattr(data, key)) is not None}
        options = self.options.model_copy(update={"weights": cell_weights(data, self.options)[:, early]})
        with about(f"on the years before {year}"):
            found = estimate(replace(data, years=data.years[early], **grids), self.structure, options)
            if len(found.kept) < 3:
                raise JaxpriceError("they are too few to estimate a trend; widen `years`")
        return found

    @property
    def notes(self) -> list[str]:
        name, terms, known, notes = self.structure.name, self.fit.terms, self.cohorts, []
        if self.design.likelihood == "least-squares" and (zeros := int((self.data.rates == 0).sum())):
            notes.append(f"{zeros} cell(s) have a rate of 0, which has no logarithm, and get no weight")
        if name not in PRESETS and len(self.design.constraints) > self.fit.invariances:
            notes.append(f"{name} has more constraints than it needs, so they change the fitted rates")
        # With a free b(x), the likelihood barely tells a trend in k from a trend in g.
        if "b" in self.design.estimated and known.any() and not self.structure.cohort_degree:
            by_cohort = np.polyfit(np.flatnonzero(known), terms.g[known], 1)[0] * terms.b0.mean()
            share = by_cohort / (by_cohort + terms.b.mean(1) @ np.diff(terms.k).mean(1))
            notes.append(
                f"{name} barely tells the period trend from the cohort trend: here the cohort term carries "
                f"{share:.0%} of it, and prices depend on that split; cohort_trend = false removes the cohort's "
                "trend (Hunt and Villegas)"
            )
        return notes


def cell_weights(data: MortalityData, options: FitOptions) -> np.ndarray:
    """The user's weights: a grid [ages, years], or a file or DataFrame of the cells whose weight is not 1."""
    given = options.weights
    grid: np.ndarray = np.ones(data.rates.shape)
    if given is None:
        return grid
    if isinstance(given, np.ndarray | list) and not any(isinstance(row, dict) for row in given):
        try:
            grid = np.array(given, float)
        except (TypeError, ValueError):
            grid = np.zeros(0)
    else:
        one = series_of(read_frame(given, Reading()), MortalityReading(), "weight")[0]
        if one.years is not None:
            inside = np.isin(one.ages, data.ages) & np.isin(one.years, data.years)
            grid[one.ages[inside] - data.ages[0], one.years[inside] - data.years[0]] = one.values()[inside]
        grid = grid if one.years is not None and inside.any() else np.zeros(0)
    if grid.shape != data.rates.shape or not ((grid >= 0) & (grid < np.inf)).all():
        raise JaxpriceError(
            f"weights should be {len(data.ages)} ages by {len(data.years)} years of numbers that are not negative, "
            "or rows of year, age and weight within the fitted range"
        )
    return grid


def _cells(data: MortalityData, options: FitOptions, likelihood: str) -> Cells:
    if likelihood == "least-squares":
        deaths, exposure, used = data.rates, np.ones(data.rates.shape), data.rates > 0
    elif data.deaths is None or data.exposure is None:
        raise JaxpriceError(f"the {likelihood} likelihood needs exposures, but the data hold rates only; add them")
    else:
        deaths, used = data.deaths, data.exposure > 0
        exposure = data.exposure + (deaths / 2 if likelihood == "binomial" else 0)
    cohort = cohort_index(*used.shape)
    weight = cell_weights(data, options) * used * (cohort >= options.clip) * (cohort <= cohort.max() - options.clip)
    if likelihood == "binomial" and (over := (deaths > exposure) & (weight > 0)).any():
        age, year = np.argwhere(over)[0]
        raise JaxpriceError(
            f"age {data.ages[age]} in {data.years[year]} has more deaths than initial exposure, which the binomial "
            "likelihood rules out; end `ages` below it, or use poisson"
        )
    # Cells without weight get harmless values, so that no NaN has to be masked out of a gradient.
    return Cells(np.where(weight > 0, deaths, 0.5), np.where(weight > 0, exposure, 1), weight)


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
            raise JaxpriceError(
                f"{what} {labels[empty.argmax()]} has no deaths with weight to estimate its term from; {cure}"
            )


def estimate(data: MortalityData, structure: AgePeriodCohort, options: FitOptions) -> Estimation:
    if len(data.ages) < max(2, len(structure.period)) or len(data.years) < 2:
        raise JaxpriceError(f"{structure.name} cannot be fitted to so few ages or years; widen `ages` and `years`")
    likelihood = options.likelihood or ("least-squares" if data.exposure is None else "poisson")
    cells = _cells(data, options, likelihood)
    design = structure.design(data.ages, data.years, cells.weight > 0, options.link or structure.link, likelihood)
    _check_deaths(data, design, cells)
    result = Estimation(data, options, structure, design, cells, light(fitting.fit)(design, cells))
    # Where a free term can chase one cell's zero towards minus infinity, the maximum is absurd, or there is none.
    typical = np.average(data.rates, 1, cells.weight + 1e-300, keepdims=True)
    if (chased := (cells.deaths == 0) & (result.fit.rates < 1e-4 * typical)).any():
        weights = cell_weights(data, options) * ~chased
        age, year = np.argwhere(chased)[0]
        note = (
            f"{structure.name} can fit the zero deaths of {chased.sum()} cell(s), first at age {data.ages[age]} in "
            f"{data.years[year]}, only with wild parameters, so they get no weight; check the data there"
        )
        return estimate(
            replace(data, notes=(*data.notes, note)), structure, options.model_copy(update={"weights": weights})
        )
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
