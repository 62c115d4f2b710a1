"""From fitted terms to the time series that project them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from jaxprice.tools.errors import JaxpriceError
from jaxprice.tools.runtime import light
from jaxprice_kernels.fitting import series
from jaxprice_kernels.fitting.likelihood import Design, Terms
from jaxprice_kernels.paths.projection import Dynamics

from .estimation import Estimation

Fits = Sequence[tuple[Estimation, np.ndarray]]
"""For each population: its model, and θ [sets, parameters]."""


def _terms(design: Design, thetas: Any) -> Terms:
    return jax.vmap(design.terms)(thetas)


def _level(model: Estimation, terms: Terms) -> np.ndarray:
    """a(x), moved so that the projection starts from the observed rates if that is asked for."""
    if model.options.jump_off == "fitted":
        return terms.a
    observed = model.data.rates[:, model.kept[-1]]
    if not observed.all():
        age, year = model.data.ages[observed.argmin()], model.data.years[model.kept[-1]]
        raise JaxpriceError(f'age {age} has no deaths in {year}, so no rate to start from; set jump_off = "fitted"')
    eta = np.log(observed if model.design.link == "log" else np.expm1(observed))
    return terms.a + eta - light(series.fitted_at_origin)(terms, model.cohorts, model.kept)


def dynamics_of(fits: Fits) -> tuple[Dynamics, list[str]]:
    """Estimate the random walk of all populations' factors together, and each one's cohort process."""
    models = [model for model, _ in fits]
    terms, kept = [light(_terms)(model.design, thetas) for model, thetas in fits], models[0].kept
    k = np.concatenate([one.k for one in terms], axis=1)[..., kept]
    sets, factors, _ = k.shape
    if len(kept) < factors + 2:
        raise JaxpriceError(
            f"{len(kept)} years are too few to estimate the covariance of {factors} trend(s); "
            f"widen `years` to at least {factors + 2}, or choose a simpler model"
        )
    drift, root = light(series.random_walk)(k, kept.astype(float))
    loading = np.zeros((sets, len(fits), terms[0].a.shape[1], factors))
    first = 0
    for place, one in enumerate(terms):
        own = one.b.shape[1]
        loading[:, place, :, first : first + own] = one.b.swapaxes(1, 2)
        first += own
    cohorts, ar, notes = _cohort_processes(models, terms)
    level, cohort_loading = np.stack(list(map(_level, models, terms)), 1), np.stack([one.b0 for one in terms], 1)
    logit = np.tile([model.design.link == "logit" for model in models], (sets, 1))
    level = level + np.einsum("spak,sk->spa", loading, k[..., -1])
    return Dynamics(level, loading, cohort_loading, logit, drift, root, cohorts, ar), notes


def _common_end(ends: set[int]) -> int:
    if len(ends - {0}) > 1:
        raise JaxpriceError("the models' last estimated cohorts differ; set `clip` so that they agree")
    return max(ends)


def _cohort_processes(models: list[Estimation], terms: list[Terms]) -> tuple[np.ndarray, np.ndarray, list[str]]:
    end, notes = _common_end({int(np.flatnonzero(np.r_[True, model.cohorts])[-1]) for model in models}), []
    ar = np.zeros((len(terms[0].g), len(models), 3))
    for place, (model, one) in enumerate(zip(models, terms, strict=True)):
        known = np.flatnonzero(model.cohorts)
        if not len(known):
            continue
        if len(known) < 5 or np.ptp(known) >= len(known) or known[0] > model.kept[-1]:
            raise JaxpriceError(
                "the cohort term cannot be projected: it needs five or more estimated cohorts without a gap, "
                "including those now alive; lower `clip`, or give the missing cohorts weight"
            )
        ar[:, place], raw = light(series.autoregression)(one.g, model.cohorts)
        if len(raw) > 1 and (count := int(np.sum(np.abs(raw) >= 1))):
            notes.append(
                f"in {count} refit(s) the cohort's AR(1) coefficient reaches 1, and is fixed at {series.HIGHEST_AR}"
            )
        elif abs(raw[0]) >= 1:
            notes.append(
                f"the cohort term's AR(1) coefficient is {raw[0]:.2f}, which would explode; it is fixed at "
                f"{np.sign(raw[0]) * series.HIGHEST_AR}"
            )
    return np.stack([one.g[:, :end] for one in terms], 1), ar, notes


def stacked(parts: Sequence[Dynamics]) -> Dynamics:
    """The sets of several models in one. A model with fewer factors, or no cohort term, is padded with zeros."""
    _common_end({part.cohorts.shape[-1] for part in parts})

    def join(*arrays: np.ndarray) -> np.ndarray:
        shape = np.max([array.shape for array in arrays], axis=0)
        return np.concatenate([np.pad(x, [(0, 0), *((0, n) for n in (shape - x.shape)[1:])]) for x in arrays])

    return jax.tree.map(join, *parts)


def sets_of(dynamics: Dynamics, chosen: Any) -> Dynamics:
    return replace(dynamics, **{name: value[chosen] for name, value in vars(dynamics).items()})
