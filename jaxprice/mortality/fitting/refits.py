"""Fit a model again to resampled data, and find which of several wins in each sample."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxprice.checking.errors import JaxpriceError, about
from jaxprice.runtime.batches import in_batches
from jaxprice.vocabulary.simulation import Simulation
from jaxprice_kernels.fitting import bootstrap as kernels
from jaxprice_kernels.fitting.deviance import Cells
from jaxprice_kernels.fitting.padding import Padding
from jaxprice_kernels.fitting.resampling import Resampler
from jaxprice_kernels.numerics.padding import padded
from jaxprice_kernels.numerics.tree import Array

from .diagnostics import half_way
from .estimation import Estimation

_PADDING_STEP = 4
"""Finer than that of a single fit, since thousands of refits pay for every cell that is added."""


class Refitted(NamedTuple):
    thetas: np.ndarray  # [samples, parameters]
    converged: np.ndarray  # [samples]


def resampler(model: Estimation, seed: int, stream: int) -> Resampler:
    """What draws the samples of one population. Each population has a `stream` of its own."""
    data = model.data
    rates_only = model.design.likelihood == "least-squares"
    if rates_only and model.options.resampling == "poisson":
        raise JaxpriceError('least squares has no deaths to draw; set resampling = "residual"')
    if rates_only or data.deaths is None or data.exposure is None:
        observed = data.rates
        exposure = None
    else:
        observed = data.deaths
        exposure = np.where(data.exposure > 0, data.exposure, 1)
    by_residuals = rates_only or model.options.resampling == "residual"
    shape = Padding(model.design, _PADDING_STEP).shape

    def extended(grid: Array) -> np.ndarray:
        """Copies of the last age and year are as easy to draw as those themselves, and what they draw is not used."""
        return padded(np.asarray(grid), shape, "last")

    used = np.flatnonzero(padded(model.used, shape))
    return Resampler(
        key=Simulation(seed=seed).key(f"bootstrap {stream}"),
        observed=extended(observed),
        exposure=None if exposure is None else extended(exposure),
        fitted=extended(model.fit.rates),
        counter=extended(np.arange(observed.size, dtype=np.uint32).reshape(observed.shape)),
        used=padded(used, (shape[0] * shape[1],)) if by_residuals else None,
        used_count=np.array(len(used), float),
        link=model.design.link,
    )


def refitter_of(model: Estimation) -> tuple[kernels.Refitter, Padding]:
    padding = Padding(model.design, _PADDING_STEP)
    refitter = kernels.Refitter(
        design=padding.design,
        cells=padding.cells(model.cells),
        theta=padding.theta(model.theta),
        covariance=padding.covariance(model.covariance),
        deviance=model.fit.deviance,
    )
    return refitter, padding


def drawn(model: Estimation, seed: int, stream: int, indices: np.ndarray) -> np.ndarray:
    """These samples of one population's deaths [samples, ages, years]."""
    ages, years = model.data.rates.shape
    shared = (resampler(model, seed, stream),)
    return in_batches(kernels.samples_of, shared, rows=indices, size=32, label="Resampling")[:, :ages, :years]


def refit_to(model: Estimation, deaths: np.ndarray, multiplier: np.ndarray | float) -> Refitted:
    """A Poisson fit to other `deaths` [samples, ages, years], with its exposures times a `multiplier`."""
    refitter, padding = refitter_of(model)
    grids = np.where(model.used, deaths, 0.5), model.cells.exposure * multiplier, model.cells.weight
    cells = padding.cells(Cells(*np.broadcast_arrays(*grids)))
    label = f"Refitting {model.structure.name}"
    thetas, converged = in_batches(kernels.carefully, (refitter,), rows=cells, size=4, label=label)
    return Refitted(thetas[:, padding.places], converged)


def refit(model: Estimation, samples: Resampler, indices: np.ndarray) -> Refitted:
    """θ for each of these samples, and whether it reached its maximum. The quick way is tried first."""
    refitter, padding = refitter_of(model)
    label = f"Refitting {model.structure.name}"
    thetas, converged = in_batches(kernels.quick_refits, (refitter, samples), rows=indices, size=32, label=label)
    again = np.flatnonzero(~converged)
    if len(again):
        thetas[again], converged[again] = in_batches(
            kernels.careful_refits, (refitter, samples), rows=indices[again], size=4, label=label
        )
    return Refitted(thetas[:, padding.places], converged)


def winners(candidates: Sequence[Estimation], samples: Resampler, count: int) -> tuple[np.ndarray, np.ndarray]:
    """In each sample, the candidate whose fit to the first half forecasts the second best; and whether all fitted."""
    if len(candidates) == 1:
        return np.zeros(count, int), np.ones(count, bool)
    errors = np.array([_forecast_errors(model, samples, count) for model in candidates])
    return errors.argmin(axis=0), ~np.isnan(errors).any(axis=0)


def _forecast_errors(model: Estimation, samples: Resampler, count: int) -> np.ndarray:
    """The backtest's error in each sample, or NaN where the refit failed."""
    with about(model.structure.name):
        early, used = half_way(model)
    indices = np.arange(count)
    thetas, converged = refit(early, samples, indices)
    padding = Padding(early.design, _PADDING_STEP)
    shared = (padding.design, samples, padding.trend_columns(early.trend_columns), padded(used, samples.observed.shape))
    rows = (indices, padding.theta(thetas))
    errors = in_batches(kernels.forecast_errors, shared, rows=rows, size=32, label="Backtesting")
    return np.where(converged, errors, np.nan)
