"""Yield curves that are read from a file or given point by point."""

import datetime
import math
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Literal, NamedTuple, Self

import numpy as np
from pydantic import PrivateAttr

from jaxprice.checking.errors import JaxpriceError, tagged
from jaxprice.checking.keywords import stated, suggests_keywords
from jaxprice.checking.spec import Spec
from jaxprice.reading import files
from jaxprice.reading.reads import Read
from jaxprice.reading.sources import is_path
from jaxprice.runtime.compute import in_float64, light
from jaxprice.runtime.shared_sizes import shared_size
from jaxprice.vocabulary.dates import ValuationDate
from jaxprice_kernels.numerics.padding import padded
from jaxprice_kernels.securities.rates import bootstrap_par, from_forwards, from_instantaneous

from .base import Discount, PaymentValues
from .conventions import TIMES_A_YEAR, Compounding, Coupons, Quoted
from .layouts import NeedsDate
from .reading import CurveSource, Points

if TYPE_CHECKING:
    import pandas as pd

_MOST_PAST_THE_END = 0.2
_SHARED_TERMS = (2048,)


def interpolated_rates(times: np.ndarray, terms: np.ndarray, continuous: np.ndarray) -> np.ndarray:
    """Yearly effective zero rates, from continuous ones that are linear between their terms and flat outside."""
    return np.expm1(np.interp(times, terms, continuous))


def _continuous(rates: np.ndarray, times_a_year: int | None) -> np.ndarray:
    """Continuous rates, from rates that are compounded this many times a year; None if they already are continuous."""
    return rates if times_a_year is None else times_a_year * np.log1p(rates / times_a_year)


def _padded(by_term: np.ndarray) -> np.ndarray:
    """The array, padded so that curves share compiled code. No zero rate depends on the terms after it."""
    return padded(by_term, shared_size(len(by_term), _SHARED_TERMS), "last")


def _zero_curve(points: Points) -> tuple[np.ndarray, np.ndarray]:
    """Terms, and the continuous zero rate at each."""
    terms, convention = points.terms, points.convention
    if convention.quoted == "par":
        return _bootstrapped(terms, points.rates, convention.coupons)
    if convention.quoted == "factor":
        later = terms > 0
        return terms[later], -np.log(points.rates[later]) / terms[later]
    rates = _continuous(points.rates, TIMES_A_YEAR.get(convention.compounding))
    if convention.quoted == "forward":
        return terms, np.asarray(light(from_forwards)(_padded(terms), _padded(rates)))[: len(terms)]
    if convention.quoted == "instantaneous":
        return terms, np.asarray(light(from_instantaneous)(_padded(terms), _padded(rates)))[: len(terms)]
    return terms, rates


def _bootstrapped(terms: np.ndarray, par: np.ndarray, coupons: int) -> tuple[np.ndarray, np.ndarray]:
    """Terms and their continuous zero rates, bootstrapped from par yields with this many coupons a year.

    What ends before the first coupon date pays once, so its par yield is a zero yield, as a Treasury bill's is.
    """
    coupon_dates = np.arange(1, math.ceil(coupons * terms[-1] - 1e-9) + 1) / coupons
    zero = light(bootstrap_par)(_padded(terms), _padded(par), _padded(coupon_dates))[: len(coupon_dates)]
    short = terms < coupon_dates[0] - 1e-9
    return np.append(terms[short], coupon_dates), np.append(_continuous(par[short], max(coupons, 2)), zero)


class _ZeroCurve(NamedTuple):
    points: Points
    terms: np.ndarray
    continuous: np.ndarray  # the zero rate at each term

    @staticmethod
    @in_float64
    def of(points: Points) -> "_ZeroCurve":
        terms, continuous = _zero_curve(points)
        impossible = terms[~np.isfinite(continuous)]
        if len(impossible):
            raise JaxpriceError(
                f"the par yields give no positive discount factor at {impossible[0]:g} years; check them"
            )
        return _ZeroCurve(points, terms, continuous)


class _Undated(NamedTuple):
    """A curve whose pillars are dates, until it has a valuation date to count them from."""

    refusal: str
    loaded: dict[str, files.File]


