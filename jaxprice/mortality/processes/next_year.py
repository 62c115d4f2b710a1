"""A fitted model, made ready to be fitted again with one more year of data."""

from dataclasses import replace
from operator import itemgetter

import jax
import numpy as np

from jaxprice.checking.errors import JaxpriceError
from jaxprice.mortality.fitting.estimation import Estimation, estimate
from jaxprice.mortality.fitting.fits import Fits
from jaxprice.mortality.fitting.observations import cell_weights
from jaxprice.mortality.fitting.refits import refitter_of
from jaxprice_kernels.numerics.padding import padded
from jaxprice_kernels.projection.central import central_eta, central_rates
from jaxprice_kernels.projection.one_year import NextYear
from jaxprice_kernels.projection.predictor import Dynamics, Rows

_SHARED_YEARS = 64


def _with_next_year(model: Estimation, rates: np.ndarray) -> Estimation:
    """The fit if the next year has the last one's exposures, and deaths at these `rates` [ages]."""
    data = model.data
    if data.deaths is None or data.exposure is None:
        raise JaxpriceError("it draws deaths, but the data hold rates only; add exposures")
    exposure = data.exposure[:, -1]
    longer = replace(
        data,
        years=np.append(data.years, data.years[-1] + 1),
        deaths=np.column_stack([data.deaths, exposure * rates]),
        exposure=np.column_stack([data.exposure, exposure]),
        rates=np.column_stack([data.rates, rates * (exposure > 0)]),
    )
    weights = np.column_stack([cell_weights(data, model.options), np.ones(len(rates))])
    return estimate(longer, model.structure, model.options.model_copy(update={"weights": weights}))


def _loadings(fits: Fits, dynamics: Dynamics) -> np.ndarray:
    """How the next year's true η [populations, ages, draws] moves: with the factors, then with each new cohort."""
    first = fits.chosen[0]
    spread = np.sqrt(1 + fits.options.drift_uncertainty / first.trend_years)
    parts = [spread * np.asarray(dynamics.loading[0] @ dynamics.period_process.root[0])]
    ages, years = first.data.rates.shape
    for population, estimation in enumerate(fits.chosen):
        if estimation.cohorts.any():
            process = jax.tree.map(itemgetter((0, population)), dynamics.cohort_process)
            # Each age's cohort, from 0 for the first that has no estimate.
            new = years + np.arange(ages)[::-1] - dynamics.cohorts.shape[-1]
            since = new[:, None] - np.arange(new.max() + 1)
            of_all = np.zeros((len(fits.chosen), *since.shape))
            of_all[population] = process.response(since)
            parts.append(of_all * dynamics.cohort_loading[0, :, :, None])
    return np.concatenate(parts, axis=-1)


def next_years(fits: Fits, dynamics: Dynamics, rows: Rows, years_ahead: np.ndarray) -> tuple[NextYear, ...]:
    """Each population, ready for its refits, from its fit and the `dynamics` as they were fitted.

    Each of the `rows` lies `years_ahead` [rows] after the fitted years, or at 0 if it cannot move.
    """
    calendar = fits.calendar
    if fits.common:
        raise JaxpriceError("it refits one population at a time, which li-lee's common trend rules out; use lc")
    last = int(fits.chosen[0].data.years[-1]) - calendar.origin
    eta = central_eta(dynamics, calendar, last + int(years_ahead.max()) + 2)[0, :, :, last:]
    rates = np.asarray(central_rates(dynamics, calendar, last + 2))[..., -1]
    loadings = _loadings(fits, dynamics)

    populations = []
    for population, estimation in enumerate(fits.chosen):
        longer = _with_next_year(estimation, rates[population])
        refitter, padding = refitter_of(longer)
        assert longer.data.exposure is not None
        ages = padding.shape[:1]
        populations.append(
            NextYear(
                refitter=refitter,
                trend_columns=padding.trend_columns(longer.trend_columns),
                exposure=padded(longer.data.exposure[:, -1], ages),
                eta=padded(eta[population, :, 1], ages),
                loading=padded(loadings[population], ages[0], axis=0),
                age=rows.age,
                years_ahead=years_ahead * (rows.population == population),
                before=eta[population, rows.age, years_ahead],
                years=_SHARED_YEARS * (int(years_ahead.max()) // _SHARED_YEARS + 1),
                from_observed=estimation.options.jump_off == "actual",
            )
        )
    return tuple(populations)
