"""Rows under a header that are no data: notes, totals, comments, units and repeats of the header.

They are told by comparison with a `specimen`, which is the first row that has a number.
"""

import itertools
import re
from typing import NamedTuple

from jaxprice.checking.errors import JaxpriceError

from . import names
from .cells import Row, Sheet
from .cures import Unreadable
from .headers import are_units_under
from .numbers import any_numeric, count_numeric, is_error, looks_numeric
from .pointing import blocks_of_data
from .stacks import is_unit

_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)")  # a spreadsheet's #VALUE! is none
_RULE = re.compile(r"[-=+: ]*")
_SUMMARY = re.compile(
    r"(?:(?:grand|males?|females?|scheme|section) ?)?(?:(?:sub[ -]?)?totals?|average|mean|median)"
    r"(?: (?:pensions?|payments?|members|males?|females?|age))?:?",
    re.IGNORECASE,
)


class Body(NamedTuple):
    """The rows of data."""

    rows: list[Row]
    lines: list[int]
    set_aside: list[str]  # what was left out, in words
    units: Row  # the row of units under the header, or an empty one


def body_under(sheet: Sheet, top: int) -> Body:
    """The data under the header, which is row `top`."""
    rows = sheet.rows[top + 1 :]
    lines = sheet.lines[top + 1 :]
    if not rows:
        raise _no_rows(sheet)
    specimen = next((row for row in rows if any_numeric(row)), rows[0])
    set_aside = []

    # Notes are dropped only from the end. Among the data, a row of text is more likely a fault to point out.
    end = len(rows)
    while end and (_is_note(rows[end - 1], specimen) or _is_numbered_note(rows[end - 1], specimen)):
        end -= 1
    if not end:
        raise _no_rows(sheet)
    if end < len(rows):
        set_aside.append(f"{len(rows) - end} row(s) of notes or totals at the end, from line {lines[end]}")

    # The header comes again where files were joined end to end.
    head = sheet.rows[top]
    is_data = [row != head and not _is_comment(row, specimen) for row in rows[:end]]
    if not all(is_data):
        first_line = lines[is_data.index(False)]
        set_aside.append(f"{is_data.count(False)} comment(s) or repeated header(s), from line {first_line}")
    units: Row = []
    if rows[0] is not specimen and (_is_rule_or_units(rows[0]) or are_units_under(rows[0], head)):
        is_data[0] = False
        units = [cell if str(cell).strip("-=+: ") else "" for cell in rows[0]]
    return Body(list(itertools.compress(rows, is_data)), list(itertools.compress(lines, is_data)), set_aside, units)


def _no_rows(sheet: Sheet) -> JaxpriceError:
    return Unreadable(f"{sheet.name} has no rows of numbers under its header", blocks_of_data(sheet), "add them")


def _is_rule_or_units(row: Row) -> bool:
    """The dashes under the header of a Markdown table or a database's output, or a line such as "(years), (%)"."""
    return all(isinstance(cell, str) and (_RULE.fullmatch(cell) or is_unit(cell)) for cell in row)


def _is_comment(row: Row, specimen: Row) -> bool:
    """A line that starts with #, unless data follow, as they do after a policy number such as #12."""
    first = row[0]
    if not isinstance(first, str) or "#" not in first:  # asked of every row, and quicker than the pattern
        return False
    return bool(_COMMENT.match(first)) and _is_note(row[1:] or row, specimen)


def _is_note(row: Row, specimen: Row) -> bool:
    """Whether a row is prose or a total, like the sources and footnotes under a statistical office's table."""
    start = next((column for column, cell in enumerate(row) if cell != ""), 0)
    first = row[start]
    if not isinstance(first, str) or names.label_of(first) or looks_numeric(first):
        return False
    if _has_errors_for_numbers(row, specimen) and not _is_total(first, specimen) and not first.endswith(":"):
        return False
    if _COMMENT.match(first) or not any_numeric(row) or _is_total(first, specimen):
        return True
    if _has_numbers_in_same_places(row[start + 1 :], specimen[start + 1 :]) and not first.endswith(":"):
        return False  # a row of data whose first cell is spoilt
    number_expected = start < len(specimen) and looks_numeric(specimen[start])
    return _is_prose(first, number_expected) and count_numeric(row) < count_numeric(specimen)


def _is_numbered_note(row: Row, specimen: Row) -> bool:
    """A footnote's number, and then a sentence in a column of numbers, as under Statistics Canada's tables."""
    if len(row) != 2 or not re.fullmatch(r"\d\d?", names.text_of(row[0])) or len(str(row[1]).split()) < 3:
        return False
    return len(specimen) > 2 or (len(specimen) == 2 and looks_numeric(specimen[1]))


def _has_errors_for_numbers(row: Row, specimen: Row) -> bool:
    """A row of data that a spreadsheet failed to work out has errors in most of the places for numbers."""
    places = [column for column, cell in enumerate(specimen[: len(row)]) if looks_numeric(cell)]
    errors = sum(is_error(row[column]) for column in places)
    return errors > 0 and 2 * (errors + count_numeric(row)) > count_numeric(specimen)


def _is_total(first: str, specimen: Row) -> bool:
    """The sum at the foot of a spreadsheet, unless "Total" is a value in the data, as it is in a column of sexes."""
    return (is_summary(first) or names.plain(first) == "sum") and "total" not in map(names.plain, specimen)


def is_summary(text: str) -> bool:
    """Whether it names a row such as "Grand total" or "Average"."""
    return bool(_SUMMARY.fullmatch(text.strip(" *.")))


def _has_numbers_in_same_places(cells: Row, others: Row) -> bool:
    return list(map(looks_numeric, cells)) == list(map(looks_numeric, others))


def _is_prose(text: str, number_expected: bool) -> bool:
    """A lead such as "Source: ONS", or a word where the data have a number. "60-64" and "<1" are no words."""
    if text.endswith(":") or ": " in text:
        return True
    return number_expected and not re.match(r"\W?\d", text)
