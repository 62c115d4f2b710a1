"""A curve's terms, which stand across a wide table, as the US Treasury's do, or down a long one."""

import datetime
import itertools
import re
from dataclasses import replace

import numpy as np

from jaxprice.checking.errors import JaxpriceError, listed, quoted
from jaxprice.reading import dates, names
from jaxprice.reading.affixes import coded_terms
from jaxprice.reading.cells import Row, Sheet
from jaxprice.reading.cures import Unreadable
from jaxprice.reading.frames import Frame
from jaxprice.reading.numbers import Cell, looks_numeric, parse
from jaxprice.reading.pointing import blocks_of_data, for_role
from jaxprice.vocabulary.dates import DAYS_IN_A_YEAR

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
_MATURITY_DATE = re.compile(r"(?:maturity|pillar|end|expiry|payment|redemption|term)(?: dates?)?")
_UNIT_IN_TITLE = re.compile(rf"\b(?:{_TERM}) (?:are |is )?(?:in )?(days|weeks|months|quarters|half years)\b")


def tenor_of(cell: Cell) -> float | None:
    """A term in years, from a tenor such as 6M, which may have its rates' unit after it, as in "1Y (%)"."""
    return names.maturity_of(re.sub(r" ?(\(.*\)|%)$", "", names.text_of(cell)))


def maturities(frame: Frame) -> dict[int, float]:
    """The columns that are named for a term, as in '6 Mo' or 'SR_6M', with those terms in years.

    Of several coded series, these are the first's.
    """
    return _tenors(frame) or next(iter(coded_series(frame).values()), {})


def _tenors(frame: Frame) -> dict[int, float]:
    return {column: term for column, name in enumerate(frame.header) if (term := tenor_of(name))}


def coded_series(frame: Frame) -> dict[str, dict[int, float]]:
    """The terms of each series in a table of dated rows whose headers are codes, as the ECB's and the Fed's are."""
    is_dated = is_date(frame.columns[0][0]) or "date" in frame.roles
    if not is_dated or _tenors(frame) or "term" in frame.roles or _MATURITY_DATE.fullmatch(as_words(frame.header[0])):
        return {}
    return coded_terms(frame.header)


def has_coded_terms(frame: Frame) -> bool:
    """A code also says what kind of rate a series is, in a way that only its publisher knows."""
    return bool(coded_series(frame)) if is_wide(frame) else bool(_codes_down(frame, column_of_terms(frame)))


def _codes_down(frame: Frame, column: int) -> dict[int, float]:
    """Each row's term, if all the column's cells are codes of one series."""
    cells = frame.columns[column]
    if any(looks_numeric(cell) or tenor_of(cell) or is_date(cell) for cell in cells):
        return {}
    return next((terms for terms in coded_terms(cells).values() if len(terms) == len(cells)), {})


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
    """Or a month. A number counts only if it is too large to be a term in days."""
    if re.fullmatch(r"\d{1,4}([.,]\d*)?", names.text_of(cell)):
        return False
    return any(dates.readings(cell)) or dates.month_of(cell) is not None


def is_wide(frame: Frame) -> bool:
    """Whether there is a column for each term. The columns that `columns` names make a table long."""
    return not {"term", "rate"} & frame.chosen.keys() and len(maturities(frame)) > 1


def is_treasury(frame: Frame) -> bool:
    """The US Treasury's files say neither "par" nor "per cent", but are known by their "6 Mo" and "10 Yr"."""
    headings = [frame.header[column] for column in _tenors(frame)]
    return (
        is_wide(frame)
        and bool(headings)
        and all(re.search(r"(mo|yr|month|wk)$", heading, re.IGNORECASE) for heading in headings)
    )


def is_name_of_terms(name: str) -> bool:
    """True of "term_months", "Years to maturity" and "days"."""
    return bool(_NAME_OF_TERMS.fullmatch(as_words(name)))


def column_of_terms(frame: Frame) -> int:
    """A first column without a name serves only if no other has a name for terms, or counts as terms do."""
    for role in ("term", "year"):
        column = frame.find(role)
        if column is not None and (role in frame.chosen or not is_date(frame.columns[column][0]) or role == "term"):
            return column
    for column, name in enumerate(frame.header):
        if is_name_of_terms(name) or all(map(tenor_of, frame.columns[column])) or _codes_down(frame, column):
            return column
        if _MATURITY_DATE.fullmatch(as_words(name)) and is_date(frame.columns[column][0]):
            return column
    rising = [column for column in range(len(frame.header)) if _rises_like_terms(frame, column)]
    others = [column for column in rising if column and column != frame.chosen.get("rate")]
    if not names.plain(frame.header[0]) and not (frame.has_row_numbers and others and len(frame.header) > 2):
        return 0
    raise Unreadable(
        f"{frame.name} has no column of terms among {listed(frame.header)}",
        for_role(frame, "term", others + [0] * (0 in rising)) or blocks_of_data(frame.sheet),
        "name one term",
    )


def _rises_like_terms(frame: Frame, column: int) -> bool:
    """To a whole number, which rates seldom do."""
    numbers = frame.peek(column)
    return bool((np.diff(numbers) > 0).all() and numbers[0] >= 0 and numbers[-1] >= 1 and (numbers % 1 == 0).any())


def are_dates(frame: Frame, column: int) -> bool:
    """Whether a column of terms holds the dates of the pillars. Five figures may also be a term in days."""
    cells = frame.columns[column]
    return all(map(is_date, cells)) and not re.search(r"\bdays?\b", as_words(frame.heading(column)))


def years_until(pillars: list[datetime.date], day: float) -> np.ndarray:
    """The terms of these dates, counted from the `day` with this number. An anniversary is a whole number of years."""
    start = datetime.date.fromordinal(round(day))
    return np.array(
        [
            pillar.year - start.year
            if (pillar.month, pillar.day) == (start.month, start.day)
            else (pillar.toordinal() - day) / DAYS_IN_A_YEAR
            for pillar in pillars
        ],
        float,
    )


def terms_in_years(frame: Frame, column: int) -> np.ndarray:
    """From tenors such as 6M and 10Y, or from numbers, which are years unless the header or title says otherwise."""
    if coded := _codes_down(frame, column):
        return np.array(list(coded.values()))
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
