"""A curve's terms, which stand across a wide table, as the US Treasury's do, or down a long one."""

import itertools
import re
from dataclasses import replace

import numpy as np

from jaxprice.checking.errors import JaxpriceError, listed, quoted
from jaxprice.reading import dates, names
from jaxprice.reading.cells import Row, Sheet
from jaxprice.reading.frames import Frame
from jaxprice.reading.numbers import Cell, looks_numeric, parse
from jaxprice.reading.sources import HOW_TO_POINT

from .conventions import as_words

LONGEST_TERM = 200
_ROWS_SEARCHED = 50

# How many of each make a year.
_UNITS = {
    r"days?|d": 365,
    r"weeks?|wks?|w": 365 / 7,
    r"months?|mths?|mos?|m": 12,
    r"quarters?|qtrs?": 4,
    r"half years?": 2,
    r"(?<!half )years?|yrs?|y": 1,
}
_ANY_UNIT = "|".join(_UNITS)
_TERM = r"terms?|tenors?|maturity|maturities|time|duration|horizon|ttm|t"
_NAME_OF_TERMS = re.compile(rf"(?:(?:{_TERM}|{_ANY_UNIT}|in|to|ahead)\b ?)+")
_UNIT_IN_TITLE = re.compile(rf"\b(?:{_TERM}) (?:are |is )?(?:in )?(days|weeks|months|quarters|half years)\b")


def tenor_of(cell: Cell) -> float | None:
    """A term in years, from a tenor such as 6M, which may have its rates' unit after it, as in "1Y (%)"."""
    return names.maturity_of(re.sub(r" ?(\(.*\)|%)$", "", names.text_of(cell)))


def maturities(frame: Frame) -> dict[int, float]:
    """The columns that are named for a term, as in '6 Mo', with those terms in years."""
    return {column: term for column, name in enumerate(frame.header) if (term := tenor_of(name))}


def with_terms_named(sheet: Sheet) -> Sheet:
    """Rising numbers over dated rows, or over one curve, are terms. As tenors, they can be told from data."""
    for index, (row, below) in enumerate(itertools.pairwise(sheet.rows[:_ROWS_SEARCHED])):
        corner, *cells = row
        is_one_curve = below is sheet.rows[-1] and is_name_of_terms(names.text_of(corner))
        has_curves_below = is_date(below[0]) or (is_one_curve and not looks_numeric(below[0]))
        if looks_numeric(corner) or is_date(corner) or tenor_of(corner) or not has_curves_below:
            continue
        if names.plain(corner) in ("years", "months"):  # the Bank of England's layout, which is framed by itself
            return sheet
        numbers = [parse(cell, "," if "," in names.text_of(cell) else ".") or 0.0 for cell in cells]
        if len(numbers) < 2 or not all(shorter < longer for shorter, longer in itertools.pairwise([0.0, *numbers])):
            return sheet
        title = " ".join(names.text_of(cell) for above in sheet.rows[:index] for cell in above)
        in_a_year = _units_in_a_year(sheet.name, heading=names.text_of(corner), title=title)
        header: Row = [corner, *(f"{number / in_a_year:.10f}".rstrip("0").rstrip(".") + "Y" for number in numbers)]
        return replace(sheet, rows=[*sheet.rows[:index], header, *sheet.rows[index + 1 :]])
    return sheet


def is_date(cell: Cell) -> bool:
    return any(dates.readings(cell))


def is_wide(frame: Frame) -> bool:
    """Whether there is a column for each term. The columns that `columns` names make a table long."""
    return not {"term", "rate"} & frame.chosen.keys() and len(maturities(frame)) > 1


def is_treasury(frame: Frame) -> bool:
    """The US Treasury's files say neither "par" nor "per cent", but are known by their "6 Mo" and "10 Yr"."""
    headings = [frame.header[column] for column in maturities(frame)]
    return is_wide(frame) and all(re.search(r"(mo|yr|month|wk)$", heading, re.IGNORECASE) for heading in headings)


def is_name_of_terms(name: str) -> bool:
    """True of "term_months", "Years to maturity" and "days"."""
    return bool(_NAME_OF_TERMS.fullmatch(as_words(name)))


def column_of_terms(frame: Frame) -> int:
    for role in ("term", "year"):
        column = frame.find(role)
        if column is not None:
            return column
    if not names.plain(frame.header[0]):
        return 0
    for column, name in enumerate(frame.header):
        if is_name_of_terms(name) or all(map(tenor_of, frame.columns[column])):
            return column
    raise JaxpriceError(
        f"{frame.name} has no column of terms among {listed(frame.header)}; name one term, or {HOW_TO_POINT}"
    )


def terms_in_years(frame: Frame, column: int) -> np.ndarray:
    """From tenors such as 6M and 10Y, or from numbers, which are years unless the header or title says otherwise."""
    tenors = [tenor_of(cell) for cell in frame.columns[column]]
    if all(tenors):
        return np.array(tenors)
    if any(tenors):
        row = next(row for row, tenor in enumerate(tenors) if not tenor)
        raise JaxpriceError(
            f"{frame.at(row, column)}: {quoted(frame.columns[column][row])} is not a tenor like the others; "
            "write it as 1W, 6M or 10Y is written"
        )
    in_a_year = _units_in_a_year(frame.name, heading=frame.heading(column), title=frame.title)
    return frame.numbers(column, required=True) / in_a_year


def _units_in_a_year(name: str, *, heading: str, title: str) -> float:
    words = re.sub(r"(?<=\w)(?=months?\b|days\b|weeks\b)", " ", as_words(heading))
    for text in (words, " ".join(_UNIT_IN_TITLE.findall(as_words(title)))):
        said = [count for pattern, count in _UNITS.items() if re.search(rf"\b(?:{pattern})\b", text)]
        if len(said) > 1:
            raise JaxpriceError(f"{name} gives its terms several units in {quoted(text)}; leave one")
        if said:
            return said[0]
    return 1
