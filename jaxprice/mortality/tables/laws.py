"""Laws of mortality, integrated exactly and with no last age. A new one subclasses `Law` and joins `LAWS`."""

import math
from abc import abstractmethod
from collections.abc import Callable, Collection, Mapping
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, PrivateAttr

from jaxprice.checking.errors import JaxpriceError, tagged
from jaxprice.checking.spec import NonNegative, Positive, Scale, Spec, Year, pick
from jaxprice.mortality.base import ON_BOTH_SEXES, Scaled, with_scale
from jaxprice.mortality.data.grids import DataSource, MortalityData
from jaxprice.mortality.fitting.laws import LawEstimate, estimate_law
from jaxprice.reading.reads import Read
from jaxprice.runtime.shared_sizes import in_pieces
from jaxprice.vocabulary.dates import NO_VALUATION_DATE, check_agree
from jaxprice.vocabulary.lives import Life
from jaxprice.vocabulary.rows import FitSummary
from jaxprice_kernels.lifetimes import laws
from jaxprice_kernels.numerics.tree import Array

from .lifetime import Interpolation, Lifetime

MAX_YEARS = 2048
_LARGEST_HAZARD = 700
"""exp(−700) is about the smallest normal float64."""
_HAZARD_OF_CERTAIN_DEATH = 37
"""exp(−37) is lost when it is added to 1."""
_LARGEST_EXPONENT = 0.5
"""A `c` below this would more than halve the rate with each year of age, so it is likely to be ln c."""


class LawKernels(NamedTuple):
    """A law's formulas, written with jax.numpy. `year` is the calendar time."""

    force: Callable[..., Array]  # (parameters, age, year)
    hazard: Callable[..., Array]  # (parameters, age, year, span): the force's integral over `span` ≤ 1 years


class Law(Spec, Lifetime):
    """The base of laws. A subclass declares its keys, sets `kernels`, and defines `_parameters` and `describe`."""

    kernels: ClassVar[LawKernels]

    scale: Scale = 1

    @abstractmethod
    def _parameters(self, life: Life) -> tuple[float, ...]:
        """The law's parameters for this life, which both of its `kernels` take as their first argument."""

    def _birthday(self, life: Life) -> float:
        """The calendar time at which the life's current year of age began. Only a law that changes in time needs it."""
        return 0

    @property
    def within_year(self) -> Interpolation:
        return "constant"

    @property
    def multipliers(self) -> list[float]:
        return [self.scale]

    def hazards(self, life: Life) -> np.ndarray:
        return _yearly_hazards(
            self.kernels,
            self._parameters(life),
            age=int(life.age),
            birthday=self._birthday(life),
            scale=self.scale * life.scale,
        )

    def horizon(self, life: Life) -> float:
        if self.hazards(life).sum() > _HAZARD_OF_CERTAIN_DEATH:
            return super().horizon(life)
        return math.inf

    def force(self, life: Life, times: np.ndarray) -> np.ndarray:
        """The life's force of mortality a year at these `times`, in years from now, in their shape."""
        year = self._birthday(life) + life.age % 1 + times
        return self.scale * life.scale * in_pieces(self.kernels.force, self._parameters(life), life.age + times, year)

    def _parts(self, life: Life, year: np.ndarray, part: np.ndarray) -> np.ndarray:
        """The share of its year's hazard that has passed at each time, which makes "constant" exact."""
        if not part.any():
            return part
        age = int(life.age) + year
        birthday = self._birthday(life) + year
        so_far = self.scale * life.scale * in_pieces(self.kernels.hazard, self._parameters(life), age, birthday, part)
        whole_year = self.hazards(life)[year]
        return np.divide(so_far, whole_year, out=part.copy(), where=whole_year > 0)


@lru_cache(maxsize=4096)
def _yearly_hazards(
    kernels: LawKernels, parameters: tuple[float, ...], *, age: int, birthday: float, scale: float
) -> np.ndarray:
    """Hazards for as long as survival is a normal float64."""
    years = np.arange(MAX_YEARS)
    hazards = scale * in_pieces(kernels.hazard, parameters, age + years, birthday + years, 1)
    hazards = np.fmin(hazards, _LARGEST_HAZARD)
    return hazards[: np.searchsorted(np.cumsum(hazards[1:]), _LARGEST_HAZARD) + 2]


