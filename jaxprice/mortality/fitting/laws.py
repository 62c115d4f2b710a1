"""Estimates of Gompertz's and Makeham's laws: from deaths and exposures, or from rates alone."""

import math
from typing import NamedTuple

import numpy as np

from jaxprice.checking.errors import JaxpriceError, listed, tagged
from jaxprice.mortality.base import criteria
from jaxprice.mortality.data.grids import MortalityData
from jaxprice.runtime.compute import in_float64, light
from jaxprice.runtime.shared_sizes import in_pieces
from jaxprice.vocabulary.rows import FitSummary
from jaxprice_kernels.fitting.laws import LawFit, fit_makeham, fit_makeham_to_rates
from jaxprice_kernels.fitting.padding import padded_shape
from jaxprice_kernels.lifetimes.laws import makeham_hazard
from jaxprice_kernels.numerics.padding import padded

_LEAST_AGES = 3
_TOLERATED_MISFITS = {65: 0.03, 80: 0.06}
"""From each age, the share by which a law's years of life may differ from those of the rates that it was fitted to.

Errors of both signs may cancel from 65, and show from 80.
"""


class LawEstimate(NamedTuple):
    parameters: dict[str, float]  # b and c, and a for Makeham's law
    summary: FitSummary
    notes: tuple[str, ...]


@in_float64
def estimate_law(name: str, data: MortalityData, *, with_constant: bool) -> LawEstimate:
    """Fit μ(x) = a + b·cˣ to all the years pooled. a is 0 unless `with_constant`, and where it would be negative."""
    notes = []
    fit = _optimum(name, data, with_constant=with_constant)
    if fit.abc[0] < 0:
        fit = _optimum(name, data, with_constant=False)
        notes.append(tagged("bound", "Makeham's a would be negative on these data, so it is 0"))
    a, b, c = fit.abc.tolist()
    if not fit.converged or not 1 < c <= 2:
        raise _no_rise(name)

    parameters = {"a": a, "b": b, "c": c} if with_constant else {"b": b, "c": c}
    errors = dict(zip("abc", fit.stderr.tolist(), strict=True))
    statistics: FitSummary
    if data.exposure is not None and fit.loglik is not None:
        statistics = criteria(float(fit.loglik), len(parameters), int((data.exposure > 0).sum()))
    else:
        cells = int(data.rates.any(axis=1).sum())
        statistics = {"likelihood": "least-squares", "parameters": len(parameters), "cells": cells, "converged": True}
        notes += _notes_on_zeros(data) + _notes_on_misfit(data, (a, b, c))
    summary: FitSummary = {
        "model": name,
        **statistics,
        "deviance": float(fit.deviance),
        "estimates": parameters,
        "stderr": {key: errors[key] if math.isfinite(errors[key]) else None for key in parameters},
    }
    return LawEstimate(parameters, summary, tuple(notes))


def _optimum(name: str, data: MortalityData, *, with_constant: bool) -> LawFit:
    ages = data.ages.astype(float)
    if data.deaths is not None and data.exposure is not None:
        if len(ages) < _LEAST_AGES:
            raise _no_rise(name)
        deaths = np.where(data.exposure > 0, data.deaths, 0)
        # Cells without deaths or exposure add nothing to the likelihood, so other ages and years share the kernel.
        shape = padded_shape(*deaths.shape)
        cells = padded(deaths, shape), padded(data.exposure, shape)
        return light(fit_makeham)(padded(ages, shape[:1], ages[-1]), *cells, float(with_constant))
    rates = data.rates.mean(axis=1)
    has_log = rates > 0
    if has_log.sum() < _LEAST_AGES:
        raise _no_rise(name)
    return light(fit_makeham_to_rates)(ages[has_log], rates[has_log], float(with_constant))


def _no_rise(name: str) -> JaxpriceError:
    return JaxpriceError(f"the fit of {name} found no mortality that rises with age; use more `ages`, and adult ones")


def _notes_on_zeros(data: MortalityData) -> list[str]:
    ages = data.ages[~data.rates.any(axis=1)]
    if not len(ages):
        return []
    text = (
        f"the rate is 0 at {len(ages)} of {len(data.ages)} ages ({listed(ages, 5)}), which have no logarithm and get "
        "no weight, so the law is too heavy; add the exposures, or narrow `ages`"
    )
    return [tagged("no-weight", text)]


def _notes_on_misfit(data: MortalityData, abc: tuple[float, float, float]) -> list[str]:
    """A warning if a law that was fitted to rates alone misses their life expectancy at pension ages.

    Without exposures a child's rate weighs as much as a pensioner's, and can drag the law far from both.
    """
    for age, tolerated in _TOLERATED_MISFITS.items():
        later = data.ages >= age if age < data.ages[-1] else np.full(len(data.ages), True)
        ages = data.ages[later].astype(float)
        on_rates = _years_lived(data.rates[later].mean(axis=1))
        on_law = _years_lived(in_pieces(makeham_hazard, abc, ages, ages, 1))
        if abs(on_law / on_rates - 1) > tolerated:
            text = (
                f"the law fits the rates badly: from age {ages[0]:g} to {ages[-1] + 1:g} it gives {on_law:.1f} years "
                f"of life, and they give {on_rates:.1f}; set `ages` to those that are priced, or give the rates as a "
                "`table`"
            )
            return [tagged("law", text)]
    return []


def _years_lived(rates: np.ndarray) -> float:
    """The expected years lived over consecutive ages with these death rates, by the trapezium rule."""
    survival = np.exp(-np.cumsum(rates))
    return float(0.5 + survival.sum() - survival[-1] / 2)
