"""The projection without its shocks, and a later year for those to start from.

A price's gradient in the parameters crosses these kernels, so they work on JAX's arrays, under `jit` and `grad`. The
numbers of years and of cohorts change from deal to deal, so on numpy's arrays they run at once, and compile nothing.
"""

from dataclasses import replace

import jax
import numpy as np

from jaxprice_kernels.numerics.tree import Array, namespace_of

from .cells import Calendar
from .predictor import Dynamics


def _period_term(dynamics: Dynamics, years: np.ndarray) -> Array:
    """How far the period factors' mean moves η [sets, populations, ages, n] in these numbers of `years` [n]."""
    return dynamics.loading @ dynamics.period_process.mean(years)[:, None]


def _cohorts_until(dynamics: Dynamics, calendar: Calendar, year: int) -> Array:
    """g [sets, populations, cohorts] of all who reach the first age by this year: estimates, then the AR(1)'s mean."""
    known = dynamics.cohorts
    missing = year - calendar.first_year + calendar.last_age - calendar.first_age + 1 - known.shape[-1]
    if missing <= 0 or not known.shape[-1]:
        return known
    later = dynamics.cohort_process.mean(known[..., -1], missing)
    return namespace_of(later).concatenate([known, later], axis=-1)


def central_eta(dynamics: Dynamics, calendar: Calendar, years: int) -> Array:
    """η [sets, populations, ages, years] with k and g at their means, from the year that the trend starts from."""
    elapsed = np.arange(years)
    eta = dynamics.level[..., None] + _period_term(dynamics, elapsed)
    if not dynamics.cohorts.shape[-1]:
        return eta
    cohort = calendar.origin + elapsed - calendar.first_year + np.arange(eta.shape[2])[::-1, None]
    g = _cohorts_until(dynamics, calendar, calendar.origin + years)
    return eta + dynamics.cohort_loading[..., None] * g[..., cohort]


def central_rates(dynamics: Dynamics, calendar: Calendar, years: int) -> Array:
    """The first set's death rates m [populations, ages, years], from the year that the trend starts from.

    They are exp(η) under the log link, and ln(1 + exp(η)) under the logit.
    """
    eta = central_eta(jax.tree.map(lambda by_set: by_set[:1], dynamics), calendar, years)[0]
    xp = namespace_of(eta)
    return xp.where(dynamics.logit[0, :, None, None], xp.logaddexp(0, eta), xp.exp(eta))


def drifted_until(dynamics: Dynamics, calendar: Calendar, year: int) -> tuple[Dynamics, Calendar]:
    """The projection whose first shocks come in the year after this one. Until then k and g follow their means."""
    years = max(year - calendar.origin, 0)
    drifted = replace(
        dynamics,
        level=dynamics.level + _period_term(dynamics, np.array([years]))[..., 0],
        cohorts=_cohorts_until(dynamics, calendar, calendar.origin + years),
        period_process=dynamics.period_process.after(years),
    )
    return drifted, calendar._replace(origin=calendar.origin + years, start_year=calendar.origin + years + 1)


def known_until(dynamics: Dynamics, calendar: Calendar, year: int) -> tuple[Dynamics, Calendar]:
    """The projection that has drifted until this year, in which every set of parameters has the first set's rates.

    So a bootstrap's refits differ only in what comes later.
    """
    dynamics, calendar = drifted_until(dynamics, calendar, year)
    rates = central_rates(dynamics, calendar, 1)[..., 0]
    xp = namespace_of(rates)
    eta = xp.log(xp.where(dynamics.logit[..., None], xp.expm1(rates), rates))
    return replace(dynamics, level=dynamics.level + (eta - central_eta(dynamics, calendar, 1)[..., 0])), calendar
