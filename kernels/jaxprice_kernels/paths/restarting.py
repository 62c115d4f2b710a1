"""Move the year that a projection starts from. This is numpy, since the number of cohorts changes."""

from dataclasses import replace

import numpy as np

from .cells import Calendar
from .projection import Dynamics


def drifted(dynamics: Dynamics, years: int) -> Dynamics:
    """With the level that the drift alone gives so many years on, or back."""
    trend = np.einsum("spaf,sf->spa", dynamics.loading, dynamics.drift)
    return replace(dynamics, level=dynamics.level + years * trend)


def known_until(dynamics: Dynamics, calendar: Calendar, year: int) -> tuple[Dynamics, Calendar]:
    """The projection whose first shocks come in the year after this one.

    Until then k follows its drift and g the mean of its AR(1). Every set of parameters then has the rates of the
    first, so that sets differ only in what comes after.
    """
    year = max(year, calendar.origin)
    dynamics = drifted(dynamics, year - calendar.origin)
    eta, cohorts = np.asarray(dynamics.level), np.asarray(dynamics.cohorts)
    if cohorts.shape[-1]:
        of_each_age = year - calendar.first_year + np.arange(eta.shape[-1])[::-1]
        constant, coefficient, _ = np.moveaxis(np.asarray(dynamics.ar), -1, 0)[..., None]
        while cohorts.shape[-1] <= of_each_age[0]:
            cohorts = np.concatenate([cohorts, constant + coefficient * cohorts[..., -1:]], axis=-1)
        eta = eta + dynamics.cohort_loading * cohorts[..., of_each_age]

    logit = np.asarray(dynamics.logit, bool)[..., None]
    rates = np.where(logit[0], np.logaddexp(0, eta[0]), np.exp(eta[0]))
    level = dynamics.level + np.log(np.where(logit, np.expm1(rates), rates)) - eta
    return replace(dynamics, level=level, cohorts=cohorts), calendar._replace(origin=year, start_year=year + 1)
