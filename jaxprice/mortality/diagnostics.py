"""How well a model fits and forecasts."""

from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxprice.tools.errors import JaxpriceError
from jaxprice.tools.runtime import light
from jaxprice_kernels.fitting import series
from jaxprice_kernels.fitting.likelihood import Design
from jaxprice_kernels.paths.projection import Dynamics

from .estimation import Estimation, cell_weights

if TYPE_CHECKING:
    import pandas as pd


def half_way(model: Estimation, year: int | None = None) -> tuple[Estimation, np.ndarray]:
    """The model on the years before `year`, by default the first half; and the later cells that test it."""
    data = model.data
    year = int(data.years[len(data.years) // 2]) if year is None else year
    if year not in data.years[1:]:
        raise JaxpriceError(f"a backtest starts in a year from {data.years[1]} to {data.years[-1]}; choose one")
    used = (cell_weights(data, model.options) > 0) & ~np.isin(data.years, model.options.exclude_years)
    used &= data.rates > 0 if data.exposure is None else data.exposure > 0
    return model.before(year), used[:, data.years >= year]


def _backtest(design: Design, theta: Any, kept: Any, rates: Any, used: Any) -> Any:
    return series.backtest(design.terms(theta), design.slot.g < design.size, kept, design.link, rates, used)


def backtest(model: Estimation, year: int | None = None) -> tuple[dict[str, np.ndarray], float]:
    """Columns that set the forecast beside what was observed, and the mean absolute percentage error."""
    early, used = half_way(model, year)
    observed = model.data.rates[:, len(early.data.years) :]
    forecast, mape = light(_backtest)(early.design, early.fit.estimate.theta, early.kept, observed, used)
    age, step = np.nonzero(cells := used & (observed > 0))
    columns = {"year": early.data.years[-1] + 1 + step, "age": model.data.ages[age], "observed": observed[cells]}
    return columns | {"forecast": forecast[cells], "error": forecast[cells] / observed[cells] - 1}, float(mape)


def residuals(model: Estimation) -> "pd.DataFrame":
    import pandas as pd

    data, used = model.data, model.cells.weight > 0
    age, year = (labels[place] for labels, place in zip((data.ages, data.years), np.nonzero(used), strict=True))
    grids = {"observed": data.rates, "fitted": model.fit.rates, "residual": model.fit.residuals}
    return pd.DataFrame({"age": age, "year": year, "cohort": year - age} | {key: x[used] for key, x in grids.items()})


def parameters(model: Estimation, dynamics: Dynamics, level: float) -> "pd.DataFrame":
    import pandas as pd

    if not 0 < level < 1:
        raise JaxpriceError(f"level = {level} should lie between 0 and 1, such as 0.95")
    data, design, fit = model.data, model.design, model.fit
    spare = max(np.count_nonzero(model.cells.weight) - model.parameters, 1)
    variance = np.diag(fit.covariance) * (fit.deviance / spare if design.likelihood == "least-squares" else 1)
    labels = {"k": data.years, "g": data.years[0] - data.ages[-1] + np.arange(len(fit.terms.g))}
    rows = []
    for name, slots in design.slot._asdict().items():
        for factor, own in enumerate(np.atleast_2d(slots), 1):
            term = f"{name}{factor}" if slots.ndim == 2 and len(slots) > 1 else name
            known = zip(labels.get(name, data.ages)[own < design.size], own[own < design.size], strict=True)
            rows += [(term, label, fit.estimate.theta[slot], max(variance[slot], 0) ** 0.5) for label, slot in known]
    errors = np.linalg.norm(dynamics.root[0], axis=1) / np.sqrt(np.ptp(model.kept))
    rows += [("drift", factor + 1, dynamics.drift[0, factor], error) for factor, error in enumerate(errors)]
    frame = pd.DataFrame(rows, columns=["term", "at", "estimate", "stderr"])
    reach = NormalDist().inv_cdf((1 + level) / 2) * frame.stderr
    return frame.assign(low=frame.estimate - reach, high=frame.estimate + reach)
