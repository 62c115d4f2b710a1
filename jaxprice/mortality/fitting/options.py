"""The keys that say how a model is fitted and projected."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field, model_validator

from jaxprice.checking.spec import Number, Positive, Share, Spec, Whole, Year
from jaxprice.mortality.base import Scaled
from jaxprice.mortality.closure import Closure
from jaxprice.runtime.compute import in_float64, light
from jaxprice_kernels.fitting.dynamics import regime_cuts
from jaxprice_kernels.processes import period

Link = Literal["log", "logit"]
Likelihood = Literal["poisson", "binomial", "least-squares"]


class Excess(Spec):
    """The years from `since` are not fitted. The last one's excess of deaths halves in every `half_life` years."""

    since: Year
    half_life: Annotated[Positive, Field(le=1000)] = 1


class Regimes(Spec):
    """A Markov chain whose states scale the drift. It moves once before each year's step."""

    drift: Annotated[tuple[Annotated[Number, Field(ge=-10, le=10)], ...], Field(min_length=1, max_length=16)]
    transition: tuple[tuple[Share, ...], ...]
    start: Annotated[Whole, Field(ge=0)] = 0

    @model_validator(mode="after")
    def _check(self) -> "Regimes":
        states = len(self.drift)
        rows_are_right = all(len(row) == states and abs(sum(row) - 1) <= 1e-9 for row in self.transition)
        if len(self.transition) != states or not rows_are_right:
            raise ValueError(f"transition should be {states} rows of {states} probabilities, each row summing to 1")
        if self.start >= states:
            raise ValueError(f"start = {self.start} should be a state from 0 to {states - 1}")
        return self

    @in_float64
    def chain(self) -> period.Regimes:
        """The chain as the kernels take it."""
        cuts = light(regime_cuts)(np.array(self.transition, float))
        return period.Regimes(multipliers=np.array(self.drift, float), cuts=cuts, start=self.start)


class FitOptions(Scaled):
    """The keys that say how a model is fitted and projected. Each is a parameter of `fit`, which explains it."""

    link: Link | None = None
    likelihood: Likelihood | None = None
    clip: Annotated[Whole, Field(ge=0, le=200)] = 0
    weights: object = None
    pivot_age: Annotated[Number, Field(ge=0, le=1000)] | None = None
    cohort_trend: bool = True
    exclude_years: tuple[Year, ...] = ()
    jump_off: Literal["fitted", "actual"] = "fitted"
    start_year: Year | None = None
    closure: Closure = Field(default_factory=Closure)
    excess: Excess | None = None
    bootstrap: Annotated[Whole, Field(ge=0, le=100_000)] = 0
    resampling: Literal["poisson", "residual"] | None = None
    drift_uncertainty: bool = False
    regimes: Regimes | None = None
