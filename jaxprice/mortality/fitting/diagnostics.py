"""How well a model fits and forecasts."""

from collections.abc import Iterator
from statistics import NormalDist
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxprice.checking.errors import JaxpriceError
from jaxprice.runtime.compute import light
from jaxprice_kernels.fitting import dynamics as kernels
from jaxprice_kernels.fitting import series
from jaxprice_kernels.fitting.padding import Padding
from jaxprice_kernels.numerics.padding import padded
from jaxprice_kernels.projection.predictor import Dynamics

from .estimation import Estimation
from .observations import cell_weights
from .structures import labels_of

if TYPE_CHECKING:
    import pandas as pd


class Backtest(NamedTuple):
    columns: dict[str, np.ndarray]  # the forecast beside what was observed
    mape: float  # the mean absolute percentage error


class _Parameter(NamedTuple):
    term: str
    at: int  # its age, year or year of birth; for a drift, its factor
    estimate: float
    stderr: float


def half_way(model: Estimation, year: int | None = None) -> tuple[Estimation, np.ndarray]:
    """The model on the years before `year`, by default the first half; and the cells [ages, years] that test it."""
    data = model.data
    if year is None:
        year = int(data.years[len(data.years) // 2])
    if year not in data.years[1:]:
        raise JaxpriceError(f"a backtest starts in a year from {data.years[1]} to {data.years[-1]}; choose one")
    observed = data.rates > 0 if data.exposure is None else data.exposure > 0
    used = observed & (cell_weights(data, model.options) > 0) & ~np.isin(data.years, model.options.exclude_years)
    return model.before(year), used & (data.years >= year)


def backtest(model: Estimation, year: int | None = None) -> Backtest:
    """Forecast the years from `year` on, from a fit to the years before it."""
    early, used = half_way(model, year)
    observed = model.data.rates
    padding = Padding(early.design)
    shape = Padding(model.design).shape
    predicted, mape = light(series.backtest)(
        padding.design,
        padding.theta(early.theta),
        padding.trend_columns(early.trend_columns),
        padded(observed, shape),
        padded(used, shape),
    )
    tested = used & (observed > 0)
    age, place = np.nonzero(tested)
    forecast = predicted[age, place]
    columns = {
        "year": model.data.years[place],
        "age": model.data.ages[age],
        "observed": observed[tested],
        "forecast": forecast,
        "error": forecast / observed[tested] - 1,
    }
    return Backtest(columns, float(mape))


def residuals(model: Estimation) -> "pd.DataFrame":
    """The observed rate, the fitted rate and the residual of each cell with weight, by age, year and cohort."""
    import pandas as pd

    row, column = np.nonzero(model.used)
    age = model.data.ages[row]
    year = model.data.years[column]
    columns = {
        "age": age,
        "year": year,
        "cohort": year - age,
        "observed": model.data.rates[row, column],
        "fitted": model.fit.rates[row, column],
        "residual": model.fit.residuals[row, column],
    }
    return pd.DataFrame(columns)


def parameters(model: Estimation, dynamics: Dynamics, level: float) -> "pd.DataFrame":
    """A row for each estimated value and each drift, with a normal interval at this level."""
    import pandas as pd

    if not 0 < level < 1:
        raise JaxpriceError(f"level = {level} should lie between 0 and 1, such as 0.95")
    frame = pd.DataFrame([*_terms(model), *_drifts(model, dynamics)])
    half_width = NormalDist().inv_cdf((1 + level) / 2) * frame.stderr
    return frame.assign(low=frame.estimate - half_width, high=frame.estimate + half_width)


def _variances(model: Estimation) -> np.ndarray:
    """The variance of each value in θ. Least squares has to estimate the size of the noise from its residuals."""
    variances = np.diag(model.covariance)
    if model.design.likelihood != "least-squares":
        return variances
    degrees_of_freedom = max(int(model.used.sum()) - model.parameters, 1)
    return variances * (float(model.fit.deviance) / degrees_of_freedom)


def _terms(model: Estimation) -> Iterator[_Parameter]:
    variances = _variances(model)
    labels = labels_of(model.data.ages, model.data.years)
    for name, term_slots in model.design.slot._asdict().items():
        factors = np.atleast_2d(term_slots)
        for number, slots in enumerate(factors, 1):
            term = f"{name}{number}" if len(factors) > 1 else name
            for label, slot in zip(labels[name], slots, strict=True):
                if slot < model.design.size:
                    stderr = max(variances[slot], 0) ** 0.5
                    yield _Parameter(term=term, at=label, estimate=model.theta[slot], stderr=stderr)


def _drifts(model: Estimation, dynamics: Dynamics) -> Iterator[_Parameter]:
    errors = kernels.drift_errors(np.asarray(dynamics.period_process.root[0]), model.trend_years)
    for number, (drift, error) in enumerate(zip(dynamics.period_process.drift[0], errors, strict=True), 1):
        yield _Parameter(term="drift", at=number, estimate=float(drift), stderr=error)
