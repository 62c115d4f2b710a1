"""The Lin-Cox mortality index with jumps."""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PrivateAttr

from jaxprice.checking.errors import JaxpriceError, tagged
from jaxprice.checking.spec import Number, Scale, Spec
from jaxprice.reading.reads import Read
from jaxprice.runtime.compute import hot, in_float64
from jaxprice.vocabulary.lives import Life
from jaxprice.vocabulary.rows import FitSummary
from jaxprice.vocabulary.simulation import few_paths
from jaxprice_kernels.fitting import jumps
from jaxprice_kernels.numerics.padding import next_power_of_two, padded
from jaxprice_kernels.paths import samples

from .base import Mortality, Scaled, criteria, with_scale
from .data.indices import IndexSource, MortalityIndex

JUMP = "jump"
"""The model's name, in `fit` and in a deal."""

NO_LIVES = "a jump index has no ages, and prices only catastrophe bonds; use a table or a fitted model"
LEAST_YEARS = 15
STARTS = 64
"""The fit climbs from this many points, since the likelihood has several maxima."""

_PADDED_YEARS = 128
"""Indices up to this long share one compiled fit."""


class JumpIndex(Spec, Mortality):
    """Lin and Cox's model of a mortality index with jumps, on which catastrophe bonds are priced.

    ln(index) is a random walk with yearly steps N(drift − volatility²/2, volatility²), plus jumps that last one year.
    `fit(read_index(...), "jump")` estimates the five parameters.

    Args:
        drift: The index's yearly rate of growth without jumps, as a fraction.
        volatility: The standard deviation of a yearly step, at least 0.001.
        jump_probability: The probability that a year has a jump.
        jump_mean, jump_sd: The mean and the standard deviation of a jump in ln(index), which is normal.
        scale (1): A multiplier of the index.

    >>> import jaxprice as jp
    >>> index = jp.JumpIndex(drift=-0.01, volatility=0.03, jump_probability=0.01, jump_mean=0.15, jump_sd=0.04)
    >>> index.describe(), index.jump_probability
    ('a jump index', 0.01)
    """

    drift: Annotated[Number, Field(ge=-1, le=1)]
    volatility: Annotated[Number, Field(ge=jumps.LEAST_VOLATILITY, le=1)]
    jump_probability: Annotated[Number, Field(ge=0, le=1)]
    jump_mean: Annotated[Number, Field(ge=-5, le=5)]
    jump_sd: Annotated[Number, Field(ge=0, le=5)]
    scale: Scale = 1
    _fit: FitSummary | None = PrivateAttr(None)
    _data: MortalityIndex | None = PrivateAttr(None)

    @classmethod
    @in_float64
    def fitted_to(cls, index: MortalityIndex, scale: float = 1) -> "JumpIndex":
        """The model fitted by maximum likelihood to the yearly changes in the log of an index from `read_index`."""
        changes = np.diff(np.log(index.values))
        fit = _maximum(changes)
        estimates = {name: float(value) for name, value in fit.estimates._asdict().items()}
        errors = [None if math.isnan(error) else error for error in fit.stderr.tolist()]
        model = cls(**estimates, scale=scale)
        model._data = index
        model._fit = {
            "model": JUMP,
            **criteria(float(fit.loglik), len(estimates), len(changes)),
            "estimates": estimates,
            "stderr": dict(zip(estimates, errors, strict=True)),
        }
        return model

    @property
    def parameters(self) -> jumps.Parameters:
        """The five parameters, as the kernels take them."""
        return jumps.Parameters(
            drift=np.float64(self.drift),
            volatility=np.float64(self.volatility),
            jump_probability=np.float64(self.jump_probability),
            jump_mean=np.float64(self.jump_mean),
            jump_sd=np.float64(self.jump_sd),
        )

    @property
    def data(self) -> MortalityIndex | None:
        """The index that the model was fitted to, or None if its parameters were given."""
        return self._data

    def sample_index(self, years: int) -> np.ndarray:
        """A few simulated paths of the index over its value in the base year [years, paths], for charts."""
        return few_paths(samples.indices, 3 * years, self.parameters, float(self.scale))

    def horizon(self, life: Life) -> float:
        raise JaxpriceError(NO_LIVES)

    @property
    def multipliers(self) -> list[float]:
        return [self.scale]

    def describe(self) -> str:
        fitted = f" fitted to {self._data.years[0]}-{self._data.years[-1]}" if self._data else ""
        return with_scale(f"a jump index{fitted}", self.scale)

    def summary(self) -> FitSummary | None:
        return self._fit

    @property
    def notes(self) -> tuple[str, ...]:
        if self._data is None or self._fit is None:
            return ()
        loose = [name for name, error in self._fit["stderr"].items() if error is None]
        if not loose:
            return self._data.notes
        note = tagged(
            "bound", f"{', '.join(loose)}: at a bound or not determined by the data, so without a standard error"
        )
        return (*self._data.notes, note)

    @property
    def reads(self) -> tuple[Read, ...]:
        return self._data.reads if self._data else ()


def _maximum(changes: np.ndarray) -> jumps.JumpFit:
    if len(changes) + 1 < LEAST_YEARS or not 1e-4 < changes.std() < 1:
        raise JaxpriceError(
            f"a jump index needs {LEAST_YEARS} years or more, with changes of a few per cent; widen `years`, or "
            "give `parameters`"
        )
    starts = np.random.default_rng(0).random((STARTS, len(jumps.Parameters._fields)))
    observed = np.ones(len(changes), bool)
    years = next_power_of_two(len(changes), least=_PADDED_YEARS)
    fit = hot(jumps.fit)(padded(changes, years), padded(observed, years), starts)
    if not fit.converged:
        raise JaxpriceError("the fit of the jump index did not converge; widen `years`, or give `parameters`")
    return fit


class JumpSource(IndexSource, Scaled):
    """A deal's [mortality], for a jump index: data to fit it to, or its `parameters`."""

    model: str
    parameters: dict[str, Any] | None = None

    def build(self) -> JumpIndex:
        if self.parameters is None:
            return JumpIndex.fitted_to(self.read(), self.scale)
        unused = self.model_fields_set - {"model", "parameters", "scale"}
        if unused:
            raise JaxpriceError(f"with `parameters` nothing is fitted; remove {', '.join(sorted(unused))}, or those")
        return JumpIndex(**{"scale": self.scale, **self.parameters})
