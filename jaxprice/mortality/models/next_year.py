"""A fitted model, made ready to be fitted again with one more year of data."""

from dataclasses import replace

import numpy as np

from jaxprice.checking.errors import JaxpriceError
from jaxprice.mortality.fitting.estimation import Estimation, estimate
from jaxprice.mortality.fitting.observations import cell_weights
from jaxprice.mortality.processes.bootstrap import refitter_of
from jaxprice_kernels.numerics.padding import padded
from jaxprice_kernels.paths.one_year import NextYear
from jaxprice_kernels.paths.projection import Dynamics, Rows
from jaxprice_kernels.paths.restarting import central_eta, central_rates

from .cells import calendar_of
from .projected import Projected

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


def _loadings(model: Projected, dynamics: Dynamics) -> np.ndarray:
    """How the next year's true η [populations, ages, draws] moves: with the factors, then with each new cohort."""
    first = model.chosen[0]
    spread = np.sqrt(1 + model.options.drift_uncertainty / first.trend_years)
    parts = [spread * np.asarray(dynamics.loading[0] @ dynamics.root[0])]
    ages, years = first.data.rates.shape
    for population, estimation in enumerate(model.chosen):
        if estimation.cohorts.any():
            _, coefficient, sd = dynamics.ar[0, population]
            new = (
                years + np.arange(ages)[::-1] - dynamics.cohorts.shape[-1]
            )  # from 0 for the first that has no estimate
            since = new[:, None] - np.arange(new.max() + 1)
            of_all = np.zeros((len(model.chosen), *since.shape))
            of_all[population] = (since >= 0) * sd * coefficient ** np.maximum(since, 0)
            parts.append(of_all * dynamics.cohort_loading[0, :, :, None])
    return np.concatenate(parts, axis=-1)


def next_years(model: Projected, rows: Rows, ahead: np.ndarray) -> tuple[NextYear, ...]:
    """For each population. Each of the `rows` lies `ahead` years after the fitted ones, or at 0 if it cannot move."""
    dynamics, calendar = model.as_fitted, calendar_of(model.chosen[0])
    if dynamics.reversion is not None:
        raise JaxpriceError("it refits one population at a time, which li-lee's common trend rules out; use lc")
    last = int(model.chosen[0].data.years[-1]) - calendar.origin
    eta = central_eta(dynamics, calendar, last + int(ahead.max()) + 2)[0, :, :, last:]
    rates = central_rates(dynamics, calendar, last + 2)[..., -1]
    loadings = _loadings(model, dynamics)

    populations = []
    for population, estimation in enumerate(model.chosen):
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
                ahead=ahead * (rows.population == population),
                before=eta[population, rows.age, ahead],
                years=_SHARED_YEARS * (int(ahead.max()) // _SHARED_YEARS + 1),
                from_observed=estimation.options.jump_off == "actual",
            )
        )
    return tuple(populations)