class Curve(Discount, CurveSource):
    """A yield curve, as a discount.

    Continuous zero rates are linear between the terms, and flat outside them; a "forward" rate holds all through its
    period. The file's header, title or sheet name says what its numbers are. `quoted`, `coupons`, `compounding` and
    `per` say so where it does not, or overrule it.

    Args:
        curve: A file, a DataFrame, or a mapping from terms to rates. A term is years, or a tenor such as "6M".
        quoted ("zero"): Zero rates; or "par" yields, "forward" rates (each for the period that ends at its term),
            "instantaneous" forward rates, or "factor" for discount factors.
        coupons (2): The payments a year of par yields: 1, 2, 4 or 12. Swap rates need it.
        compounding ("yearly"): Of zero and forward rates; or "half-yearly", "quarterly", "monthly" or "continuous".
        per: 1 for fractions, 100 for per cent, or 10000 for basis points.
        date, day_first: The date of one curve among several, or that from which the dates of pillars count in place of
            the valuation date; whether the file writes the day before the month.
        sheet, cells: The sheet of a workbook, and the block that holds the table, as "A5:B55".
        column, where: The column of the rates; {header: value}, which picks the rows.
        columns: The columns of "term", "rate" and "date", each by its header or its letter.
        values: What the words of a column mean, as {"term": {"Spot": "1D"}}.
        decimal: The decimal mark, "." or ",".
        inflation: What `indexed` contracts grow with: a yearly rate, a curve, a `Vasicek` model, or the keys of one.

    >>> import jaxprice as jp
    >>> jp.Curve({1: 0.02, 10: 0.03}).factors([1, 5, 10]).round(4).tolist()
    [0.9804, 0.8863, 0.7441]
    >>> jp.Curve({1: 0.02, 2: 0.04}, quoted="forward").factors([1, 2]).round(4).tolist()
    [0.9804, 0.9427]
    """

    _zeros: _ZeroCurve | _Undated = PrivateAttr()

    @suggests_keywords
    def __init__(
        self,
        /,
        curve: "str | os.PathLike[str] | pd.DataFrame | Mapping[float, float] | Mapping[str, object] | None" = None,
        *,
        sheet: str | None = None,
        cells: str | None = None,
        column: str | None = None,
        columns: Mapping[str, str] | None = None,
        where: Mapping[str, str | float] | None = None,
        values: Mapping[str, Mapping[str, str | float]] | None = None,
        decimal: Literal[".", ","] | None = None,
        date: str | datetime.date | None = None,
        day_first: bool | None = None,
        quoted: Quoted | None = None,
        coupons: Coupons | None = None,
        compounding: Compounding | None = None,
        per: Literal[1, 100, 10_000] | None = None,
        inflation: float | Discount | Mapping[str, object] | None = None,
    ) -> None:
        Spec.__init__(self, curve=curve, **stated(Curve.__init__, locals()))

    @classmethod
    def from_keys(cls, keys: Mapping[str, object]) -> "Curve":
        """The curve of a deal's [discount]. A refusal then lists a deal's keys, and not the parameters of `Curve`."""
        curve = cls.__new__(cls)
        Spec.__init__(curve, **keys)
        return curve

    def model_post_init(self, context: object) -> None:
        super().model_post_init(context)
        with files.remembered() as loaded:
            try:
                self._zeros = _ZeroCurve.of(self.read())
            except NeedsDate as lack:
                self._zeros = _Undated(str(lack), loaded)

    def dated(self, date: ValuationDate) -> Self:
        dated = super().dated(date).model_copy()
        if isinstance(self._zeros, _Undated):
            with files.remembered(self._zeros.loaded):
                dated._zeros = _ZeroCurve.of(self.read(date.day))
        return dated

    @property
    def _curve(self) -> _ZeroCurve:
        if isinstance(self._zeros, _Undated):
            raise JaxpriceError(self._zeros.refusal)
        return self._zeros

    def zero_rates(self, times: np.ndarray) -> np.ndarray:
        if self._curve.points.convention.quoted != "forward":
            return interpolated_rates(times, self._curve.terms, self._curve.continuous)
        # A forward rate holds all through its period, so it is the log of the discount factor that is linear.
        within = np.clip(times, self._curve.terms[0], self._curve.terms[-1])
        return np.expm1(np.interp(within, self._curve.terms, self._curve.terms * self._curve.continuous) / within)

    def notes_as_discount(self, payments: PaymentValues) -> list[str]:
        return self._notes_past_the_end(payments, "curve")

    def notes_as_inflation(self, payments: PaymentValues) -> list[str]:
        return self._notes_past_the_end(payments, "inflation")

    def _notes_past_the_end(self, payments: PaymentValues, key: str) -> list[str]:
        last = self._curve.points.terms[-1]
        share = payments.share_after(last)
        if share <= _MOST_PAST_THE_END:
            return []
        curve = "the inflation curve" if key == "inflation" else "the curve"
        text = (
            f"{share:.0%} of the value lies past {curve}'s last term of {last:.4g} years, where its zero rate is held "
            f"at {100 * self.zero_rates(np.array(last)):.3g}%; give `{key}` longer terms"
        )
        return [tagged("short-curve", text)]

    def describe(self) -> str:
        parts = [f"a curve from {self.curve}" if is_path(self.curve) else "a curve"]
        parts += [str(choice) for choice in (self.sheet, self.column, self.date) if choice]
        if self.inflation is not None:
            parts.append("with inflation")
        return f"{', '.join(parts)}: {100 * self.zero_rates(np.array(10.0)):.3g}% a year at 10 years"

    @property
    def reads(self) -> tuple[Read, ...]:
        return (*super().reads, self._curve.points.read)
