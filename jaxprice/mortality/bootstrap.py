"""Refit models to resampled data, and choose among them in each sample."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from threadpoolctl import threadpool_limits

from jaxprice.tools.errors import JaxpriceError, about
from jaxprice.tools.parallel import in_parallel
from jaxprice.tools.progress import tracked
from jaxprice.tools.runtime import device
from jaxprice.vocabulary.simulation import REPLICATES, Simulation
from jaxprice_kernels.fitting import bootstrap as kernels
from jaxprice_kernels.paths.projection import Dynamics

from .diagnostics import half_way
from .dynamics import dynamics_of, sets_of, stacked
from .estimation import Estimation

MOST_FAILED = 0.1
"""Leaving out a larger share of the refits would bias the rest."""


@dataclass(frozen=True, eq=False)
class Refits:
    dynamics: Dynamics
    model: np.ndarray  # each set's candidate
    summary: dict[str, Any]
    notes: list[str]


def resampler(model: Estimation, seed: int, stream: int) -> kernels.Resampler:
    data, rates_only = model.data, model.design.likelihood == "least-squares"
    if rates_only and model.options.resampling == "poisson":
        raise JaxpriceError('least squares has no deaths to draw; set resampling = "residual"')
    used = np.flatnonzero(model.cells.weight) if rates_only or model.options.resampling == "residual" else None
    exposure = None if rates_only or data.exposure is None else np.where(data.exposure > 0, data.exposure, 1)
    key, observed = Simulation(seed=seed).key(f"bootstrap {stream}"), data.rates if rates_only else data.deaths
    return kernels.Resampler(key, observed, exposure, model.fit.rates, used, model.design.link)


def _batched(kernel: Callable[..., Any], given: tuple[Any, ...], rows: Any, size: int, label: str) -> Any:
    """kernel(*given, batch) over all the rows. The last batch repeats its last row, so that one size is compiled."""
    count = len(jax.tree.leaves(rows)[0])
    size *= 1 if device().platform == "cpu" else 32
    places = np.minimum(np.arange(math.ceil(count / size) * size), count - 1).reshape(-1, size)
    batches = (jax.tree.map(lambda x, place=place: x[place], rows) for place in places)
    with threadpool_limits(1, "blas"):  # every core has a batch already, and LAPACK's own threads would only spin
        results = list(tracked(in_parallel(kernel, given, batches), len(places), label))
    return jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *results)


def refit(model: Estimation, samples: kernels.Resampler, indices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """θ for each of these samples, and whether it reached its maximum."""
    fit, label = model.fit, f"Refitting {model.structure.name}"
    given = kernels.Refitter(model.design, model.cells, fit.estimate.theta, fit.covariance, fit.deviance), samples
    thetas, converged = _batched(kernels.quick_refits, given, indices, 32, label)
    if len(again := np.flatnonzero(~converged)):
        thetas[again], converged[again] = _batched(kernels.careful_refits, given, indices[again], 4, label)
    return thetas, converged


def _winners(candidates: Sequence[Estimation], samples: kernels.Resampler, count: int) -> np.ndarray:
    """In each sample, the candidate whose fit to the first half forecasts the second best; −1 if one failed."""
    errors, indices = [], np.arange(count)
    for model in candidates:
        with about(model.structure.name):
            early, used = half_way(model)
        thetas, converged = refit(early, samples, indices)
        given = early.design, samples, early.kept, used
        error = _batched(kernels.forecast_errors, given, (indices, thetas), 32, "Backtesting")
        errors.append(np.where(converged, error, np.nan))
    return np.where(np.isnan(errors).any(0), -1, np.argmin(errors, axis=0))


def bootstrap(populations: Sequence[Sequence[Estimation]], seed: int) -> Refits:
    """Each population has the same number of candidates, with the one chosen on the observed data first."""
    count, candidates = populations[0][0].options.bootstrap, populations[0]
    samples = [resampler(models[0], seed, stream) for stream, models in enumerate(populations)]
    winner = _winners(candidates, samples[0], count) if len(candidates) > 1 else np.zeros(count, int)
    parts, notes = [], []
    order: list[int] = []
    for number, models in enumerate(zip(*populations, strict=True)):
        if not len(indices := np.flatnonzero(winner == number)):
            continue
        fits = [refit(model, own, indices) for model, own in zip(models, samples, strict=True)]
        converged = np.all([found[1] for found in fits], axis=0)
        winner[indices[~converged]] = -1
        if converged.any():
            part, said = dynamics_of([(model, found[0][converged]) for model, found in zip(models, fits, strict=True)])
            parts.append(part)
            order.extend(indices[converged])
            notes += said
    failed = count - len(order)
    problem = f"{failed} of {count} refits reached no maximum"
    if failed > MOST_FAILED * count:
        raise JaxpriceError(
            f"{problem}; try `clip = 3`, ages with more deaths, `cohort_trend = false` or a simpler model"
        )
    notes += [f"{problem}, and are left out"] if failed else []
    notes += [f"with fewer than {REPLICATES} refits, standard errors miss some of their noise"] * (count < REPLICATES)
    summary: dict[str, Any] = {"refits": count, "failed": failed}
    if len(candidates) > 1:
        summary["wins"] = {one.structure.name: int(np.sum(winner == i)) for i, one in enumerate(candidates)}
    return Refits(sets_of(stacked(parts), np.argsort(order)), winner[winner >= 0], summary, notes)
