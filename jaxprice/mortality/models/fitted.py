"""A fitted age-period-cohort model, or the best of several."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from jaxprice.checking.errors import JaxpriceError
from jaxprice.mortality.data.grids import MortalityData
from jaxprice.mortality.fitting import diagnostics
from jaxprice.mortality.fitting.estimation import Estimation, estimate, in_years
from jaxprice.mortality.fitting.fits import Fits
from jaxprice.mortality.fitting.options import FitOptions
from jaxprice.mortality.fitting.presets import ModelChoice, structures_of
from jaxprice.mortality.fitting.structures import AgePeriodCohort, birth_years
from jaxprice.mortality.processes.projection import Processes
from jaxprice.mortality.tables.table import LifeTable
from jaxprice.runtime.compute import in_float64
from jaxprice.vocabulary.lives import Life
from jaxprice.vocabulary.rows import Estimates, FitSummary

from .projected import Projected

if TYPE_CHECKING:
    import pandas as pd


class FittedModel(Projected):
    """A fitted age-period-cohort model, as `fit` returns it. Pass it to `price` as the `mortality`.

    Its predictor is η(x, t) = a(x) + Σ bᵢ(x) kᵢ(t) + b₀(x) g(t − x), which is ln m or logit q. The period factors k
    follow a random walk with drift, and any cohort term g an AR(1). Of several models, this is the one with the best
    backtest.

    >>> import jaxprice as jp
    >>> jp.fit(jp.read_mortality("dk", ages=(60, 89)), "lc")
    <FittedModel: lc fitted to ages 60-89, years 1974-2012, total>
    """

    @in_float64
    def __init__(
        self, data: MortalityData, models: ModelChoice, options: FitOptions, basis: LifeTable | None = None
    ) -> None:
        structures = structures_of(models, options.pivot_age, options.cohort_trend)
        check_options(data, options)
        self.data = data
        self._by_name = _fit_each(fitted_part(data, options), structures, options)
        candidates = [fit for fit in self._by_name.values() if isinstance(fit, Estimation)]
        if len(candidates) > 1:
            candidates.sort(key=self._rank)
        self._estimation = candidates[0]
        super().__init__(Processes.random_walk(Fits([candidates], [data], models_named=len(self._by_name))), basis)

    @property
    def estimation(self) -> Estimation:
        """The fit of the chosen model."""
        return self._estimation

    @property
    def models(self) -> dict[str, "FittedModel"]:
        """The model of each population, by name, as `Populations` gives them."""
        return {"": self}

    def estimates_by_name(self) -> dict[str, FitSummary]:
        return {"": self.estimates()}

    def check_priceable(self) -> None:
        if self.fits.has_several_models and not self.options.bootstrap:
            raise JaxpriceError(
                "several models are priced through a bootstrap; set bootstrap = 1000, or name one model"
            )

    def _place_of(self, life: Life) -> int:
        if life.population is not None:
            raise JaxpriceError(f"population = {life.population!r}, but the mortality has no `populations`; remove it")
        if life.sex and self.data.sex not in (None, "total", life.sex):
            raise JaxpriceError(
                f'sex = {life.sex!r}, but the model is fitted to {self.data.sex} lives; fit sex = ["male", "female"]'
            )
        return 0

    def describe(self) -> str:
        sex = f", {self.data.sex}" if self.data.sex else ""
        return f"{' or '.join(self._by_name)} fitted to {self._estimation.data.span}{sex}{self._describe_risks()}"

    @in_float64
    def summary(self) -> FitSummary:
        """The fit's statistics and estimates, as in a result.

        >>> import jaxprice as jp
        >>> summary = jp.fit(jp.read_mortality("dk", ages=(60, 89)), "lc").summary()
        >>> round(summary["deviance"]), round(summary["drift"][0], 3)
        (2085, -0.38)
        """
        summary = self.estimates() | self._projection_summary()
        if self.fits.has_several_models:
            summary["models"] = list(self._comparison.values())
        return summary

    def estimates(self) -> FitSummary:
        """The part of the summary that is this population's alone."""
        summary = self._estimation.statistics() | self._excess_summary(0)
        dynamics = self.processes.as_fitted
        summary["drift"] = dynamics.period_process.drift[0].tolist()
        if self._estimation.cohorts.any():
            summary["cohort_process"] = {name: value.item() for name, value in vars(dynamics.cohort_process).items()}
        summary["estimates"] = estimates_of(self._estimation)
        return summary

    def parameters(self, level: float = 0.95) -> "pd.DataFrame":
        """Each estimate, at its age, year or year of birth, with its standard error and a normal interval.

        >>> import jaxprice as jp
        >>> model = jp.fit(jp.read_mortality("dk", ages=(60, 89)), "lc")
        >>> model.parameters().head(2).round(3)
          term  at  estimate  stderr    low   high
        0    a  60    -4.456   0.006 -4.468 -4.444
        1    a  61    -4.366   0.006 -4.378 -4.355
        """
        return diagnostics.parameters(self._estimation, self.processes.as_fitted, level)

    def residuals(self) -> "pd.DataFrame":
        """The deviance residual of each cell with weight, by age, year and cohort.

        >>> import jaxprice as jp
        >>> model = jp.fit(jp.read_mortality("dk", ages=(60, 89)), "lc")
        >>> model.residuals().head(2).round(3)
           age  year  cohort  observed  fitted  residual
        0   60  1974    1914     0.014   0.014    -1.623
        1   60  1975    1915     0.014   0.014    -0.234
        """
        return diagnostics.residuals(self._estimation)

    @in_float64
    def backtest(self, year: int | None = None) -> "pd.DataFrame":
        """Fit to the years before `year` (by default the first half), and set the forecast beside the later rates."""
        import pandas as pd

        return pd.DataFrame(diagnostics.backtest(self._estimation, year).columns)

    @in_float64
    def comparison(self) -> "pd.DataFrame":
        """A row for each model: likelihood, AIC, BIC, and the backtest's mean absolute percentage error."""
        import pandas as pd

        return pd.DataFrame(list(self._comparison.values()))

    @cached_property
    def _comparison(self) -> dict[str, FitSummary]:
        return {name: _comparison_row(name, fit) for name, fit in self._by_name.items()}

    def _rank(self, model: Estimation) -> tuple[float, float]:
        """The best backtest comes first. Models without one come last, in the order of their BIC."""
        row = self._comparison[model.structure.name]
        return row["backtest_mape"] or math.inf, row["bic"]


