"""Which row of a sheet is the header, and what it calls the columns."""

import itertools
import re

import numpy as np

from . import dataframes, names
from .cells import Row, Sheet
from .numbers import Cell, any_numeric, looks_numeric
from .stacks import is_unit

_ROWS_SEARCHED = 200
_COLUMNS_SEARCHED = 500
_ENOUGH_NAMES = 2  # one known name may be a word of a title
_AGES = range(151)
_YEARS = range(1500, 2400)
_LONGEST_STEP = 25


def header_row(sheet: Sheet) -> int | None:
    """The first row of known names that has data under it; failing that, the last text above the data."""
    if sheet.form == dataframes.FORM and len(sheet.rows) > 1:
        return 0
    rows = [row[:_COLUMNS_SEARCHED] for row in sheet.rows[:_ROWS_SEARCHED]]
    data_widths = sorted(len(row) for row in rows if any_numeric(row))
    if not data_widths:
        return None
    # A title fills a cell or two, and a header at least half the usual width of the data.
    usual_width = data_widths[len(data_widths) // 2]
    least_width = max(2, (usual_width + 1) // 2)
    candidates = [index for index, row in enumerate(rows) if len(row) >= least_width and _has_data_under(rows, index)]
    for index in candidates:
        row, below = rows[index : index + 2]
        if _known_names(row) >= _ENOUGH_NAMES and not _is_caption(row, below) and not _is_among_data(rows, index):
            index = _first_page(rows, index)
            row, below = rows[index : index + 2]
            return index + 1 if _is_second_line_of_header(below, row, least_width) else index
    return _text_above_data(rows, candidates, least_width)


def _first_page(rows: list[Row], top: int) -> int:
    """The header over an earlier page of the same table, which may have fewer known names than that in row `top`."""
    width = len(rows[top])
    for index, row in enumerate(rows[: max(top - 3, 0)]):
        has_page = all(len(below) == width and any_numeric(below) for below in rows[index + 1 : index + 4])
        if len(row) == width and _known_names(row) and has_page:
            return index
    return top


def _has_data_under(rows: list[Row], index: int) -> bool:
    """One row may lie between: a line of units, a rule, or the header's second line."""
    return any(any_numeric(row) for row in rows[index + 1 : index + 3])


def _known_names(row: Row) -> int:
    """How many of a row's cells are known as names of columns. The margin of a matrix counts as just enough."""
    filled = [cell for cell in row if cell != ""]
    if is_margin_of_matrix(filled):
        return _ENOUGH_NAMES
    if any_numeric(filled):
        return 0
    return sum(map(_is_known_name, filled))


def _is_known_name(cell: Cell) -> bool:
    return bool(names.role_of(cell) or names.sex_of(cell) or names.maturity_of(cell))


def is_margin_of_matrix(row: Row) -> bool:
    """Ages or years in even steps, as over a matrix saved from R or Excel, after a corner or the names of labels."""
    cells = [cell for cell in row if cell != ""]
    leading = list(itertools.takewhile(lambda cell: names.label_of(cell) is None, cells))
    numbers = [label.number for label in map(names.label_of, cells) if label]
    if not numbers or len(cells) - len(leading) - len(numbers) > 1:  # one may be a total
        return False
    are_years = numbers[-1] in _YEARS
    if len(leading) > 1 and (any_numeric(leading) or not (are_years or any(map(_is_known_name, leading)))):
        return False
    # Two labels always have an even step, so they count only as consecutive years after a known name.
    if len(numbers) == 2:
        is_named = any(names.role_of(cell) in ("age", "sex") for cell in leading)
        return is_named and are_years and numbers[0] + 1 == numbers[1]
    # The first may be the corner, or an edge that stands for all before it.
    return _are_in_even_steps(numbers) or _are_in_even_steps(numbers[1:])


def _are_in_even_steps(numbers: list[int]) -> bool:
    if len(numbers) < 3 or not (max(numbers) in _AGES or (min(numbers) in _YEARS and max(numbers) in _YEARS)):
        return False
    steps = set(np.diff(numbers))
    return len(steps) == 1 and 0 < abs(int(steps.pop())) <= _LONGEST_STEP


def is_data(row: Row, below: list[Row]) -> bool:
    """Whether a row reads as data, and not as a title or a header. `below` holds the next row, if there is one."""
    if not any(map(is_value, row)) or is_cut_title(row):
        return False
    under = below[0] if below else []
    pairs = zip(row, under, strict=False)
    if any(names.role_of(cell) and is_value(lower) for cell, lower in pairs) or _has_named_corner([row, under], 0):
        return False
    if is_margin_of_matrix(row) and not is_margin_of_matrix(under):
        return False
    return not _names_years_or_terms(row, under)


def is_cut_title(row: Row) -> bool:
    """In a CSV file, a title without quotes is cut at the comma of "per 1,000"."""
    pairs = itertools.pairwise(map(names.text_of, row))
    return any(re.search(r"\w \W?10*$", before) and re.match(r"000\b", after) for before, after in pairs)


def _names_years_or_terms(row: Row, under: Row) -> bool:
    """A corner with years or tenors after it, however few or uneven."""
    if len(row) < 2 or is_value(row[0]):
        return False
    if all(map(names.maturity_of, row[1:])):
        return True
    are_years = all(label and label.number in _YEARS for label in map(names.label_of, row[1:]))
    return are_years and any(map(is_value, under[:1]))


def is_value(cell: Cell) -> bool:
    """A number, an age or a year."""
    return looks_numeric(cell) or names.label_of(cell) is not None


def _is_among_data(rows: list[Row], index: int) -> bool:
    """Whether a row of numbers only happens to run in even steps, as survivors may: the row before is just as full."""
    row = rows[index]
    if index == 0 or not any_numeric(row) or len(rows[index - 1]) != len(row):
        return False
    before = rows[index - 1]
    if looks_numeric(row[0]):
        return before.count("") <= 1
    return list(map(looks_numeric, before)) == list(map(looks_numeric, row))


def _is_caption(row: Row, below: Row) -> bool:
    """A row such as "Deaths, Males" is no header if the next has more known names than it has cells."""
    return _known_names(below) > len(row)


def are_units_under(row: Row, head: Row) -> bool:
    """Whether a row of words gives a unit for each name in the header. It may name the columns that have none."""
    pairs = itertools.zip_longest(row, head, fillvalue="")
    return all(
        isinstance(cell, str) and (is_unit(cell) or (name == "" and names.role_of(cell))) for cell, name in pairs
    )


def _is_second_line_of_header(row: Row, above: Row, least_width: int) -> bool:
    """The ONS's life tables have "Age, Males, Females" over "x, mx, qx", and the lower line names the columns."""
    if any_numeric(row) or len(row) < least_width:
        return False
    return _known_names(row) >= _ENOUGH_NAMES and not (len(row) == len(above) and are_units_under(row, above))


def _text_above_data(rows: list[Row], candidates: list[int], least_width: int) -> int | None:
    """For files whose columns have names of their own, such as an index with a column for each country."""
    texts = [index for index in candidates if not any_numeric(rows[index]) or _has_named_corner(rows, index)]
    for index in texts:
        below = rows[index + 1]
        if any_numeric(below) and len(below) >= least_width:
            return index - 1 if index - 1 in texts and _are_units_of(rows[index], rows[index - 1]) else index
    return texts[0] if texts else None


def _are_units_of(row: Row, above: Row) -> bool:
    """Whether a row holds only units, and the row above has a name over each."""
    if len(above) < len(row) or any(name == "" and unit != "" for name, unit in zip(above, row, strict=False)):
        return False
    return all(is_unit(names.text_of(cell)) for cell in row)


def _has_named_corner(rows: list[Row], index: int) -> bool:
    """Whether a row starts with a name such as "Age" or "Date", over an age or a date: "Term, 2023, 2024"."""
    if names.role_of(rows[index][0]) not in ("age", "term", "date"):
        return False
    below = rows[index + 1]
    return len(below) == len(rows[index]) and any(map(str.isdigit, names.text_of(below[0])))


def column_names(head: Row, rows: list[Row], separator: str | None) -> list[str]:
    """The names in the header's row, lined up with the rows under it."""
    header = [names.text_of(cell) for cell in head]
    header[0] = header[0].lstrip("# ")  # numpy's savetxt writes the header as a comment
    # Between spaces that "#" was a cell of its own, unless the rows have a column under it.
    if separator == " " and not header[0] and not _all_have_width(rows, len(header)):
        header = header[1:]
    if _all_have_width(rows, len(header) + 1) and _start_with_row_names(rows, head):
        header = ["", *header]
    return header


def _all_have_width(rows: list[Row], width: int) -> bool:
    return bool(rows) and all(len(row) == width for row in rows)


def _start_with_row_names(rows: list[Row], head: Row) -> bool:
    """R's write.table gives its column of row names no name. They count rows, or a matrix's ages or years."""
    firsts = [row[0] for row in rows]
    if len(firsts) < 2 or len(set(firsts)) < len(firsts):
        return False
    count_rows = firsts[0] == "1" and firsts[-1] == str(len(rows))
    return count_rows or all(map(names.label_of, head))
