"""Yield curves: a column of terms with columns of rates, a row for each date, or EIOPA's workbook.

A table is wide if it has a column for each term, as the US Treasury's has, and long if it has a row for each.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from jaxprice.tools.errors import JaxpriceError, listed, quoted
from jaxprice.tools.reading import dates, names
from jaxprice.tools.reading.frames import Frame
from jaxprice.tools.reading.reads import Read
from jaxprice.tools.reading.sources import Reading, read_frame

_LONGEST_TERM = 200
_SURELY_A_FRACTION = 0.2  # a larger number, with no unit, may be in per cent
_HIGHEST_RATE = 0.99


@dataclass(frozen=True, eq=False)
class Rates:
    terms: np.ndarray  # in years, rising
    rates: np.ndarray  # fractions
    quoted: Literal["zero", "par"]
    read: Read


class CurveSource(Reading):
    """`per` is 100 for rates in per cent. `compounding` is that of zero rates."""

    curve: object
    date: object = None
    day_first: bool | None = None
    quoted: Literal["zero", "par"] | None = None
    compounding: Literal["yearly", "continuous"] = "yearly"
    per: Literal[1, 100, 10_000] | None = None

    def read(self) -> Rates:
        frame = _frame_of_one_curve(self)
        points = _wide_points(frame) if is_wide(frame) else _long_points(frame, self)
        terms, rates = _in_order_of_term(frame, points)
        return Rates(
            terms=terms,
            rates=_as_fractions(rates, frame=frame, columns=points.columns, per=self.per),
            quoted=self.quoted or _quoted_as(frame, points.columns[0]),
            read=frame.read("rates", columns=points.columns, unit="as written"),
        )


def maturities(frame: Frame) -> dict[int, float]:
    """The columns that are named for a term, as in '6 Mo', with those terms in years."""
    terms = enumerate(map(names.maturity_of, frame.header))
    return {column: term for column, term in terms if term}


def is_wide(frame: Frame) -> bool:
    return len(maturities(frame)) > 1


def is_treasury(frame: Frame) -> bool:
    """The US Treasury's files say neither "par" nor "per cent", but are known by their "6 Mo" and "10 Yr"."""
    headings = [frame.header[column] for column in maturities(frame)]
    return is_wide(frame) and all(re.search(r"(mo|yr|month)$", heading, re.IGNORECASE) for heading in headings)


def _frame_of_one_curve(source: CurveSource) -> Frame:
    curve = source.curve
    if isinstance(curve, Mapping) and all(np.isscalar(rate) for rate in curve.values()):
        columns = {"term": list(curve), "rate": list(curve.values())}
        frame = _on_the_date(read_frame(columns, source), source)
        return replace(frame, sheet=replace(frame.sheet, name="the curve"))
    return _on_the_date(read_frame(curve, source), source)


def _column_of_dates(frame: Frame) -> int | None:
    """A wide DataFrame often has its dates as an index without a name."""
    column = frame.find("date")
    if column is None and frame.has_row_names and is_wide(frame):
        return 0
    return column


def _on_the_date(frame: Frame, source: CurveSource) -> Frame:
    """The rows of the wanted date. A file of one date needs no choice."""
    column = _column_of_dates(frame)
    if column is None:
        if source.date is not None:
            raise JaxpriceError(f"{frame.name} has no column of dates; remove `date`, or name a column date")
        return frame
    if source.date is None and len(set(frame.columns[column])) == 1:
        return frame
    days = dates.dates_of(frame, column, source.day_first)
    span = f"{frame.name} has curves from {min(days)} to {max(days)}"
    meanings = {day for day in dates.readings(str(source.date)) if day is not None}
    if len(meanings) != 1:
        raise JaxpriceError(f'{span}; set `date` to one, written as "{max(days)}"')
    (wanted,) = meanings
    if wanted not in days:
        nearest = min(days, key=lambda day: abs(day - wanted))
        raise JaxpriceError(f"{span} but none for date {wanted}; the nearest is {nearest}")
    return frame.keep([day == wanted for day in days])


class _Points(NamedTuple):
    """A curve in the file's order and unit, with NaN where a term has no rate."""

    terms: np.ndarray
    rates: np.ndarray
    columns: list[int]  # where the rates stand


def _wide_points(frame: Frame) -> _Points:
    """Any term may be empty: the Treasury has not issued every maturity in every year."""
    if len(frame.lines) > 1:
        raise JaxpriceError(f"{frame.name} holds {len(frame.lines)} curves; pick one with `date` or `where`")
    terms = maturities(frame)
    rates = np.concatenate([frame.numbers(column, signed=True) for column in terms])
    return _Points(np.array(list(terms.values())), rates, list(terms))


