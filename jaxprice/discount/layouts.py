"""Where one curve stands in a table: in the row of its date in a wide one, or in a column of a long one."""

import re
from typing import NamedTuple

import numpy as np

from jaxprice.checking.errors import JaxpriceError, listed
from jaxprice.reading import dates
from jaxprice.reading.choosing import column_named
from jaxprice.reading.frames import Frame
from jaxprice.reading.sources import HOW_TO_POINT, Reading

from .conventions import Quoted, as_words, kinds_in
from .terms import LONGEST_TERM, column_of_terms, is_date, is_name_of_terms, is_wide, maturities, terms_in_years


class Found(NamedTuple):
    """The terms that have a number, rising and in years, and those numbers in the file's unit."""

    terms: np.ndarray
    numbers: np.ndarray
    columns: list[int]  # where the numbers stand
    term_column: int | None = None  # of a long table
    has_neighbours: bool = False  # whether other columns could have been the curve


def on_the_date(frame: Frame, date: object, day_first: bool | None) -> Frame:
    """The rows of the wanted date. A file of one date needs no choice."""
    column = _column_of_dates(frame)
    if column is None:
        if date is not None:
            raise JaxpriceError(
                f"{frame.name} has no column of dates; remove `date`, name a column date, or {HOW_TO_POINT}"
            )
        return frame
    if date is None and len(set(frame.columns[column])) == 1:
        return frame
    days = dates.dates_of(frame, column, day_first)
    span = f"{frame.name} has curves from {min(days)} to {max(days)}"
    meanings = {day for day in dates.readings(str(date)) if day is not None}
    if len(meanings) != 1:
        raise JaxpriceError(f'{span}; set `date` to one, written as "{max(days)}"')
    (wanted,) = meanings
    if wanted not in days:
        nearest = min(days, key=lambda day: abs(day - wanted))
        raise JaxpriceError(f"{span} but none for date {wanted}; the nearest is {nearest}")
    return frame.keep([day == wanted for day in days])


def _column_of_dates(frame: Frame) -> int | None:
    """A wide table often has its dates first, under no name or under the unit of its terms."""
    column = frame.find("date")
    if column is None:
        return 0 if is_wide(frame) and is_date(frame.columns[0][0]) else None
    # A column named "day" may count the days to each payment.
    counts_days = is_name_of_terms(frame.header[column]) and not is_date(frame.columns[column][0])
    return None if counts_days else column


def find_curve(frame: Frame, reading: Reading, kind: Quoted | None) -> Found:
    """`kind` is the user's `quoted`, which can pick one of several columns."""
    found = _across(frame, reading) if is_wide(frame) else _down(frame, reading, kind)
    filled = ~np.isnan(found.numbers)
    if not filled.any():
        raise JaxpriceError(f"{frame.at(0)} has no rates; choose another `date` or `column`")
    order = np.argsort(found.terms[filled])
    terms = found.terms[filled][order]
    if (np.diff(terms) == 0).any() or not 0 < terms[-1] <= LONGEST_TERM:
        raise JaxpriceError(
            f"{frame.name}: each term should come once, in years up to {LONGEST_TERM}; correct the terms, say in "
            "their header if they are months or days, or pick one curve with `where`"
        )
    return found._replace(terms=terms, numbers=found.numbers[filled][order])


def _across(frame: Frame, reading: Reading) -> Found:
    """Any term may be empty: the Treasury has not issued every maturity in every year."""
    if len(frame.lines) > 1:
        raise JaxpriceError(f"{frame.name} holds {len(frame.lines)} curves; pick one with `date` or `where`")
    if reading.column is not None:
        raise JaxpriceError(f"{frame.name} has a column for each term, and its curve is a row; remove `column`")
    terms = maturities(frame)
    for column in frame.columns_of_numbers():
        if column not in terms and re.match(r"\d", frame.header[column]):
            raise JaxpriceError(
                f"{frame.name}: column {frame.called(column)} is not a term like the others; "
                "name it as 1W, 6M or 10Y is named, or leave it out with `cells`"
            )
    numbers = np.concatenate([frame.numbers(column, signed=True) for column in terms])
    return Found(np.array(list(terms.values())), numbers, list(terms))


def _down(frame: Frame, reading: Reading, kind: Quoted | None) -> Found:
    """Only the last rows may be empty, as where a curve is shorter than those beside it."""
    term_column = column_of_terms(frame)
    candidates = [
        column
        for column in frame.columns_of_numbers()
        if column != term_column
        and frame.roles[column] != "date"
        and not reading.filters_on(frame.header[column])
        and not is_name_of_terms(frame.header[column])
    ]
    column = _column_of_rates(frame, candidates, reading.column, kind)
    if column == term_column:
        raise JaxpriceError(f"{frame.name}: column {frame.called(column)} holds the terms; set `column` to the rates")
    terms = terms_in_years(frame, term_column)
    numbers = frame.numbers(column, signed=True)
    # A table that starts now has no rate in its first row.
    filled = ~np.isnan(numbers[terms > 0])
    if not filled[: filled.sum()].all():
        frame.keep(terms > 0).numbers(column, required=True, signed=True)  # refuses the first empty cell
    return Found(terms, numbers, [column], term_column, has_neighbours=len(candidates) > 1)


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
        raise JaxpriceError(f"{frame.name} has no column of rates among {listed(frame.header)}; {HOW_TO_POINT}")
    offered = listed(map(frame.called, candidates), 60)
    raise JaxpriceError(f"{frame.name} needs one column of rates; set `column` to one of {offered}")
