"""Rows of cells: what every format is turned into before a table is looked for."""

import datetime
import decimal
import numbers
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

from jaxprice.checking.errors import JaxpriceError

from .numbers import Cell

MAX_ROWS = 3_000_000
MAX_CELLS = 30_000_000

BLANKS = " \t\n\u00a0\u200b\ufeff"  # with the invisible ones that text pasted from a web page brings
BEFORE_TAB = ", sheet "  # the sheets of a workbook are named as in: rates.xlsx, sheet 'Males'

EPOCH_1900 = datetime.date(1899, 12, 30)
EPOCH_1904 = datetime.date(1904, 1, 1)  # of workbooks that began on a Mac

Row: TypeAlias = list[Cell]


@dataclass(frozen=True)
class Sheet:
    """The rows that hold anything, each without its trailing blanks."""

    name: str
    rows: list[Row]
    lines: list[int]  # where each row stands in its file, from 1
    form: str  # how it was stored, in words
    separator: str | None = None  # None where cells were not text
    hidden_lines: frozenset[int] = frozenset()  # rows that a workbook hides, which are read like any other
    epoch: datetime.date = EPOCH_1900  # the day 0 of dates that have lost their format

    @property
    def file_name(self) -> str:
        file_name, _, _ = self.name.partition(BEFORE_TAB)
        return file_name

    @property
    def tab(self) -> str:
        """Its name within a workbook, or else nothing."""
        _, _, tab = self.name.partition(BEFORE_TAB)
        return tab.strip("'\"")


def check_size(name: str, rows: int, cells: int) -> None:
    if rows > MAX_ROWS or cells > MAX_CELLS:
        raise JaxpriceError(
            f"{name} is past the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells; keep only the part that you need"
        )


def collect(name: str, numbered_rows: Iterable[tuple[int, Row]], *, form: str, separator: str | None = None) -> Sheet:
    """A sheet from pairs of a line's number and its cells. It stops as soon as there are too many."""
    rows: list[Row] = []
    lines: list[int] = []
    cells = 0
    for line, row in numbered_rows:
        while row and row[-1] == "":
            row.pop()
        if row:
            rows.append(row)
            lines.append(line)
            cells += len(row)
            if cells > MAX_CELLS:
                check_size(name, len(rows), cells)
    return Sheet(name=name, rows=rows, lines=lines, form=form, separator=separator)


def to_cell(value: object) -> Cell:
    """A workbook's or a DataFrame's value."""
    if type(value) is float:  # the two usual kinds first, since this is asked of every cell
        return value
    if type(value) is str:
        return value.strip(BLANKS)
    if isinstance(value, (float, numbers.Real, decimal.Decimal)) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]  # without the time of day
    return "" if value is None else str(value).strip(BLANKS)
