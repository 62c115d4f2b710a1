"""Refit models to resampled data, and choose among them in each sample."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxprice.checking.errors import JaxpriceError, about, tagged
from jaxprice.mortality.fitting.diagnostics import half_way
from jaxprice.mortality.fitting.estimation import Estimation
from jaxprice.runtime.batches import in_batches
from jaxprice.vocabulary.rows import BootstrapSummary
from jaxprice.vocabulary.simulation import REPLICATES, Simulation
from jaxprice_kernels.fitting import bootstrap as kernels
from jaxprice_kernels.fitting.deviance import Cells
from jaxprice_kernels.fitting.padding import Padding
from jaxprice_kernels.fitting.resampling import Resampler
from jaxprice_kernels.numerics.padding import padded
from jaxprice_kernels.numerics.tree import Array
from jaxprice_kernels.paths.projection import Dynamics

from .dynamics import dynamics_of, sets_of, stacked

MOST_FAILED = 0.1
"""Leaving out a larger share of the refits would bias the rest."""

_PADDING_STEP = 4
"""Finer than that of a single fit, since thousands of refits pay for every cell that is added."""


@dataclass(frozen=True, eq=False)
class Refits:
    """A set of parameters for each sample whose refit reached a maximum."""

    dynamics: Dynamics
    model: np.ndarray  # each set's candidate
    summary: BootstrapSummary
    notes: list[str]


class Refitted(NamedTuple):
    thetas: np.ndarray  # [samples, parameters]
    converged: np.ndarray  # [samples]


def bootstrap(populations: Sequence[Sequence[Estimation]], seed: int) -> Refits:
    """Each population has the same number of candidates, with the one chosen on the observed data first."""
    candidates = populations[0]
    count = candidates[0].options.bootstrap
    resamplers = [resampler(models[0], seed, stream) for stream, models in enumerate(populations)]
    winner, usable = _winners(candidates, resamplers[0], count)

    parts = []
    notes = []
    sample_of_set: list[int] = []
    for candidate, models in enumerate(zip(*populations, strict=True)):
        won = np.flatnonzero(usable & (winner == candidate))
        if not len(won):
            continue
        refits = [refit(model, samples, won) for model, samples in zip(models, resamplers, strict=True)]
        converged = np.all([refitted.converged for refitted in refits], axis=0)
        usable[won] = converged
        if converged.any():
            part, part_notes = dynamics_of(models, [refitted.thetas[converged] for refitted in refits])
            parts.append(part)
            notes += part_notes
            sample_of_set.extend(won[converged])

    failed = count - len(sample_of_set)
    notes += notes_on_refits(count, failed)
    winner = winner[usable]
    summary: BootstrapSummary = {"refits": count, "failed": failed}
    if len(candidates) > 1:
        summary["wins"] = {model.structure.name: int(np.sum(winner == place)) for place, model in enumerate(candidates)}
    dynamics = sets_of(stacked(parts), np.argsort(sample_of_set))
    return Refits(dynamics=dynamics, model=winner, summary=summary, notes=notes)


def notes_on_refits(count: int, failed: int) -> list[str]:
    """Refuses a bootstrap in which too many failed."""
    problem = f"{failed} of {count} refits reached no maximum"
    if failed > MOST_FAILED * count:
        raise JaxpriceError(
            f"{problem}; try `clip = 3`, ages with more deaths, `cohort_trend = false` or a simpler model"
        )
    notes = []
    if failed:
        notes.append(tagged("refits", f"{problem}, and are left out"))
    if count < REPLICATES:
        notes.append(tagged("refits", f"with fewer than {REPLICATES} refits, standard errors miss some of their noise"))
    return notes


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


def _winners(candidates: Sequence[Estimation], samples: Resampler, count: int) -> tuple[np.ndarray, np.ndarray]:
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