def check_options(data: MortalityData, options: FitOptions) -> None:
    """Refuse `options` that do not fit the years and ages of the `data`."""
    data.check_has_years()
    last_year = int(data.years[-1])
    if options.closure.age < data.ages[-1]:
        raise JaxpriceError(f"closure.age = {options.closure.age} is below the last fitted age; raise it")
    if options.start_year is not None and not last_year < options.start_year <= last_year + 100:
        raise JaxpriceError(
            f"start_year = {options.start_year} should be within 100 years after the fitted {last_year}"
        )
    for year in options.exclude_years:
        if year not in data.years:
            raise JaxpriceError(f"exclude_years has {year}, which is not among the fitted years; remove it")
    if np.isin(data.years, options.exclude_years).all():
        raise JaxpriceError("exclude_years leaves no year to estimate a trend from; shorten it")
    if options.excess and not data.years[0] + 2 < options.excess.since <= last_year:
        raise JaxpriceError(
            f"excess.since = {options.excess.since} should be from {data.years[0] + 3} to {last_year}; correct it, or "
            "`years`"
        )
    if options.resampling and not options.bootstrap:
        raise JaxpriceError("resampling says how a bootstrap draws; set bootstrap, or remove it")


def fitted_part(data: MortalityData, options: FitOptions) -> MortalityData:
    """The part of the `data` that is fitted, which is all but the years of a pandemic."""
    return in_years(data, data.years < options.excess.since) if options.excess else data


def _fit_each(
    data: MortalityData, structures: list[AgePeriodCohort], options: FitOptions
) -> dict[str, Estimation | JaxpriceError]:
    """Each model's fit, or why it failed. A comparison needs one of them to succeed, and a bootstrap all."""
    fits: dict[str, Estimation | JaxpriceError] = {}
    failures = []
    for structure in structures:
        try:
            fits[structure.name] = estimate(data, structure, options)
        except JaxpriceError as error:
            if options.bootstrap:
                raise
            fits[structure.name] = error
            failures.append(error)
    if len(failures) == len(structures):
        raise failures[0]
    return fits


def _comparison_row(name: str, fit: Estimation | JaxpriceError) -> FitSummary:
    if isinstance(fit, JaxpriceError):
        return {"model": name, "converged": False, "error": str(fit)}
    row = fit.statistics()
    try:
        row["backtest_mape"] = diagnostics.backtest(fit).mape
    except JaxpriceError:  # half the years may be too few for it
        row["backtest_mape"] = None
    return row


def estimates_of(model: Estimation) -> Estimates:
    """A fit's a, b, k and any cohort term, as a result lists them."""
    data = model.data
    terms = model.terms
    estimates: Estimates = {
        "ages": data.ages.tolist(),
        "years": data.years.tolist(),
        "a": terms.a.tolist(),
        "b": terms.b.tolist(),
        "k": terms.k.tolist(),
    }
    if model.cohorts.any():
        estimates["cohorts"] = birth_years(data.ages, data.years)[model.cohorts].tolist()
        estimates["b0"] = terms.b0.tolist()
        estimates["g"] = terms.g[model.cohorts].tolist()
    return estimates
