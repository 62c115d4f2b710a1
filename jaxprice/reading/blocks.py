"""The part of a sheet that `cells` names, with the header and the titles that stand over it."""

import itertools
from dataclasses import dataclass, field, replace

from jaxprice.checking.errors import JaxpriceError

from . import names
from .addresses import Block, letter_of
from .cells import Row, Sheet
from .cures import Unreadable
from .delimited import spreadsheet_rows
from .headers import are_units_under, header_row, is_cut_title, is_data, is_value
from .meanings import meanings_in
from .pointing import blocks_of_data
from .stacks import is_unit


@dataclass(frozen=True)
class SheetLayout:
    """A sheet whose table has been found."""

    sheet: Sheet
    top: int  # the header's row
    places: list[int] | None = None  # where each column stands in the file, from 0, if any has moved
    set_aside: list[str] = field(default_factory=list)  # what was left out, in words
    aliases: dict[str, str] = field(default_factory=dict)  # from the file's name for a column to the header's


def cut_from_sheet(sheet: Sheet, block: Block) -> SheetLayout:
    """The block's table. If it starts with data, its header is the one above it, or else it has none."""
    width = max(map(len, sheet.rows), default=0)
    places = [place for place in range(width) if block.has_column(place)]
    numbers = spreadsheet_rows(sheet)
    cut = [_cut(row, places) for row in sheet.rows]
    inside = [index for index, row in enumerate(cut) if row and block.has_row(numbers[index])]
    if not inside:
        raise _empty(sheet, width)
    rows = [cut[index] for index in inside]
    places = places[: max(map(len, rows))]
    starts_with_data = is_data(rows[0], rows[1:2])
    over = _rows_over(cut, inside, skip_data=starts_with_data)
    over = _shared_titles(sheet, cut, over, inside) + over
    above = [_with_title_at_left(sheet.rows[index], places) for index in over]
    table = above + rows
    lines = [sheet.lines[index] for index in over + inside]

    first_data = len(over) + (0 if starts_with_data else _first_data_in(rows))
    as_cut = [_cut(sheet.rows[index], places) for index in over] + rows
    top = _header_before(first_data, replace(sheet, rows=as_cut), lowest=0 if starts_with_data else len(over))
    if top is None:
        top = first_data
        table.insert(top, unnamed(places))
        lines.insert(top, lines[min(top, len(lines) - 1)])
    else:
        table[top:] = as_cut[top:]
        if top == len(over) - 2 and not are_units_under(table[top + 1], table[top]):
            # Outside the block, a row under the header is no data, whatever it holds.
            table[top + 1] = [f"({names.text_of(cell)})" if cell != "" else "" for cell in table[top + 1]]
    kept = [index for index, row in enumerate(table) if row]
    part = replace(sheet, rows=[table[index] for index in kept], lines=[lines[index] for index in kept])
    return SheetLayout(part, kept.index(top), places)


def cut_from_layout(layout: SheetLayout, block: Block, original: Sheet) -> SheetLayout:
    """The block's share of a table in a publisher's layout, which keeps its header."""
    sheet, top, places = layout.sheet, layout.top, layout.places
    assert places is not None, "a publisher's layout says where its columns stood"
    columns = [column for column, place in enumerate(places) if block.has_column(place)]
    numbers = spreadsheet_rows(sheet)
    rows = [_with_title_at_left(row, columns) for row in sheet.rows[:top]] if columns else []
    rows += [_cut(row, columns) for row in sheet.rows[len(rows) :]]
    kept = [index for index, row in enumerate(rows) if row and (index <= top or block.has_row(numbers[index]))]
    if top not in kept[:-1]:
        raise _empty(original, max(map(len, original.rows)))
    part = replace(sheet, rows=[rows[index] for index in kept], lines=[sheet.lines[index] for index in kept])
    return replace(layout, sheet=part, top=kept.index(top), places=[places[column] for column in columns])


