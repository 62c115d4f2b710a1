"""Where one curve stands in a table: in the row of its date in a wide one, or in a column of a long one."""

import datetime
import re
from typing import NamedTuple

import numpy as np

from jaxprice.checking.errors import JaxpriceError, listed
from jaxprice.reading import dates
from jaxprice.reading.choosing import column_named
from jaxprice.reading.cures import Unreadable, each
from jaxprice.reading.frames import Frame
from jaxprice.reading.pointing import blocks_of_data, for_column, for_role, for_rows
from jaxprice.reading.sources import Reading
from jaxprice.vocabulary.dates import NO_VALUATION_DATE

from .conventions import Quoted, as_words, kinds_in
from .terms import (
    LONGEST_TERM,
    are_dates,
    coded_series,
    column_of_terms,
    is_date,
    is_name_of_terms,
    is_wide,
    maturities,
    terms_in_years,
    years_until,
)


class Found(NamedTuple):
    """The terms that have a number, rising and in years, and those numbers in the file's unit."""

    terms: np.ndarray
    numbers: np.ndarray
    columns: list[int]  # where the numbers stand
    term_column: int | None = None  # of a long table
    has_neighbours: bool = False  # whether other columns could have been the curve


class NeedsDate(JaxpriceError):
    """A curve gives the dates of its pillars, and nothing has said yet from when to count."""


def on_the_date(frame: Frame, date: object, day_first: bool | None) -> Frame:
    """The rows of the wanted date, or of its month if the file has months. A file of one date needs no choice."""
    column = _column_of_dates(frame)
    if column is None:
        if date is not None and (is_wide(frame) or not are_dates(frame, column_of_terms(frame))):
            dated = [column for column, cells in enumerate(frame.columns) if is_date(cells[0])]
            raise Unreadable(f"{frame.name} has no column of dates", for_role(frame, "date", dated), "remove `date`")
        return frame
    if date is None and len(set(frame.columns[column])) == 1:
        return frame
    months = [month for cell in frame.columns[column] if (month := dates.month_of(cell))]
    by_month = len(months) == len(frame.lines)
    days = months if by_month else dates.dates_of(frame, column, day_first)
    span = f"{frame.name} has curves from {min(days)} to {max(days)}"
    wanted = _day_meant(date) or (dates.month_of(str(date)) if by_month else None)
    if wanted is None:
        raise Unreadable(f"{span}, and `date` picks none", each("date", [str(max(days))]))
    if by_month:
        wanted = wanted.replace(day=1)
    if wanted not in days:
        nearest = min(days, key=lambda day: abs(day - wanted))
        raise Unreadable(f"{span} but none for date {wanted}; the nearest is {nearest}", each("date", [str(nearest)]))
    return frame.keep([day == wanted for day in days])


def _day_meant(date: object) -> datetime.date | None:
    """None unless a user's `date` can be read in just one way."""
    meanings = set(dates.readings(str(date))) - {None}
    return meanings.pop() if len(meanings) == 1 else None


def _column_of_dates(frame: Frame) -> int | None:
    """A wide table often has its dates first, under no name or under the unit of its terms."""
    column = frame.find("date")
    if column is None:
        stamps = [column for column, role in enumerate(frame.roles) if role == "year"]
        if is_wide(frame) or len(frame.coded(0)[0]) < len(frame.lines):
            stamps.append(0)
        return next((column for column in stamps if is_date(frame.columns[column][0])), None)
    # A column named "day" may count the days to each payment.
    counts_days = is_name_of_terms(frame.header[column]) and not is_date(frame.columns[column][0])
    return None if counts_days else column


class LayoutKeys(Reading):
    """The keys that say where a curve stands. `quoted` can pick one of several columns."""

    date: object = None
    day_first: bool | None = None
    quoted: Quoted | None = None


def find_curve(frame: Frame, reading: LayoutKeys, today: float | None) -> Found:
    """The curve in the rows of one date. `today` is the number of the valuation date, if that is known."""
    found = _across(frame, reading) if is_wide(frame) else _down(frame, reading, today)
    filled = ~np.isnan(found.numbers)
    if not filled.any():
        raise JaxpriceError(f"{frame.at(0)} has no rates; choose another `date` or `column`")
    order = np.argsort(found.terms[filled])
    terms = found.terms[filled][order]
    if (np.diff(terms) == 0).any() or not 0 < terms[-1] <= LONGEST_TERM:
        raise Unreadable(
            f"{frame.name}: each term should come once, in years up to {LONGEST_TERM}",
            for_rows(frame),
            "correct the terms, or say in their header if they are months or days",
        )
    return found._replace(terms=terms, numbers=found.numbers[filled][order])