class Gompertz(Law):
    """Gompertz's law: the force of mortality at age x is μ(x) = scale · b·cˣ. `fit(data, "gompertz")` estimates it.

    Args:
        b: The force of mortality a year at age 0.
        c: The factor by which it grows with each year of age; about 1.1 for adults, and at most 2.
        scale (1): A multiplier of the force.

    >>> import jaxprice as jp
    >>> round(jp.Gompertz(b=0.0003, c=1.07).survival(65, 10), 4)
    0.7057
    """

    kernels = LawKernels(force=laws.makeham_force, hazard=laws.makeham_hazard)

    b: NonNegative
    c: Annotated[Positive, Field(le=2)]
    _estimate: LawEstimate | None = PrivateAttr(None)
    _data: MortalityData | None = PrivateAttr(None)

    @classmethod
    def fitted_to(cls, data: MortalityData, scale: float = 1) -> Self:
        """The law fitted to `data` from `read_mortality`, with its years pooled; `scale` then multiplies the force.

        The fit is by Poisson maximum likelihood, or without exposures by least squares on the log rates.
        """
        estimate = estimate_law(cls.__name__.lower(), data, with_constant="a" in cls.model_fields)
        law = cls(**estimate.parameters, scale=scale)
        law._data = data
        law._estimate = estimate
        return law

    def _parameters(self, life: Life) -> tuple[float, ...]:
        return 0, self.b, self.c

    def describe(self) -> str:
        return self._described(f"Gompertz's law, b = {self.b:.6g}, c = {self.c:.6g}")

    def _described(self, law: str) -> str:
        if self._data is not None and self._data.exposure is None:
            law += f", by least squares on the log rates of {self._data.span}"
        return with_scale(law, self.scale)

    def summary(self) -> FitSummary | None:
        return self._estimate.summary if self._estimate else None

    @property
    def notes(self) -> tuple[str, ...]:
        if self._data and self._estimate:
            return (*super().notes, *self._data.notes, *self._estimate.notes)
        if self.c < 1 and self.b > 0:
            return (*super().notes, self._note_on_falling())
        return super().notes

    def notes_for(self, lives: Collection[Life]) -> list[str]:
        fitted_to = self._data.sex if self._data else None
        others = sorted(filter(None, {life.sex for life in lives} - {"total", fitted_to}))
        if fitted_to is None or not others:
            return []
        which = ON_BOTH_SEXES if fitted_to == "total" else f"that is fitted to {fitted_to} ones"
        return [tagged("sex", f"{' and '.join(others)} lives are valued on a law {which}; check `sex`")]

    def _note_on_falling(self) -> str:
        text = f"c = {self.c:g} makes b·c^age fall by {100 * (1 - self.c):.3g}% with each year of age; "
        if self.c < _LARGEST_EXPONENT:
            text += f"if that is the exponent of b·exp({self.c:g}·age), set `c` to exp of it, {math.exp(self.c):.6f}"
        else:
            text += "for adults' mortality `c` is about 1.1"
        return tagged("law", text)

    @property
    def falls_gently(self) -> bool:
        """Whether the law falls gently enough to be meant as a rate of recovery or of lapse."""
        return _LARGEST_EXPONENT <= self.c < 1

    @property
    def reads(self) -> tuple[Read, ...]:
        return self._data.reads if self._data else ()


class Makeham(Gompertz):
    """Makeham's law: the force of mortality at age x is μ(x) = scale · (a + b·cˣ). `fit(data, "makeham")` estimates it.

    Args:
        a: The part of the force of mortality a year that does not depend on age.
        b: The rest of it at age 0.
        c: The factor by which that grows with each year of age; about 1.1 for adults, and at most 2.
        scale (1): A multiplier of the force.

    >>> import jaxprice as jp
    >>> round(jp.Makeham(a=0.00022, b=2.7e-6, c=1.124).survival(65, 10), 4)
    0.9009
    """

    a: Annotated[NonNegative, Field(le=1e6)]

    def _parameters(self, life: Life) -> tuple[float, ...]:
        return self.a, self.b, self.c

    def describe(self) -> str:
        return self._described(f"Makeham's law, a = {self.a:.6g}, b = {self.b:.6g}, c = {self.c:.6g}")


