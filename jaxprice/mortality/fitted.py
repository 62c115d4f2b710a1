"""A fitted age-period-cohort model."""

from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from ..contracts.base import Life
from ..errors import JaxpriceError, warn
from ..reading.grids import DataSource, MortalityData
from ..reading.indices import MortalityIndex
from ..runtime import in_float64
from ..spec import pick
from .base import Mortality, Scaled
from .dynamics import Sets, dynamics_of
from .estimation import estimate
from .jump import fit_jumps
from .laws import FITTED_LAWS, fit_law
from .options import FitOptions
from .projected import Calendar, Projected
from .structures import PRESETS, AgePeriodCohort


class FittedModel(Projected):
    """What `fit` returns."""

    @in_float64
    def __init__(self, data: MortalityData, structure: AgePeriodCohort, options: FitOptions) -> None:
        if options.closure.age < data.ages[-1]:
            raise JaxpriceError(f"closure.age = {options.closure.age} is below the last fitted age; raise it")
        self.data = data
        self._options = options
        self._estimation = estimate(data, structure, options)
        last = int(data.years[-1])
        self._calendar = Calendar(data.ages, int(data.years[0]), last, last + 1)
        self._dynamics, notes = dynamics_of([self._point()], data.years)
        self._notes = (*data.notes, *self._ridge(), *notes)

    def _point(self) -> Sets:
        estimation = self._estimation
        terms = jax.tree.map(lambda x: x[None], estimation.fit.terms)
        return Sets(terms, np.array([estimation.design.link == "logit"]), estimation.cohorts)

    def _ridge(self) -> list[str]:
        """With a free b(x), the likelihood barely tells a trend in k from a trend in g."""
        estimation = self._estimation
        terms, known = estimation.fit.terms, estimation.cohorts
        if "b" not in estimation.design.estimated or not known.any() or estimation.structure.cohort_degree:
            return []
        by_cohort = np.polyfit(np.flatnonzero(known), terms.g[known], 1)[0] * terms.b0.mean()
        share = by_cohort / (by_cohort + terms.b.mean(1) @ self._dynamics.drift[0])
        return [
            f"{estimation.structure.name} barely tells the period trend from the cohort trend: here the cohort term "
            f"carries {share:.0%} of it, and prices depend on that split; cohort_trend = false removes the cohort's "
            "trend (Hunt and Villegas)"
        ]

    def _population(self, life: Life) -> int:
        if life.sex and self.data.sex not in (None, "total", life.sex):
            raise JaxpriceError(f"sex = {life.sex!r}, but the model is fitted to {self.data.sex} lives; fit that sex")
        return 0

    def describe(self) -> str:
        data = self.data
        sex = f", {data.sex}" if data.sex else ""
        name = self._estimation.structure.name
        return f"{name} fitted to ages {data.ages[0]}-{data.ages[-1]}, years {data.years[0]}-{data.years[-1]}{sex}"

    def summary(self) -> dict[str, Any]:
        """The fit's statistics and estimates, as in a result."""
        estimation, dynamics, data = self._estimation, self._dynamics, self.data
        terms, known = estimation.fit.terms, estimation.cohorts
        estimates = {"ages": data.ages, "years": data.years, "a": terms.a, "b": terms.b, "k": terms.k}
        if known.any():
            born = data.years[0] - data.ages[-1] + np.flatnonzero(known)
            estimates |= {"cohorts": born, "b0": terms.b0, "g": terms.g[known]}
        summary = {
            "model": estimation.structure.name,
            "link": estimation.design.link,
            "likelihood": estimation.design.likelihood,
            **estimation.statistics(),
            "start_year": self._calendar.start_year,
            "drift": dynamics.drift[0].tolist(),
            "covariance": (dynamics.root[0] @ dynamics.root[0].T).tolist(),
            "estimates": {name: values.tolist() for name, values in estimates.items()},
        }
        if known.any():
            summary["cohort_process"] = dict(
                zip(("constant", "coefficient", "sd"), dynamics.ar[0, 0].tolist(), strict=True)
            )
        return summary

    @property
    def notes(self) -> tuple[str, ...]:
        return self._notes

    @property
    def checksums(self) -> Mapping[str, str]:
        return self.data.checksums


def _structure(model: Any) -> AgePeriodCohort:
    return AgePeriodCohort(name=model, **pick("model", model, PRESETS))


def fit(data: MortalityData | MortalityIndex, model: Any, **options: Any) -> Any:
    """Fit a model by maximum likelihood, and estimate the time series that project it.

    `options` are the keys of a deal's [mortality]. A fit that does not converge is an error.
    """
    fitted: Mortality
    if isinstance(data, MortalityIndex) or model == "jump":
        if not isinstance(data, MortalityIndex) or model != "jump":
            raise JaxpriceError('the model "jump", and no other, is fitted to what read_index returns')
        fitted = fit_jumps(data, Scaled(**options))
        warn(fitted.notes)
        return fitted
    if not isinstance(data, MortalityData):
        raise JaxpriceError("fit takes what read_mortality returns; pass the file or DataFrame to that first")
    if model in FITTED_LAWS:
        fitted = fit_law(data, model, Scaled(**options))
    else:
        fitted = FittedModel(data, _structure(model), FitOptions(**options))
    warn(fitted.notes[len(data.notes) :])
    return fitted


class FittedSource(DataSource, FitOptions):
    """A deal's [mortality], for a fitted model."""

    model: Any

    def build(self) -> Projected:
        structure = _structure(self.model)
        return FittedModel(self.read(), structure, self.subset(FitOptions))
