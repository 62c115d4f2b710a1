"""Yield curves that are read from a file or given point by point."""

import datetime
import math
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Literal

import numpy as np
from pydantic import PrivateAttr

from jaxprice.tools.errors import JaxpriceError
from jaxprice.tools.keywords import stated, suggests_keywords
from jaxprice.tools.reading.reads import Read
from jaxprice.tools.reading.sources import is_path
from jaxprice.tools.runtime import in_float64, light
from jaxprice.tools.spec import Spec
from jaxprice_kernels.securities.rates import bootstrap_par

from .base import Discount
from .reading import CurveSource

if TYPE_CHECKING:
    import pandas as pd


def interpolated_rates(times: np.ndarray, terms: np.ndarray, continuous: np.ndarray) -> np.ndarray:
    """Yearly effective zero rates, from continuous ones that are linear between their terms and flat outside."""
    return np.expm1(np.interp(times, terms, continuous))


class Curve(Discount, CurveSource):
    """Zero rates or par yields from a file, a DataFrame, or a mapping from terms in years to rates.

    `date` picks one curve of several, and `day_first` says how the file writes its dates. `quoted` says whether the
    rates are zero rates or par yields, `compounding` is that of zero rates, and `per` is 100 for rates in per cent.
    Where a file is ambiguous, `sheet`, `column`, `where` and `decimal` settle it.

    >>> import jaxprice as jp
    >>> jp.Curve({1: 0.02, 10: 0.03}).factors([1, 5, 10]).round(4).tolist()
    [0.9804, 0.8863, 0.7441]
    """

    _terms: np.ndarray = PrivateAttr()
    _continuous: np.ndarray = PrivateAttr()  # the zero rate at each term
    _read: Read = PrivateAttr()

    @suggests_keywords
    def __init__(
        self,
        /,
        curve: "str | os.PathLike[str] | pd.DataFrame | Mapping[float, float] | Mapping[str, object] | None" = None,
        *,
        sheet: str | None = None,
        column: str | None = None,
        where: Mapping[str, str | float] | None = None,
        decimal: Literal[".", ","] | None = None,
        date: str | datetime.date | None = None,
        day_first: bool | None = None,
        quoted: Literal["zero", "par"] | None = None,
        compounding: Literal["yearly", "continuous"] = "yearly",
        per: Literal[1, 100, 10_000] | None = None,
        inflation: float | Discount | Mapping[str, object] | None = None,
    ) -> None:
        Spec.__init__(self, curve=curve, **stated(Curve.__init__, locals()))

    @classmethod
    def from_keys(cls, keys: Mapping[str, object]) -> "Curve":
        """From a deal's [discount], so that a refusal lists a deal's keys, and not the parameters above."""
        curve = cls.__new__(cls)
        Spec.__init__(curve, **keys)
        return curve

    @in_float64
    def model_post_init(self, context: object) -> None:
        super().model_post_init(context)
        points = self.read()
        self._read = points.read
        if points.quoted == "par":
            half_years = math.ceil(2 * points.terms[-1] - 1e-9)
            self._terms = np.arange(1, half_years + 1) / 2
            self._continuous = light(bootstrap_par)(points.terms, points.rates, self._terms)
        else:
            self._terms = points.terms
            self._continuous = points.rates if self.compounding == "continuous" else np.log1p(points.rates)
        impossible = self._terms[~np.isfinite(self._continuous)]
        if len(impossible):
            raise JaxpriceError(
                f"the par yields give no positive discount factor at {impossible[0]:g} years; check them"
            )

    def zero_rates(self, times: np.ndarray) -> np.ndarray:
        return interpolated_rates(times, self._terms, self._continuous)

    def describe(self) -> str:
        parts = [f"a curve from {self.curve}" if is_path(self.curve) else "a curve"]
        parts += [str(choice) for choice in (self.sheet, self.column, self.date) if choice]
        if self.inflation is not None:
            parts.append("with inflation")
        return f"{', '.join(parts)}: {100 * self.zero_rates(np.array(10.0)):.3g}% a year at 10 years"

    @property
    def reads(self) -> tuple[Read, ...]:
        return (*super().reads, self._read)