_K2013_LEVELS = {
    ("male", "death"): (0.241752, 0.004536),
    ("male", "survival"): (0.189948, 0.003564),
    ("female", "death"): (0.085411, 0.003114),
    ("female", "survival"): (0.067109, 0.002446),
}
"""(a, b), where the force in 2013 is (a + b · 10^(0.051 x)) / 1000."""

_K2013_IMPROVEMENT = {"male": (2.671548, -0.172480, 0.001485), "female": (1.287968, -0.101090, 0.000814)}
"""The coefficients of 1, x and x² in w(x), the force's yearly change in per cent where that is negative."""


class K2013(Law):
    """K2013, Norway's mortality basis for collective pensions.

    The force of mortality at age x in the calendar year t is (a + b · 10^(0.051x)) / 1000 · (1 + w(x)/100)^(t − 2013).
    The yearly change w(x), in per cent, is a quadratic in age that is capped at 0. a and b depend on the sex and the
    risk, and w on the sex.

    Args:
        risk: "death" or "survival", for cover that pays on that event.
        sex: "male" or "female", for lives that have no sex of their own.
        start_year: The calendar year at whose start the valuation is, if there is no valuation date.
        scale (1): A multiplier of the force.

    >>> import jaxprice as jp
    >>> round(jp.K2013(sex="female", risk="survival", start_year=2025).survival(65, 10), 4)
    0.9321
    """

    kernels = LawKernels(force=laws.k2013_force, hazard=laws.k2013_hazard)

    sex: Literal["male", "female"] | None = None
    risk: Literal["death", "survival"]
    start_year: Annotated[Year, Field(ge=1900, le=2200)] | None = None

    _now: float | None = PrivateAttr(None)

    @property
    def now(self) -> float | None:
        return self._now or self.start_year

    def dated(self, now: float) -> Self:
        check_agree(self.now, now)
        dated = self.model_copy()
        dated._now = now
        return dated

    def _parameters(self, life: Life) -> tuple[float, ...]:
        sex = life.sex or self.sex
        if sex not in _K2013_IMPROVEMENT:
            raise JaxpriceError('K2013 needs a sex; set it to "male" or "female"')
        improvement = _K2013_IMPROVEMENT[sex]
        ages_without_improvement = sorted(np.roots(improvement[::-1]).real)
        return (*_K2013_LEVELS[sex, self.risk], *improvement, *ages_without_improvement)

    def _birthday(self, life: Life) -> float:
        if self.now is None:
            raise JaxpriceError(f"K2013 changes with the year; set start_year, or {NO_VALUATION_DATE}")
        return self.now + life.start - life.age % 1

    def describe(self) -> str:
        since = "" if self.now is None else f", from {self.now:g}"
        return with_scale(f"K2013, {self.sex or 'by sex'}, {self.risk} risk{since}", self.scale)


LAWS: dict[str, type[Law]] = {"makeham": Makeham, "gompertz": Gompertz, "k2013": K2013}
"""Each law, by the name that a deal's `law` gives it."""

FITTED_LAWS: dict[str, type[Gompertz]] = {"makeham": Makeham, "gompertz": Gompertz}
"""Those that can also be fitted to data."""


class FittedLawSource(DataSource, Scaled):
    """A deal's [mortality], for a law that is fitted."""


def law_from(keys: Mapping[str, Any]) -> Law:
    """A deal's `law`, with its parameters or with the `data` to fit it to."""
    name = keys["law"]
    law: type[Law] = pick("law", name, LAWS)
    others = {key: value for key, value in keys.items() if key != "law"}
    if "data" in others and name in FITTED_LAWS:
        source = FittedLawSource(**others)
        return FITTED_LAWS[name].fitted_to(source.read(), source.scale)
    return law(**others)
