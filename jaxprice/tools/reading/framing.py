"""From rows of cells to a table: find the header, set aside titles and notes, and settle the decimal mark."""

import itertools
from collections.abc import Sequence

import numpy as np

from jaxprice.tools.errors import JaxpriceError

from . import publishers
from .asides import Body, body_under
from .cells import Row, Sheet, check_size
from .frames import Frame
from .headers import column_names, header_row
from .numbers import Cell, DecimalMark, decimal_mark


def frame_of(sheet: Sheet, decimal: DecimalMark | None = None) -> Frame:
    """The table in a sheet, wherever it starts."""
    rearranged = publishers.rearranged(sheet)
    if rearranged is not None:
        return frame_under(rearranged, top=0, decimal=decimal)
    top = header_row(sheet)
    if top is None:
        raise JaxpriceError(f"{sheet.name} holds no table; it needs a row of column names with numbers under it")
    return frame_under(sheet, top=top, decimal=decimal)


def frame_under(sheet: Sheet, *, top: int, decimal: DecimalMark | None) -> Frame:
    """The table whose header is row `top`."""
    body = body_under(sheet, top)
    header = column_names(sheet.rows[top], body.rows, sheet.separator)
    if not body.rows:
        raise _misfit(sheet, line=sheet.lines[top], cells=0, width=len(header))
    _check_widths(sheet, body, len(header))
    check_size(sheet.name, len(body.rows), len(body.rows) * len(header))
    columns = [_column(body.rows, index) for index in range(len(header))]
    return Frame(
        sheet=sheet,
        header=header,
        columns=columns,
        lines=np.array(body.lines),
        above=sheet.rows[:top],
        decimal=decimal or _decimal_mark_shown(body.rows, columns, sheet.separator),
        set_aside=body.set_aside,
    )


def _check_widths(sheet: Sheet, body: Body, width: int) -> None:
    """A short row ends in empty cells, except between spaces, where nothing shows which cell is lacking."""
    may_be_short = sheet.separator != " "
    for row, line in zip(body.rows, body.lines, strict=True):
        if len(row) != width and (len(row) > width or not may_be_short):
            raise _misfit(sheet, line=line, cells=len(row), width=width)


def _misfit(sheet: Sheet, *, line: int, cells: int, width: int) -> JaxpriceError:
    return JaxpriceError(
        f"{sheet.name}, line {line}: {cells} cells under a header of {width}; "
        "name every column, and quote numbers that contain the separator"
    )


def _column(rows: list[Row], index: int) -> Sequence[Cell]:
    return [row[index] if index < len(row) else "" for row in rows]


def _decimal_mark_shown(rows: list[Row], columns: list[Sequence[Cell]], separator: str | None) -> DecimalMark | None:
    """None where 1.234 could be either: a European Excel saves with semicolons or tabs, and groups by points."""
    # The comma of a comma-separated file is no decimal mark unless a quoted number proves it so.
    if separator == "," and not any("," in "".join(map(str, column)) for column in columns):
        return "."
    mark = decimal_mark(itertools.chain.from_iterable(rows))
    if mark is None and separator in (",", " "):
        return "."
    return mark
