"""Laws of mortality, integrated exactly and with no last age."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field, PrivateAttr

from jaxprice.mortality.reading.grids import DataSource, MortalityData
from jaxprice.tools.errors import JaxpriceError
from jaxprice.tools.runtime import elementwise, in_float64, light
from jaxprice.tools.spec import NonNegative, Positive, Scale, Spec, Year, pick
from jaxprice.vocabulary.lives import Life
from jaxprice_kernels.fitting.laws import fit_makeham
from jaxprice_kernels.lifetimes import laws

from .base import Scaled, criteria
from .lifetime import Lifetime

MAX_YEARS = 2048


@lru_cache(maxsize=4096)
def _yearly(kernel: Callable[..., Any], parameters: tuple[float, ...], age: int, year: float, scale: float) -> Any:
    """Hazards for as long as survival is a normal float64."""
    hazards = scale * elementwise(kernel, parameters, age + np.arange(MAX_YEARS), year + np.arange(MAX_YEARS), 1)
    hazards = np.fmin(hazards, 700)
    return hazards[: np.searchsorted(np.cumsum(hazards[1:]), 700) + 2]


class Law(Spec, Lifetime):
    kernels: ClassVar[tuple[Callable[..., Any], Callable[..., Any]]]
    """The force, and its integral."""

    scale: Scale = 1

    def _parameters(self, life: Life) -> tuple[float, ...]:
        raise NotImplementedError

    def _birthday(self, life: Life) -> float:
        """The calendar time at which the life's current year of age began."""
        return 0

    @property
    def within_year(self) -> str:
        return "constant"

    def hazards(self, life: Life) -> np.ndarray:
        return _yearly(self.kernels[1], self._parameters(life), int(life.age), self._birthday(life), self.scale)

    def horizon(self, life: Life) -> float:
        return super().horizon(life) if self.hazards(life).sum() > 37 else math.inf

    def _parts(self, life: Life, year: np.ndarray, part: np.ndarray) -> np.ndarray:
        if not part.any():
            return part
        start = int(life.age) + year, self._birthday(life) + year
        hazard, whole = elementwise(self.kernels[1], self._parameters(life), *start, part), self.hazards(life)[year]
        return np.divide(self.scale * hazard, whole, out=part.copy(), where=whole > 0)

    def force(self, life: Life, times: np.ndarray) -> np.ndarray:
        year = self._birthday(life) + life.age % 1 + times
        return self.scale * elementwise(self.kernels[0], self._parameters(life), life.age + times, year)

    def _scaled(self, text: str) -> str:
        return text + (f", times {self.scale:g}" if self.scale != 1 else "")


class Gompertz(Law):
    """μ(x) = b·cˣ."""

    kernels = (laws.makeham_force, laws.makeham_hazard)

    b: NonNegative
    c: Annotated[Positive, Field(le=2)]
    _fit: dict[str, Any] | None = PrivateAttr(None)
    _data: MortalityData | None = PrivateAttr(None)

    def _parameters(self, life: Life) -> tuple[float, ...]:
        return 0, self.b, self.c

    def describe(self) -> str:
        return self._scaled(f"Gompertz's law, b = {self.b:.6g}, c = {self.c:.6g}")

    def summary(self) -> dict[str, Any] | None:
        return self._fit

    @property
    def notes(self) -> tuple[str, ...]:
        if self._data is None or self._fit is None:
            return ()
        flat = self._fit["model"] == "makeham" and not self._fit["estimates"]["a"]
        return (*self._data.notes, *(["Makeham's a would be negative on these data, so it is 0"] if flat else []))

    @property
    def checksums(self) -> Mapping[str, str]:
        return self._data.checksums if self._data else {}


class Makeham(Gompertz):
    """μ(x) = a + b·cˣ."""

    a: Annotated[NonNegative, Field(le=1e6)]

    def _parameters(self, life: Life) -> tuple[float, ...]:
        return self.a, self.b, self.c

    def describe(self) -> str:
        return self._scaled(f"Makeham's law, a = {self.a:.6g}, b = {self.b:.6g}, c = {self.c:.6g}")


_K2013 = {
    "male": {"death": (0.241752, 0.004536), "survival": (0.189948, 0.003564), "w": (2.671548, -0.172480, 0.001485)},
    "female": {"death": (0.085411, 0.003114), "survival": (0.067109, 0.002446), "w": (1.287968, -0.101090, 0.000814)},
}


class K2013(Law):
    """Norway's basis for collective pensions, from the start of `start_year`. A life's own sex comes first."""

    kernels = (laws.k2013_force, laws.k2013_hazard)

    sex: Literal["male", "female"] | None = None
    risk: Literal["death", "survival"]
    start_year: Annotated[Year, Field(ge=1900, le=2200)]

    def _parameters(self, life: Life) -> tuple[float, ...]:
        sex = life.sex or self.sex
        if sex not in _K2013:
            raise JaxpriceError('K2013 needs a sex; set it to "male" or "female"')
        basis = _K2013[sex]
        return (*basis[self.risk], *basis["w"], *sorted(np.roots(basis["w"][::-1]).real))

    def _birthday(self, life: Life) -> float:
        return self.start_year + life.start - life.age % 1

    def describe(self) -> str:
        return self._scaled(f"K2013, {self.sex or 'by sex'}, {self.risk} risk, from {self.start_year}")


LAWS: dict[str, Any] = {"makeham": Makeham, "gompertz": Gompertz, "k2013": K2013}
FITTED_LAWS = ("makeham", "gompertz")


@in_float64
def fit_law(data: MortalityData, name: str, options: Scaled) -> Gompertz:
    """Poisson maximum likelihood, with the years pooled."""
    if data.deaths is None or data.exposure is None:
        raise JaxpriceError(
            f"fitting {name} needs deaths and exposures, but the data hold rates only; add the exposures"
        )
    given = data.ages.astype(float), np.where(data.exposure > 0, data.deaths, 0), data.exposure
    found = light(fit_makeham)(*given, float(name == "makeham"))
    if found.abc[0] < 0:
        found = light(fit_makeham)(*given, 0.0)
    if not found.converged or len(data.ages) < 3 or not 1 < found.abc[2] <= 2:
        raise JaxpriceError(
            f"the fit of {name} found no mortality that rises with age; use more `ages`, and adult ones"
        )
    keys = [key for key in "abc" if key in LAWS[name].model_fields]
    estimates, errors = ({key: float(x["abc".index(key)]) for key in keys} for x in (found.abc, found.stderr))
    law: Gompertz = LAWS[name](**estimates, scale=options.scale)
    measures = criteria(float(found.loglik), len(keys), int((data.exposure > 0).sum()))
    law._data = data
    law._fit = {"model": name, **measures, "deviance": float(found.deviance), "estimates": estimates, "stderr": errors}
    return law


class FittedLawSource(DataSource, Scaled):
    pass


def law_from(keys: dict[str, Any]) -> Law:
    keys = dict(keys)
    kind = pick("law", name := keys.pop("law"), LAWS)
    if "data" in keys and name in FITTED_LAWS:
        source = FittedLawSource(**keys)
        return fit_law(source.read(), name, source.subset(Scaled))
    return kind(**keys)
