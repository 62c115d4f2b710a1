"""The bootstrap: the time series of a model's refits, which carry the uncertainty of its parameters into the paths."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jaxprice.checking.errors import JaxpriceError, tagged
from jaxprice.mortality.fitting.estimation import Estimation
from jaxprice.mortality.fitting.refits import refit, resampler, winners
from jaxprice.vocabulary.rows import BootstrapSummary
from jaxprice.vocabulary.simulation import REPLICATES
from jaxprice_kernels.projection.predictor import Dynamics

from .dynamics import dynamics_of, sets_of, stacked

MOST_FAILED = 0.1
"""Leaving out a larger share of the refits would bias the rest."""


@dataclass(frozen=True, eq=False)
class Refits:
    """A set of parameters for each sample whose refit reached a maximum."""

    dynamics: Dynamics
    model: np.ndarray  # each set's candidate
    summary: BootstrapSummary
    notes: list[str]


def bootstrap(populations: Sequence[Sequence[Estimation]], seed: int) -> Refits:
    """Refit each population's candidates to samples from this `seed`, and estimate each sample's time series.

    Each population has the same number of candidates, with the one chosen on the observed data first.
    """
    candidates = populations[0]
    count = candidates[0].options.bootstrap
    resamplers = [resampler(models[0], seed, stream) for stream, models in enumerate(populations)]
    winner, usable = winners(candidates, resamplers[0], count)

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
