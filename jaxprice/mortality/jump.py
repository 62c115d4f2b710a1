"""The Lin-Cox mortality index with jumps."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import Field, PrivateAttr

from jaxprice.mortality.reading.indices import IndexSource, MortalityIndex
from jaxprice.tools.errors import JaxpriceError
from jaxprice.tools.runtime import hot, in_float64
from jaxprice.tools.spec import Number, Scale, Spec
from jaxprice.vocabulary.lives import Life
from jaxprice.vocabulary.simulation import few_paths
from jaxprice_kernels.fitting import jumps
from jaxprice_kernels.paths import samples

from .base import Mortality, Scaled, criteria

if TYPE_CHECKING:
    pass

NO_LIVES = "a jump index has no ages, and prices only catastrophe bonds; use a table or a fitted model"
STARTS = 64
LEAST_YEARS = 15


class JumpIndex(Spec, Mortality):
    """ln(index) walks with steps N(drift − volatility²/2, volatility²), plus jumps that last one year."""

    drift: Annotated[Number, Field(ge=-1, le=1)]
    volatility: Annotated[Number, Field(ge=jumps.LEAST_VOLATILITY, le=1)]
    jump_probability: Annotated[Number, Field(ge=0, le=1)]
    jump_mean: Annotated[Number, Field(ge=-5, le=5)]
    jump_sd: Annotated[Number, Field(ge=0, le=5)]
    scale: Scale = 1
    _fit: dict[str, Any] | None = PrivateAttr(None)
    _data: MortalityIndex | None = PrivateAttr(None)

    @property
    def parameters(self) -> jumps.Parameters:
        return jumps.Parameters(*(np.float64(getattr(self, name)) for name in jumps.Parameters._fields))

    @property
    def data(self) -> MortalityIndex | None:
        return self._data

    def sample_index(self, years: int) -> np.ndarray:
        """A few paths of the index over its base [years, paths]."""
        return few_paths(samples.indices, 3 * years, self.parameters, float(self.scale))

    def horizon(self, life: Life) -> float:
        raise JaxpriceError(NO_LIVES)

    def describe(self) -> str:
        fitted = f" fitted to {self._data.years[0]}-{self._data.years[-1]}" if self._data else ""
        return f"a jump index{fitted}" + (f", times {self.scale:g}" if self.scale != 1 else "")

    def summary(self) -> dict[str, Any] | None:
        return self._fit

    @property
    def notes(self) -> tuple[str, ...]:
        loose = [name for name, error in (self._fit or {}).get("stderr", {}).items() if error is None]
        note = f"{', '.join(loose)}: at a bound or not determined by the data, so without a standard error"
        return (self._data.notes if self._data else ()) + (note,) * bool(loose)

    @property
    def checksums(self) -> Mapping[str, str]:
        return self._data.checksums if self._data else {}


@in_float64
def fit_jumps(index: MortalityIndex, options: Scaled) -> JumpIndex:
    changes = np.diff(np.log(index.values))
    if len(index.years) < LEAST_YEARS or not 1e-4 < changes.std() < 1:
        raise JaxpriceError(
            f"a jump index needs {LEAST_YEARS} years or more, with changes of a few per cent; widen `years`, or "
            "give `parameters`"
        )
    found = hot(jumps.fit)(changes, np.random.default_rng(0).random((STARTS, 5)))
    if not found.converged:
        raise JaxpriceError("the fit of the jump index did not converge; widen `years`, or give `parameters`")
    estimates = {name: float(value) for name, value in found.estimates._asdict().items()}
    errors = {
        name: None if np.isnan(error) else error for name, error in zip(estimates, found.stderr.tolist(), strict=True)
    }
    model = JumpIndex(**estimates, scale=options.scale)
    model._data = index
    model._fit = {
        "model": "jump",
        **criteria(float(found.loglik), 5, len(changes)),
        "estimates": estimates,
        "stderr": errors,
    }
    return model


class JumpSource(IndexSource, Scaled):
    model: str
    parameters: dict[str, Any] | None = None

    def build(self) -> JumpIndex:
        if self.parameters is None:
            return fit_jumps(self.read(), self.subset(Scaled))
        if extra := self.model_fields_set - {"model", "parameters", "scale"}:
            raise JaxpriceError(f"with `parameters` nothing is fitted; remove {', '.join(sorted(extra))}, or those")
        return JumpIndex(**{"scale": self.scale} | self.parameters)
