"""The projection without its shocks, and a later year for those to start from.

This is numpy, since the numbers of years and of cohorts change.
"""

from dataclasses import replace

import numpy as np

from .cells import Calendar
from .projection import Dynamics


def _moves(dynamics: Dynamics, years: np.ndarray) -> np.ndarray:
    """How far η [sets, populations, ages, years] goes in these numbers of years, apart from its cohort term."""
    k = dynamics.drift[..., None] * years
    if (reversion := dynamics.reversion) is not None:
        steps = reversion.first_step[..., None] * reversion.coefficient[..., None] ** np.arange(years.max())
        k = k + np.cumsum(np.pad(steps, ((0, 0), (0, 0), (1, 0))), axis=-1)[..., years]
    return np.asarray(dynamics.loading) @ k[:, None]


def _cohorts_until(dynamics: Dynamics, calendar: Calendar, year: int) -> np.ndarray:
    """g [sets, populations, cohorts] of all who reach the first age by this year. The AR(1) gives the later ones."""
    cohorts = np.asarray(dynamics.cohorts)
    constant, coefficient, _ = np.moveaxis(np.asarray(dynamics.ar), -1, 0)[..., None]
    while 0 < cohorts.shape[-1] <= year - calendar.first_year + calendar.last_age - calendar.first_age:
        cohorts = np.concatenate([cohorts, constant + coefficient * cohorts[..., -1:]], axis=-1)
    return cohorts


def central_eta(dynamics: Dynamics, calendar: Calendar, years: int) -> np.ndarray:
    """η [sets, populations, ages, years], from the year that the trend starts from."""
    ahead = np.arange(years)
    eta = np.asarray(dynamics.level)[..., None] + _moves(dynamics, ahead)
    if not dynamics.cohorts.shape[-1]:
        return eta
    cohort = calendar.origin + ahead - calendar.first_year + np.arange(eta.shape[2])[::-1, None]
    g = _cohorts_until(dynamics, calendar, calendar.origin + years)
    return eta + np.asarray(dynamics.cohort_loading)[..., None] * g[..., cohort]


def central_rates(dynamics: Dynamics, calendar: Calendar, years: int) -> np.ndarray:
    """The first set's death rates [populations, ages, years], from the year that the trend starts from."""
    eta = central_eta(dynamics, calendar, years)[0]
    return np.where(dynamics.logit[0, :, None, None], np.logaddexp(0, eta), np.exp(eta))


def drifted_until(dynamics: Dynamics, calendar: Calendar, year: int) -> tuple[Dynamics, Calendar]:
    """The projection whose first shocks come in the year after this one. Until then k and g follow their means."""
    years = max(year - calendar.origin, 0)
    reversion = dynamics.reversion
    if reversion is not None:
        reversion = reversion._replace(first_step=reversion.first_step * reversion.coefficient**years)
    drifted = replace(
        dynamics,
        level=dynamics.level + _moves(dynamics, np.array([years]))[..., 0],
        cohorts=_cohorts_until(dynamics, calendar, calendar.origin + years),
        reversion=reversion,
    )
    return drifted, calendar._replace(origin=calendar.origin + years, start_year=calendar.origin + years + 1)


def known_until(dynamics: Dynamics, calendar: Calendar, year: int) -> tuple[Dynamics, Calendar]:
    """As `drifted_until`, but every set of parameters then has the rates of the first, and differs only later."""
    dynamics, calendar = drifted_until(dynamics, calendar, year)
    rates, logit = central_rates(dynamics, calendar, 1)[..., 0], np.asarray(dynamics.logit, bool)[..., None]
    gap = np.log(np.where(logit, np.expm1(rates), rates)) - central_eta(dynamics, calendar, 1)[..., 0]
    return replace(dynamics, level=dynamics.level + gap), calendar
