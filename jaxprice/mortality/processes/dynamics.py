"""From fitted terms to the time series that project them.

A set of parameters is one θ for each population: the estimates, or one refit of a bootstrap.
"""

from collections.abc import Callable, Sequence

import jax
import numpy as np

from jaxprice.checking.errors import JaxpriceError, tagged
from jaxprice.mortality.fitting.estimation import Estimation
from jaxprice.runtime.batches import batches_of, joined
from jaxprice.runtime.compute import light
from jaxprice_kernels.fitting import dynamics as kernels
from jaxprice_kernels.fitting import series
from jaxprice_kernels.fitting.padding import Padding
from jaxprice_kernels.fitting.terms import Terms
from jaxprice_kernels.numerics.padding import padded
from jaxprice_kernels.numerics.tree import PyTree
from jaxprice_kernels.processes.cohort import Autoregression
from jaxprice_kernels.processes.period import RandomWalk
from jaxprice_kernels.projection.predictor import Dynamics

LEAST_COHORTS = 5
_SETS_AT_ONCE = 1024


def dynamics_of(models: Sequence[Estimation], thetas: Sequence[np.ndarray] | None = None) -> tuple[Dynamics, list[str]]:
    """Estimate the random walk of all populations' factors together, and each one's cohort process.

    Each population has a model, and θ [sets, parameters] of its refits. Without those, the one set is the estimates,
    whose time series came with each fit. Also returns what the user should be told.
    """
    refitted = thetas is not None
    if thetas is None:
        thetas = [model.theta[None] for model in models]
    terms = [model.design.terms(theta) for model, theta in zip(models, thetas, strict=True)]
    first = models[0]
    k = np.concatenate([population.k for population in terms], axis=1)
    _check_years(years=len(first.trend_columns), factors=k.shape[1])
    walk = _random_walk(first, k) if refitted or len(models) > 1 else _as_one_set(first.fit.walk)
    loading = kernels.joint_loading([np.asarray(population.b) for population in terms])

    cohort_count = _common_cohort_count({_cohort_count(model) for model in models})
    processes = []
    notes = []
    for model, population in zip(models, terms, strict=True):
        process, process_notes = _cohort_process(model, np.asarray(population.g) if refitted else None)
        processes.append(process)
        notes += process_notes

    a = np.stack([starting_a(model, population) for model, population in zip(models, terms, strict=True)], axis=1)
    dynamics = Dynamics(
        level=kernels.level_at_origin(a, loading, k[..., first.trend_columns[-1]]),
        loading=loading,
        cohort_loading=np.stack([population.b0 for population in terms], axis=1),
        logit=np.tile([model.design.link == "logit" for model in models], (len(k), 1)),
        cohorts=np.stack([population.g[:, :cohort_count] for population in terms], axis=1),
        period_process=walk,
        cohort_process=jax.tree.map(lambda *by_population: np.stack(by_population, axis=1), *processes),
    )
    return dynamics, notes


def _as_one_set(estimates: PyTree) -> PyTree:
    return jax.tree.map(lambda array: array[None], estimates)


def over_sets(kernel: Callable[..., PyTree], sets: PyTree, *shared: np.ndarray) -> PyTree:
    """kernel(sets, *shared), in batches of one size, so that a bootstrap of any size compiles the same kernel."""
    count = len(jax.tree.leaves(sets)[0])
    batches = batches_of(sets, size=1 if count == 1 else _SETS_AT_ONCE)
    return joined([kernel(batch, *shared) for batch in batches], count)


def _check_years(years: int, factors: int) -> None:
    if years < factors + 2:
        raise JaxpriceError(
            f"{years} years are too few to estimate the covariance of {factors} trend(s); "
            f"widen `years` to at least {factors + 2}, or choose a simpler model"
        )


def _random_walk(model: Estimation, k: np.ndarray) -> RandomWalk:
    """The random walk of k [sets, factors, years], on the years that give this model its trend."""
    padding = Padding(model.design)
    return over_sets(
        light(series.random_walk), padded(k, padding.shape[1:]), padding.trend_columns(model.trend_columns)
    )


def starting_a(model: Estimation, terms: Terms) -> np.ndarray:
    """a(x), moved so that the projection starts from the observed rates if that is asked for."""
    if model.options.jump_off == "fitted":
        return np.asarray(terms.a)
    origin = model.trend_columns[-1]
    observed = model.data.rates[:, origin]
    if not observed.all():
        raise JaxpriceError(
            f"age {model.data.ages[observed.argmin()]} has no deaths in {model.data.years[origin]}, so no rate to "
            'start from; set jump_off = "fitted"'
        )
    observed_eta = np.log(observed if model.design.link == "log" else np.expm1(observed))
    padding = Padding(model.design)
    fitted_eta = over_sets(
        light(series.fitted_at_origin),
        padding.terms(terms),
        padding.cohorts(model.cohorts),
        padding.trend_columns(model.trend_columns),
    )
    return terms.a + observed_eta - fitted_eta[:, : len(observed)]


def _cohort_count(model: Estimation) -> int:
    """The cohorts up to the last estimated one; 0 for a model without a cohort term."""
    known = np.flatnonzero(model.cohorts)
    return int(known[-1]) + 1 if len(known) else 0


def _common_cohort_count(counts: set[int]) -> int:
    if len(counts - {0}) > 1:
        raise JaxpriceError("the models' last estimated cohorts differ; set `clip` so that they agree")
    return max(counts)


def _cohort_process(model: Estimation, g: np.ndarray | None) -> tuple[Autoregression, list[str]]:
    """The cohort term's AR(1), with arrays [sets], and any warning on it.

    It is that of the refits' g [sets, cohorts], or without those the fit's own.
    """
    known = np.flatnonzero(model.cohorts)
    if not len(known):
        return Autoregression(*np.zeros((3, 1 if g is None else len(g)))), []
    has_gap = np.ptp(known) >= len(known)
    if len(known) < LEAST_COHORTS or has_gap or known[0] > model.trend_columns[-1]:
        raise JaxpriceError(
            "the cohort term cannot be projected: it needs five or more estimated cohorts without a gap, "
            "including those now alive; lower `clip`, or give the missing cohorts weight"
        )
    if g is None:
        process, coefficients = _as_one_set(model.fit.cohort_process)
    else:
        padding = Padding(model.design)
        known = padding.cohorts(model.cohorts)
        process, coefficients = over_sets(light(series.autoregression), padding.cohorts(g), known)
    return process, _notes_on_explosion(coefficients)


def _notes_on_explosion(coefficients: np.ndarray) -> list[str]:
    """A warning if any set's AR(1) coefficient, as it was first estimated, reaches 1."""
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
    """The `dynamics` with only the `chosen` sets of parameters, in that order."""
    return jax.tree.map(lambda array: array[chosen], dynamics)
