"""From rows of cells to a table: find the header, set aside titles and notes, and settle the decimal mark."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from jaxprice.checking.errors import JaxpriceError

from . import names, publishers
from .addresses import Block, block_of
from .blocks import SheetLayout, cut_from_sheet
from .cells import Row, Sheet, check_size
from .choosing import columns_chosen
from .cures import Unreadable
from .frames import Frame
from .headers import column_names, header_row
from .non_data_rows import Body, body_under
from .numbers import Cell, DecimalMark, any_numeric, decimal_mark
from .pointing import blocks_of_data
from .stacks import completed


def frame_of(
    sheet: Sheet,
    decimal: DecimalMark | None = None,
    *,
    cells: str | None = None,
    columns: Mapping[str, str] | None = None,
    where: Mapping[str, Cell] | None = None,
) -> Frame:
    """The table in a sheet, wherever it starts. `cells` and `columns` are the user's word on where it is.

    `where` only spares the work on rows that are not wanted: the caller still filters the frame.
    """
    block = None if cells is None else block_of(cells)
    layout = publishers.rearranged(sheet, block, where or {}) or _layout_of(sheet, block, needs_header=not columns)
    frame = frame_under(layout.sheet, top=layout.top, decimal=decimal, places=layout.places)
    frame = replace(frame, set_aside=layout.set_aside + frame.set_aside, aliases=layout.aliases)
    return replace(frame, chosen=columns_chosen(frame, columns)) if columns else frame


def _layout_of(sheet: Sheet, block: Block | None, *, needs_header: bool) -> SheetLayout:
    if block is not None:
        return cut_from_sheet(sheet, block)
    top = header_row(sheet)
    if top is not None:
        return SheetLayout(sheet, top)
    if not needs_header and any(map(any_numeric, sheet.rows)):
        return cut_from_sheet(sheet, block_of("A1"))
    raise Unreadable(
        f"{sheet.name} holds no table", blocks_of_data(sheet), "give it a row of column names, with numbers under it"
    )


def frame_under(sheet: Sheet, *, top: int, decimal: DecimalMark | None, places: list[int] | None = None) -> Frame:
    """The table whose header is row `top`. `places` say where its columns stand in the file, if any has moved."""
    body = body_under(sheet, top)
    header = column_names(sheet.rows[top], body.rows, sheet.separator)
    if not body.rows:
        raise _misfit(sheet, line=sheet.lines[top], cells=0, width=len(header))
    _check_widths(sheet, body, len(header))
    for column, below in enumerate(body.units[: len(header)]):
        if not header[column] and names.role_of(below) == "age":
            header[column] = str(below)
    check_size(sheet.name, len(body.rows), len(body.rows) * len(header))
    columns = [_column(body.rows, index) for index in range(len(header))]
    return Frame(
        sheet=sheet,
        header=completed(header, sheet.rows[:top], sheet.separator),
        columns=columns,
        lines=np.array(body.lines),
        above=sheet.rows[:top],
        decimal=decimal or _decimal_mark_shown(body.rows, columns, sheet.separator),
        set_aside=body.set_aside,
        places=_places(places, len(header)),
        units=body.units,
    )


def _places(known: list[int] | None, width: int) -> list[int]:
    """A header may reach past the last column of data."""
    places = known or [0]
    beyond = range(places[-1] + 1, places[-1] + width)
    return [*places, *beyond][:width]


def _check_widths(sheet: Sheet, body: Body, width: int) -> None:
    """A short row ends in empty cells, except between spaces, where nothing shows which cell is lacking."""
    may_be_short = sheet.separator != " "
    for row, line in zip(body.rows, body.lines, strict=True):
        if len(row) != width and (len(row) > width or not may_be_short):
            raise _misfit(sheet, line=line, cells=len(row), width=width)


def _misfit(sheet: Sheet, *, line: int, cells: int, width: int) -> JaxpriceError:
    # A row that is longer than its fellows may have a comma in a number, and no block should hide that.
    is_ragged = len({len(row) for row in sheet.rows if any_numeric(row)}) > 1 and sheet.separator in (",", " ")
    return Unreadable(
        f"{sheet.name}, line {line}: {cells} cells under a header of {width}",
        [] if is_ragged else blocks_of_data(sheet),
        "name every column, and quote numbers that contain the separator",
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
