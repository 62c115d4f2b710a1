"""From an Excel workbook, new or old, to rows of cells."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from jaxprice.checking.errors import JaxpriceError, shortened

from .cells import BEFORE_TAB, EPOCH_1900, EPOCH_1904, Row, Sheet, check_size, collect
from .files import File
from .formats import Merged
from .numbers import MERGED, Cell, any_numeric, is_error, looks_numeric
from .xls import XlsBook
from .xlsx import XlsxBook

_ZIP_SIGNATURE = b"PK\x03\x04"
_OLD_OFFICE_SIGNATURE = b"\xd0\xcf\x11\xe0"  # of xls files, and of xlsx files with a password

_WIDE = 8  # columns


def is_workbook(file: File) -> bool:
    """Going by its first bytes, whatever its name."""
    return file.content.startswith((_ZIP_SIGNATURE, _OLD_OFFICE_SIGNATURE))


class Workbook:
    """An error cell is given as its name, such as #REF!, and a number shown in per cent as a `Percentage`."""

    def __init__(self, file: File) -> None:
        self.name = file.name
        with _refusing_damage(f"{file.name} is a damaged workbook"):
            self._book = XlsxBook(file) if file.content.startswith(_ZIP_SIGNATURE) else XlsBook(file)
        self.tabs = self._book.tabs

    def sheet(self, tab: str) -> Sheet:
        with _refusing_damage(f"{self.name}: sheet {tab!r} is damaged"):
            grid = self._book.grid(tab)
        _fill_merged(self.name, grid.rows, grid.merged)
        _clear_errors_in_margin(grid.rows)
        _clear_stray_errors(grid.rows)
        sheet = collect(f"{self.name}{BEFORE_TAB}{tab!r}", enumerate(grid.rows, 1), form=self._book.form)
        epoch = EPOCH_1904 if self._book.counts_from_1904 else EPOCH_1900
        return replace(sheet, hidden_lines=grid.hidden_lines, epoch=epoch)


@contextmanager
def _refusing_damage(problem: str) -> Iterator[None]:
    try:
        yield
    except JaxpriceError:
        raise
    except Exception as error:  # xlrd meets damage with whatever its parsing happens to raise
        raise JaxpriceError(f"{problem} ({shortened(str(error), 200)}); save it again") from None


def _clear_errors_in_margin(rows: list[Row]) -> None:
    """To the right of every name and value, an error is in no column of the table."""
    width = 0
    for row in rows:
        for column in range(width, len(row)):
            if row[column] != "" and not is_error(row[column]):
                width = column + 1
    for row in rows:
        del row[width:]


def _clear_stray_errors(rows: list[Row]) -> None:
    """An error alone in a row of a wide table stands for no row of data.

    The Bank of England's curves have one under the header, and a formula that is copied too far down leaves others.
    """
    filled = [len(row) - row.count("") for row in rows]
    if max(filled, default=0) < _WIDE:
        return
    for row, count in zip(rows, filled, strict=True):
        if count == 1 and any(map(is_error, row)):
            row.clear()


def _fill_merged(name: str, rows: list[Row], merged: list[Merged]) -> None:
    """Among numbers, the cells that a merged one covers must not pass for empty ones, which take defaults.

    A word such as "Male" holds for each row beside it. A number may be each row's or the sum of them all, so it is
    refused where it is used. Titles and headers stay as they are.
    """
    if not merged:
        return
    width = max(map(len, rows), default=0)
    first_filled = _first_filled_rows(rows)
    covered = 0
    for block in merged:
        top, left = block.rows.start, block.columns.start
        if top >= len(rows) or left >= len(rows[top]) or rows[top][left] == "":
            continue
        value = rows[top][left]
        is_number = looks_numeric(value)
        # A column with nothing above is only there to widen its neighbour.
        beside = [column for column in block.columns[1:width] if is_number and first_filled.get(column, top) < top]
        covered += len(block.rows[: len(rows)]) * len(block.columns[:width])
        check_size(name, len(rows), covered)
        for column in beside:
            _cover(rows[top], column, MERGED)
        for row in rows[top + 1 : block.rows.stop]:
            if any_numeric(row):
                for column in [left, *beside]:
                    _cover(row, column, MERGED if is_number else value)


def _first_filled_rows(rows: list[Row]) -> dict[int, int]:
    """The first row in which each column holds anything. Headers stand near the top."""
    first_filled: dict[int, int] = {}
    for index, row in enumerate(rows[:200]):
        for column, cell in enumerate(row):
            if cell != "":
                first_filled.setdefault(column, index)
    return first_filled


def _cover(row: Row, column: int, cell: Cell) -> None:
    row.extend([""] * (column + 1 - len(row)))
    row[column] = cell