def _long_points(frame: Frame, source: CurveSource) -> _Points:
    """Only the last rows may be empty, as where a curve is shorter than those beside it."""
    term_column = _column_of_terms(frame)
    if source.column is None:
        column = _only_column_of_rates(frame, term_column, source)
        terms = _terms_in_years(frame, term_column)
    else:
        terms = _terms_in_years(frame, term_column)
        column = frame.named(source.column)
    rates = frame.numbers(column, signed=True)
    filled = ~np.isnan(rates)
    if not filled[: filled.sum()].all():
        frame.numbers(column, required=True, signed=True)  # refuses the first empty cell
    return _Points(terms, rates, [column])


def _column_of_terms(frame: Frame) -> int:
    for role in ("term", "year"):
        column = frame.find(role)
        if column is not None:
            return column
    if names.plain(frame.header[0]) in ("", "t", "time"):
        return 0
    raise JaxpriceError(f"{frame.name} has no column of terms among {listed(frame.header)}; name one term")


def _only_column_of_rates(frame: Frame, term_column: int, source: CurveSource) -> int:
    others = [
        column
        for column in frame.columns_of_numbers()
        if column != term_column and frame.roles[column] != "date" and not source.filters_on(frame.header[column])
    ]
    if len(others) != 1:
        offered = listed((quoted(frame.header[column]) for column in others), 60)
        raise JaxpriceError(f"{frame.name} needs one column of rates; set `column` to one of {offered}")
    return others[0]


def _terms_in_years(frame: Frame, column: int) -> np.ndarray:
    """From tenors such as 6M and 10Y, or from numbers, which are years unless the column's name says months."""
    tenors = [names.maturity_of(cell) for cell in frame.columns[column]]
    if all(tenors):
        return np.array(tenors)
    terms = frame.numbers(column, required=True)
    return terms / 12 if "month" in frame.header[column].lower() else terms


def _in_order_of_term(frame: Frame, points: _Points) -> tuple[np.ndarray, np.ndarray]:
    """The terms that have a rate, and those rates."""
    filled = ~np.isnan(points.rates)
    if not filled.any():
        raise JaxpriceError(f"{frame.at(0)} has no rates; choose another `date` or `column`")
    order = np.argsort(points.terms[filled])
    terms = points.terms[filled][order]
    if (np.diff(terms) == 0).any() or not 0 < terms[-1] <= _LONGEST_TERM:
        raise JaxpriceError(
            f"{frame.name}: each term should come once, in years up to {_LONGEST_TERM}; correct the terms"
        )
    return terms, points.rates[filled][order]


def _quoted_as(frame: Frame, column: int) -> Literal["zero", "par"]:
    """Par yields are the Treasury's, and those whose title or name says "par" but not also "zero" or "spot"."""
    text = f"{frame.title} {frame.header[column]}".lower().replace("_", " ")
    said = set(re.findall(r"\b(par|zero|spot)\b", text))
    return "par" if is_treasury(frame) or said == {"par"} else "zero"


def _as_fractions(rates: np.ndarray, *, frame: Frame, columns: list[int], per: int | None) -> np.ndarray:
    largest = np.abs(rates).max()
    if _have_percent_signs(frame, columns):
        unit: float | None = 1  # they were read as fractions
    else:
        unit = per or _unit_said(frame, columns[0], largest)
    if unit is None and largest <= _SURELY_A_FRACTION:
        return rates
    if unit is not None and largest / unit <= _HIGHEST_RATE:
        return rates / unit
    raise JaxpriceError(
        f"{frame.name} has a rate of {largest:g}, and may be in per cent or in fractions; "
        "set `per` to 100 or 1, or correct the rate"
    )


def _have_percent_signs(frame: Frame, columns: list[int]) -> bool:
    """Whether the cells carry their own unit, as all or none must, across the columns of a wide table too."""
    with_signs = [column for column in columns if frame.has_percent_signs(column)]
    if not with_signs:
        return False
    cells = [cell for column in columns for cell in frame.columns[column]]
    as_one_column = replace(frame, columns=[cells], lines=np.tile(frame.lines, len(columns)))
    return as_one_column.has_percent_signs(0)


def _unit_said(frame: Frame, column: int, largest: float) -> float | None:
    """The unit in the column's name or in the title, as in "Spot rates (%)"."""
    if unit := names.unit_of(frame.header[column]):
        return unit
    if re.search(r"\((in )?%\)|in (%|per ?cent)|\(per ?cent\)", frame.title, re.IGNORECASE):
        return 100
    # The Treasury publishes in per cent, but a user may have divided by 100 and kept its header.
    if is_treasury(frame) and largest > _SURELY_A_FRACTION:
        return 100
    return None