def unnamed(places: list[int]) -> Row:
    """A header for columns that have none. The brackets keep D and E from being taken for deaths and exposures."""
    return [f"(column {letter_of(place)})" for place in places]


def _empty(sheet: Sheet, width: int) -> JaxpriceError:
    if not sheet.rows:
        return JaxpriceError(f"{sheet.name} is empty; choose another `sheet`")
    numbers = spreadsheet_rows(sheet)
    filled = f"A{numbers[0]}:{letter_of(width - 1)}{numbers[-1]}"
    return Unreadable(
        f"{sheet.name} has no data in the block that `cells` names, but only within {filled}", blocks_of_data(sheet)
    )


def _cut(row: Row, places: list[int]) -> Row:
    cells = [row[place] for place in places if place < len(row)]
    while cells and cells[-1] == "":
        cells.pop()
    return cells


def _with_title_at_left(row: Row, places: list[int]) -> Row:
    """A title, or the name of a group of columns, may start to the left of the block and run over it."""
    cells = _cut(row, places)
    at_left = [names.text_of(cell) for cell in row[: places[0]] if cell != ""]
    if not at_left or (cells and cells[0] != "" and not is_cut_title(row)):
        return cells
    if row[0] == "" and all(map(is_unit, at_left)):  # which is that of the column under it
        return cells
    if cells and not is_cut_title(row):
        return [at_left[-1], *cells[1:]]
    return [" ".join(names.text_of(cell) for cell in [*at_left, *cells] if cell != "")]


def _holds_data(row: Row, specimen: Row) -> bool:
    """Whether a row outside the block is like the data in it. "Interest, 3%" is a title over a table of ages."""
    if len(row) < 2 or not is_data(row, [specimen]):
        return False
    return is_value(row[0]) or row[0] == "" or not is_value(specimen[0])


def _rows_over(rows: list[Row], inside: list[int], *, skip_data: bool) -> list[int]:
    """The rows of text over the block, back to the table before. A block may start in the midst of its data."""
    specimen = rows[inside[len(inside) // 2]]
    end = inside[0]
    while skip_data and end and _holds_data(rows[end - 1], specimen):
        end -= 1
    first = end
    while first and not _holds_data(rows[first - 1], specimen):
        first -= 1
    return list(range(first, end))


def _shared_titles(sheet: Sheet, rows: list[Row], over: list[int], inside: list[int]) -> list[int]:
    """The rows at the top of a sheet that give a unit for all its tables, where the block is not the first.

    The first table has as many rows of titles and header as this one. Those that stand over them belong to both.
    """
    start = (over or inside)[0]
    specimen = rows[inside[len(inside) // 2]]
    first_data = next((index for index in range(start) if _holds_data(rows[index], specimen)), 0)
    own = len(over) + sum(1 for _ in itertools.takewhile(lambda index: not _holds_data(rows[index], specimen), inside))
    titles = range(first_data - max(own, 1))
    return [index for index in titles if meanings_in(" ".join(map(names.text_of, sheet.rows[index])))]


def _first_data_in(rows: list[Row]) -> int:
    """A block may start with titles, or with the upper rows of its header."""
    return next((index for index in range(1, len(rows)) if is_data(rows[index], rows[index + 1 : index + 2])), 1)


def _header_before(first_data: int, sheet: Sheet, *, lowest: int) -> int | None:
    """The header of the data that start at this row, from row `lowest` on. None if there are only titles."""
    data = sheet.rows[first_data : first_data + 20]
    if not data:
        return first_data - 1
    top = header_row(replace(sheet, rows=sheet.rows[lowest : first_data + 20]))
    found = [] if top is None else [lowest + top]
    width = min(map(len, data))
    # One row may lie between, as of units.
    for index in [*found, first_data - 1]:
        is_near = max(lowest, first_data - 2) <= index < first_data
        if is_near and len(sheet.rows[index]) >= width and not is_cut_title(sheet.rows[index]):
            return index
    return None
