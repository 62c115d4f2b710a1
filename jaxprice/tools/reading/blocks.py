"""The part of a sheet that `cells` names, with the header and the titles that stand over it."""

from dataclasses import dataclass, field, replace

from jaxprice.tools.errors import JaxpriceError

from .addresses import Block, letter_of
from .cells import Row, Sheet
from .delimited import spreadsheet_rows
from .headers import header_row, is_data, is_margin_of_matrix


@dataclass(frozen=True)
class Layout:
    """A sheet whose table has been found."""

    sheet: Sheet
    top: int  # the header's row
    places: list[int] | None = None  # where each column stands in the file, from 0, if any has moved
    set_aside: list[str] = field(default_factory=list)  # what was left out, in words
    aliases: dict[str, str] = field(default_factory=dict)  # from the file's name for a column to the header's


def cut_from_sheet(sheet: Sheet, block: Block) -> Layout:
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
    over = _rows_over(cut, inside[0], skip_data=starts_with_data)
    above = [_with_title_at_left(sheet.rows[index], places) for index in over]
    lines = [sheet.lines[index] for index in over + inside]
    if not starts_with_data:
        top = len(over) + _header_within(replace(sheet, rows=rows))
    elif (found := _header_among([cut[index] for index in over], rows, sheet)) is not None:
        top = found
        above[top:] = [_cut(sheet.rows[index], places) for index in over[top:]]
    else:
        top = len(over)
        above.append(unnamed(places))
        lines.insert(top, lines[top])
    kept = [(row, line) for row, line in zip(above + rows, lines, strict=True) if row]
    top -= above[:top].count([])
    return Layout(replace(sheet, rows=[row for row, _ in kept], lines=[line for _, line in kept]), top, places)


def cut_from_layout(layout: Layout, block: Block, original: Sheet) -> Layout:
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
    return JaxpriceError(f"{sheet.name} has no data in that block; set `cells` within {filled}")


def _cut(row: Row, places: list[int]) -> Row:
    cells = [row[place] for place in places if place < len(row)]
    while cells and cells[-1] == "":
        cells.pop()
    return cells


def _with_title_at_left(row: Row, places: list[int]) -> Row:
    """A title, or the name of a group of columns, may start to the left of the block and run over it."""
    cells = _cut(row, places) or [""]
    at_left = [cell for cell in row[: places[0] + 1] if cell != ""]
    if at_left and isinstance(at_left[-1], str):
        cells[0] = at_left[-1]
    return [] if cells == [""] else cells


def _rows_over(rows: list[Row], start: int, *, skip_data: bool) -> list[int]:
    """The rows of text over row `start`, back to the table before. A block may start in the midst of its data."""

    def holds_data(index: int) -> bool:
        return len(rows[index]) > 1 and is_data(rows[index], rows[index + 1 : index + 2])

    end = start
    while skip_data and end and holds_data(end - 1):
        end -= 1
    first = end
    while first and not holds_data(first - 1):
        first -= 1
    return list(range(first, end))


def _header_within(block: Sheet) -> int:
    """The block may start with titles, or with the upper rows of its header."""
    rows = block.rows
    first_data = next((index for index in range(1, len(rows)) if is_data(rows[index], rows[index + 1 : index + 2])), 1)
    top = header_row(replace(block, rows=rows[: first_data + 20]))
    return top if top is not None and top < first_data else first_data - 1


def _header_among(over: list[Row], data: list[Row], sheet: Sheet) -> int | None:
    """The header among the rows over a block of data, if it has a place for every column and adjoins the data."""
    top = header_row(replace(sheet, rows=over + data[:20]))
    if top is None or not len(over) - 2 <= top < len(over):
        return None
    header = over[top]
    is_whole = len(header) >= max(map(len, data)) or is_margin_of_matrix(header)
    return top if is_whole else None
