"""The keys that say how a model is fitted and projected."""

from statistics import NormalDist
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, model_validator

from jaxprice.tools.spec import Number, Positive, Share, Spec, Whole, Year
from jaxprice_kernels.paths import projection

from .base import Scaled
from .structures import Link


class Closure(Spec):
    """Coale-Kisker: the death rate reaches `rate` at `age`, and nobody lives a year past that age."""

    age: Annotated[Whole, Field(ge=1, le=149)] = 110
    rate: Annotated[Positive, Field(le=10)] = 0.7

    def weights(self, last: int, ages: np.ndarray) -> np.ndarray:
        """ln m at `ages` past the `last` known one is these [3, ages] times (ln m(last), ln m(last − 1), 1)."""
        j, n = ages - last, max(self.age - last, 1)
        bend = j * (j + 1) / (n * (n + 1))
        slope = j - n * bend
        return np.array([1 - bend + slope, -slope, bend * np.log(self.rate)])


class Regimes(Spec):
    """A Markov chain whose states scale the drift. It moves once before each year's step."""

    drift: Annotated[tuple[Annotated[Number, Field(ge=-10, le=10)], ...], Field(min_length=1, max_length=16)]
    transition: tuple[tuple[Share, ...], ...]
    start: Annotated[Whole, Field(ge=0)] = 0

    @model_validator(mode="after")
    def _check(self) -> "Regimes":
        n = len(self.drift)
        if len(self.transition) != n or any(len(row) != n or abs(sum(row) - 1) > 1e-9 for row in self.transition):
            raise ValueError(f"transition should be {n} rows of {n} probabilities, each row summing to 1")
        if self.start >= n:
            raise ValueError(f"start = {self.start} should be a state from 0 to {n - 1}")
        return self

    def chain(self) -> projection.Regimes:
        below = np.cumsum(self.transition, axis=1)[:, :-1]
        cuts = [[NormalDist().inv_cdf(min(max(p, 1e-15), 1 - 1e-15)) for p in row] for row in below]
        return projection.Regimes(np.array(self.drift, float), np.array(cuts), self.start)


class FitOptions(Scaled):
    link: Link | None = None
    likelihood: Literal["poisson", "binomial", "least-squares"] | None = None
    clip: Annotated[Whole, Field(ge=0, le=200)] = 0
    weights: Any = None
    pivot_age: Annotated[Number, Field(ge=0, le=1000)] | None = None
    cohort_trend: bool = True
    exclude_years: tuple[Year, ...] = ()
    jump_off: Literal["fitted", "actual"] = "fitted"
    start_year: Year | None = None
    closure: Closure = Field(default_factory=Closure)
    bootstrap: Annotated[Whole, Field(ge=0, le=100_000)] = 0
    resampling: Literal["poisson", "residual"] | None = None
    drift_uncertainty: bool = False
    regimes: Regimes | None = None
