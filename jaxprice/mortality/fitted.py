"""A fitted age-period-cohort model, or the best of several."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any

from jaxprice.mortality.reading.grids import DataSource, MortalityData
from jaxprice.tools.errors import JaxpriceError
from jaxprice.tools.runtime import in_float64
from jaxprice.vocabulary.lives import Life

from . import diagnostics
from .estimation import Estimation, estimate
from .options import FitOptions
from .projected import Projected
from .structures import structures_of

if TYPE_CHECKING:
    import pandas as pd


class FittedModel(Projected):
    """What `fit` returns. Of several models, this is the one with the best backtest."""

    @in_float64
    def __init__(self, data: MortalityData, models: Any, options: FitOptions) -> None:
        self.data = data
        structures = structures_of(models, options.pivot_age, options.cohort_trend)
        _check(data, options)
        self._fits: dict[str, Estimation | JaxpriceError] = {}
        for structure in structures:
            try:
                self._fits[structure.name] = estimate(data, structure, options)
            except JaxpriceError as error:
                if options.bootstrap or len(structures) == 1:
                    raise
                self._fits[structure.name] = error
        candidates = [fit for fit in self._fits.values() if isinstance(fit, Estimation)]
        if not candidates:
            raise next(error for error in self._fits.values() if isinstance(error, JaxpriceError))
        if len(candidates) > 1:
            rows = {row["model"]: (row.get("backtest_mape") or float("inf"), row.get("bic")) for row in self._compared}
            candidates.sort(key=lambda one: rows[one.structure.name])
        self._estimation = candidates[0]
        super().__init__([candidates])

    @cached_property
    def _compared(self) -> list[dict[str, Any]]:
        rows = []
        for name, fit in self._fits.items():
            if isinstance(fit, JaxpriceError):
                rows.append({"model": name, "converged": False, "error": str(fit)})
                continue
            rows.append(fit.statistics() | {"backtest_mape": None})
            with suppress(JaxpriceError):  # half the years may be too few for it
                rows[-1]["backtest_mape"] = diagnostics.backtest(fit)[1]
        return rows

    def check_priceable(self) -> None:
        if len(self._fits) > 1 and not self._options.bootstrap:
            raise JaxpriceError(
                "several models are priced through a bootstrap; set bootstrap = 1000, or name one model"
            )

    def _population(self, life: Life) -> int:
        if life.population is not None:
            raise JaxpriceError(f"population = {life.population!r}, but the mortality has no `populations`; remove it")
        if life.sex and self.data.sex not in (None, "total", life.sex):
            raise JaxpriceError(
                f'sex = {life.sex!r}, but the model is fitted to {self.data.sex} lives; fit sex = ["male", "female"]'
            )
        return 0

    def describe(self) -> str:
        data = self.data
        return (
            f"{' or '.join(self._fits)} fitted to {data.span}" + (f", {data.sex}" if data.sex else "") + self._risks()
        )

    @in_float64
    def summary(self) -> dict[str, Any]:
        """The fit's statistics and estimates, as in a result."""
        return self.estimates() | self._projection() | ({"models": self._compared} if len(self._fits) > 1 else {})

    def estimates(self) -> dict[str, Any]:
        estimation, dynamics, data = self._estimation, self._dynamics, self.data
        terms, known = estimation.fit.terms, estimation.cohorts
        estimates = {"ages": data.ages, "years": data.years, "a": terms.a, "b": terms.b, "k": terms.k}
        summary = estimation.statistics() | {"drift": dynamics.drift[0].tolist()}
        if known.any():
            born = data.years[0] - data.ages[-1] + known.nonzero()[0]
            estimates |= {"cohorts": born, "b0": terms.b0, "g": terms.g[known]}
            summary["cohort_process"] = dict(
                zip(("constant", "coefficient", "sd"), dynamics.ar[0, 0].tolist(), strict=True)
            )
        summary["estimates"] = {name: values.tolist() for name, values in estimates.items()}
        return summary

    @property
    def models(self) -> dict[str, "FittedModel"]:
        return {"": self}

    def parameters(self, level: float = 0.95) -> "pd.DataFrame":
        """Each estimate, at its age, year or year of birth, with its standard error and a normal interval."""
        return diagnostics.parameters(self._estimation, self._dynamics, level)

    def residuals(self) -> "pd.DataFrame":
        """The deviance residual of each cell with weight, by age, year and cohort."""
        return diagnostics.residuals(self._estimation)

    @in_float64
    def backtest(self, year: int | None = None) -> "pd.DataFrame":
        """Fit to the years before `year` (by default the first half), and set the forecast beside the later rates."""
        import pandas as pd

        return pd.DataFrame(diagnostics.backtest(self._estimation, year)[0])

    @in_float64
    def comparison(self) -> "pd.DataFrame":
        """A row for each model: likelihood, AIC, BIC, and the backtest's mean absolute percentage error."""
        import pandas as pd

        return pd.DataFrame(self._compared)

    @property
    def checksums(self) -> Mapping[str, str]:
        return self.data.checksums


def _check(data: MortalityData, options: FitOptions) -> None:
    last = int(data.years[-1])
    if options.closure.age < data.ages[-1]:
        raise JaxpriceError(f"closure.age = {options.closure.age} is below the last fitted age; raise it")
    if options.start_year is not None and not last < options.start_year <= last + 100:
        raise JaxpriceError(f"start_year = {options.start_year} should be within 100 years after the fitted {last}")
    if strays := [year for year in options.exclude_years if year not in data.years]:
        raise JaxpriceError(f"exclude_years has {strays[0]}, which is not among the fitted years; remove it")
    if options.resampling and not options.bootstrap:
        raise JaxpriceError("resampling says how a bootstrap draws; set bootstrap, or remove it")


class FittedSource(DataSource, FitOptions):
    """A deal's [mortality], for a fitted model."""

    model: Any

    def build(self) -> FittedModel:
        structures_of(self.model, self.pivot_age, self.cohort_trend)
        return FittedModel(self.read(), self.model, self.subset(FitOptions))
