"""From fitted terms to the time series that project them.

A set of parameters is one θ for each population: the estimates, or one refit of a bootstrap.
"""

from collections.abc import Sequence

import jax
import numpy as np

from jaxprice.tools.errors import JaxpriceError, tagged
from jaxprice.tools.runtime import light
from jaxprice_kernels.fitting import dynamics as kernels
from jaxprice_kernels.fitting import series
from jaxprice_kernels.fitting.terms import Terms
from jaxprice_kernels.paths.projection import Dynamics

from .estimation import Estimation

LEAST_COHORTS = 5


def dynamics_of(models: Sequence[Estimation], thetas: Sequence[np.ndarray]) -> tuple[Dynamics, list[str]]:
    """Estimate the random walk of all populations' factors together, and each one's cohort process.

    Each population has a model, and θ [sets, parameters]. Also returns what the user should be told.
    """
    terms = [light(kernels.terms_of_sets)(model.design, theta) for model, theta in zip(models, thetas, strict=True)]
    kept = models[0].kept
    k = np.concatenate([population.k for population in terms], axis=1)[..., kept]
    drift, root = _random_walk(k, kept)
    loading = kernels.joint_loading([np.asarray(population.b) for population in terms])

    cohort_count = _common_cohort_count({_cohort_count(model) for model in models})
    processes = []
    notes = []
    for model, population in zip(models, terms, strict=True):
        process, process_notes = _cohort_process(model, np.asarray(population.g))
        processes.append(process)
        notes += process_notes

    a = np.stack([_starting_a(model, population) for model, population in zip(models, terms, strict=True)], axis=1)
    dynamics = Dynamics(
        level=kernels.level_at_origin(a, loading, k[..., -1]),
        loading=loading,
        cohort_loading=np.stack([population.b0 for population in terms], axis=1),
        logit=np.tile([model.design.link == "logit" for model in models], (len(k), 1)),
        drift=drift,
        root=root,
        cohorts=np.stack([population.g[:, :cohort_count] for population in terms], axis=1),
        ar=np.stack(processes, axis=1),
    )
    return dynamics, notes


def _random_walk(k: np.ndarray, kept: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The drift of k [sets, factors, kept years], and a root of its steps' covariance."""
    _, factors, years = k.shape
    if years < factors + 2:
        raise JaxpriceError(
            f"{years} years are too few to estimate the covariance of {factors} trend(s); "
            f"widen `years` to at least {factors + 2}, or choose a simpler model"
        )
    return light(series.random_walk)(k, kept.astype(float))


def _starting_a(model: Estimation, terms: Terms) -> np.ndarray:
    """a(x), moved so that the projection starts from the observed rates if that is asked for."""
    if model.options.jump_off == "fitted":
        return np.asarray(terms.a)
    origin = model.kept[-1]
    observed = model.data.rates[:, origin]
    if not observed.all():
        raise JaxpriceError(
            f"age {model.data.ages[observed.argmin()]} has no deaths in {model.data.years[origin]}, so no rate to "
            'start from; set jump_off = "fitted"'
        )
    observed_eta = np.log(observed if model.design.link == "log" else np.expm1(observed))
    return terms.a + observed_eta - light(series.fitted_at_origin)(terms, model.cohorts, model.kept)


def _cohort_count(model: Estimation) -> int:
    """The cohorts up to the last estimated one; 0 for a model without a cohort term."""
    known = np.flatnonzero(model.cohorts)
    return int(known[-1]) + 1 if len(known) else 0


def _common_cohort_count(counts: set[int]) -> int:
    if len(counts - {0}) > 1:
        raise JaxpriceError("the models' last estimated cohorts differ; set `clip` so that they agree")
    return max(counts)


def _cohort_process(model: Estimation, g: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """The AR(1)'s (constant, coefficient, sd) [sets, 3] for g [sets, cohorts], and any note on it."""
    known = np.flatnonzero(model.cohorts)
    if not len(known):
        return np.zeros((len(g), 3)), []
    has_gap = np.ptp(known) >= len(known)
    if len(known) < LEAST_COHORTS or has_gap or known[0] > model.kept[-1]:
        raise JaxpriceError(
            "the cohort term cannot be projected: it needs five or more estimated cohorts without a gap, "
            "including those now alive; lower `clip`, or give the missing cohorts weight"
        )
    process, coefficients = light(series.autoregression)(g, model.cohorts)
    return process, _notes_on_explosion(coefficients)


def _notes_on_explosion(coefficients: np.ndarray) -> list[str]:
    """From each set's AR(1) coefficient as first estimated."""
    explosive = int(np.sum(np.abs(coefficients) >= 1))
    if not explosive:
        return []
    if len(coefficients) > 1:
        return [
            tagged(
                "explosive",
                f"in {explosive} refit(s) the cohort's AR(1) coefficient reaches 1, "
                f"and is fixed at {series.HIGHEST_AR}",
            )
        ]
    return [
        tagged(
            "explosive",
            f"the cohort term's AR(1) coefficient is {coefficients[0]:.2f}, which would explode; it is fixed at "
            f"{np.sign(coefficients[0]) * series.HIGHEST_AR}",
        )
    ]


def stacked(parts: Sequence[Dynamics]) -> Dynamics:
    """The sets of several models in one. A model with fewer factors, or no cohort term, is padded with zeros."""
    _common_cohort_count({part.cohorts.shape[-1] for part in parts})
    return jax.tree.map(kernels.joined_sets, *parts)


def sets_of(dynamics: Dynamics, chosen: slice | np.ndarray) -> Dynamics:
    """Only these sets, in this order."""
    return jax.tree.map(lambda array: array[chosen], dynamics)
