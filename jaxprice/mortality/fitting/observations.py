"""The cells that a fit sees: their deaths, their exposures and their weights."""

import numpy as np

from jaxprice.checking.errors import JaxpriceError
from jaxprice.mortality.data.grids import MortalityData
from jaxprice.mortality.data.series import MortalityReading, series_of
from jaxprice.reading.sources import Reading, read_frame
from jaxprice_kernels.fitting.design import Design
from jaxprice_kernels.fitting.deviance import Cells
from jaxprice_kernels.fitting.terms import cohort_index

from .options import FitOptions, Likelihood
from .structures import birth_years


def cell_weights(data: MortalityData, options: FitOptions) -> np.ndarray:
    """The user's weights: a grid [ages, years], or a file or DataFrame of the cells whose weight is not 1."""
    weights = options.weights
    if weights is None:
        return np.ones(data.rates.shape)
    if isinstance(weights, np.ndarray | list) and not any(isinstance(row, dict) for row in weights):
        grid = _grid_of_numbers(weights)
    else:
        grid = _grid_of_rows(weights, data)
    if grid is None or grid.shape != data.rates.shape or not ((grid >= 0) & (grid < np.inf)).all():
        raise JaxpriceError(
            f"weights should be {len(data.ages)} ages by {len(data.years)} years of numbers that are not negative, "
            "or rows of year, age and weight within the fitted range"
        )
    return grid


def _grid_of_numbers(weights: object) -> np.ndarray | None:
    try:
        return np.array(weights, float)
    except (TypeError, ValueError):
        return None


def _grid_of_rows(source: object, data: MortalityData) -> np.ndarray | None:
    """None if no row lies within the fitted ages and years."""
    rows = series_of(read_frame(source, Reading()), MortalityReading(), "weight")[0]
    if rows.years is None:
        return None
    inside = np.isin(rows.ages, data.ages) & np.isin(rows.years, data.years)
    grid = np.ones(data.rates.shape)
    grid[rows.ages[inside] - data.ages[0], rows.years[inside] - data.years[0]] = rows.values()[inside]
    return grid if inside.any() else None


def cells_of(data: MortalityData, options: FitOptions, likelihood: Likelihood) -> Cells:
    """The data as this likelihood takes them. Least squares takes rates as deaths, on an exposure of 1."""
    if likelihood == "least-squares":
        deaths = data.rates
        exposure = np.ones(data.rates.shape)
        observed = data.rates > 0
    elif data.deaths is None or data.exposure is None:
        raise JaxpriceError(f"the {likelihood} likelihood needs exposures, but the data hold rates only; add them")
    else:
        deaths = data.deaths
        # The binomial likelihood counts those alive at the start of the year: the initial exposure.
        exposure = data.exposure + deaths / 2 if likelihood == "binomial" else data.exposure
        observed = data.exposure > 0

    cohort = cohort_index(*observed.shape)
    unclipped = (cohort >= options.clip) & (cohort <= cohort.max() - options.clip)
    weight = cell_weights(data, options) * (observed & unclipped)
    used = weight > 0
    if likelihood == "binomial":
        _check_binomial(data, impossible=(deaths > exposure) & used)
    # Cells without weight get harmless values, so that no NaN has to be masked out of a gradient.
    return Cells(deaths=np.where(used, deaths, 0.5), exposure=np.where(used, exposure, 1), weight=weight)


def _check_binomial(data: MortalityData, impossible: np.ndarray) -> None:
    if impossible.any():
        age, year = np.argwhere(impossible)[0]
        raise JaxpriceError(
            f"age {data.ages[age]} in {data.years[year]} has more deaths than initial exposure, which the binomial "
            "likelihood rules out; end `ages` below it, or use poisson"
        )


def check_deaths(data: MortalityData, design: Design, cells: Cells) -> None:
    """Refuse a parameter whose cells hold no deaths, since its maximum is at minus infinity."""
    deaths = np.where(cells.weight > 0, cells.deaths, 0)
    _refuse_empty("the year", data.years[deaths.sum(axis=0) == 0], cure="leave it out of `years`")
    if "a" in design.estimated:
        _refuse_empty("age", data.ages[deaths.sum(axis=1) == 0], cure="leave it out of `ages`")
    by_cohort = np.bincount(cohort_index(*deaths.shape).ravel(), deaths.ravel())
    _refuse_empty(
        "the cohort born in",
        birth_years(data.ages, data.years)[(by_cohort == 0) & (design.slot.g < design.size)],
        cure="set `clip` to drop the thinnest cohorts, or narrow `ages`",
    )


def _refuse_empty(what: str, empty: np.ndarray, cure: str) -> None:
    if len(empty):
        raise JaxpriceError(f"{what} {empty[0]} has no deaths with weight to estimate its term from; {cure}")