def _across(frame: Frame, reading: Reading) -> Found:
    """Any term may be empty: the Treasury has not issued every maturity in every year."""
    if len(frame.lines) > 1:
        raise Unreadable(f"{frame.name} holds {len(frame.lines)} curves", for_rows(frame), "keep one")
    series = coded_series(frame)
    if len(series) > 1 and reading.column not in series:
        raise Unreadable(f"{frame.name} holds several series of rates ({listed(series)})", each("column", series))
    if reading.column is not None and reading.column not in series:
        raise JaxpriceError(f"{frame.name} has a column for each term, and its curve is a row; remove `column`")
    terms = maturities(frame) if reading.column is None else series[reading.column]
    for column in frame.columns_of_numbers():
        if column not in terms and re.match(r"\d", frame.header[column]):
            raise JaxpriceError(
                f"{frame.name}: column {frame.called(column)} is not a term like the others; "
                "name it as 1W, 6M or 10Y is named, or leave it out with `cells`"
            )
    numbers = np.concatenate([frame.numbers(column, signed=True) for column in terms])
    return Found(np.array(list(terms.values())), numbers, list(terms))


def _down(frame: Frame, reading: LayoutKeys, today: float | None) -> Found:
    """Only the last rows may be empty, as where a curve is shorter than those beside it."""
    term_column = column_of_terms(frame)
    candidates = [
        column
        for column in frame.columns_of_numbers()
        if column != term_column
        and frame.roles[column] != "date"
        and not (column == 0 and frame.has_row_numbers)
        and not reading.filters_on(frame.header[column])
        and not is_name_of_terms(frame.header[column])
    ]
    column = _column_of_rates(frame, candidates, reading.column, reading.quoted)
    if column == term_column:
        raise Unreadable(f"{frame.name}: column {frame.called(column)} holds the terms", for_column(frame, candidates))
    if are_dates(frame, term_column):
        terms = _terms_of_pillars(frame, term_column, reading, today)
    else:
        terms = terms_in_years(frame, term_column)
    numbers = frame.numbers(column, signed=True)
    # A table that starts now has no rate in its first row.
    filled = ~np.isnan(numbers[terms > 0])
    if not filled[: filled.sum()].all():
        frame.keep(terms > 0).numbers(column, required=True, signed=True)  # refuses the first empty cell
    return Found(terms, numbers, [column], term_column, has_neighbours=len(candidates) > 1)


def _terms_of_pillars(frame: Frame, column: int, reading: LayoutKeys, today: float | None) -> np.ndarray:
    """Years from the curve's own date, which `date` or a column gives; or else from the valuation date."""
    pillars = dates.dates_of(frame, column, reading.day_first)
    start = _day_meant(reading.date)
    if start is None and (own := _column_of_dates(frame)) is not None:
        start = dates.dates_of(frame, own, reading.day_first)[0]
    day = today if start is None else start.toordinal()
    if day is None:
        raise NeedsDate(
            f"{frame.name} gives the dates of its pillars, and no date to count from; set `date` to the curve's own, "
            f"or {NO_VALUATION_DATE}"
        )
    terms = years_until(pillars, day)
    if (terms < 0).any():
        raise JaxpriceError(
            f"{frame.at(int(terms.argmin()), column)}: the date has passed; set `date` to the curve's own"
        )
    return terms


def _column_of_rates(frame: Frame, candidates: list[int], name: str | None, kind: Quoted | None) -> int:
    chosen = frame.chosen.get("rate")
    if name is not None:
        if chosen not in (None, column_named(frame, name)):
            raise JaxpriceError(f"{frame.name}: `column` and `columns` name different rates; remove one")
        return column_named(frame, name)
    if chosen is not None:
        return chosen
    if len(candidates) == 1:
        return candidates[0]
    of_the_kind = [column for column in candidates if kinds_in(as_words(frame.heading(column))).keys() == {kind}]
    others_say = all(kinds_in(as_words(frame.heading(column))) for column in candidates)
    if len(of_the_kind) == 1 and others_say:
        return of_the_kind[0]
    if not candidates:
        raise Unreadable(
            f"{frame.name} has no column of rates among {listed(frame.header)}", blocks_of_data(frame.sheet)
        )
    offered = listed(map(frame.called, candidates), 60)
    raise Unreadable(f"{frame.name} needs one column of rates, but has {offered}", for_column(frame, candidates))
