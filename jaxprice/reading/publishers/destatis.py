"""The life tables of Destatis, Germany's statistical office, as its database GENESIS saves them.

The sexes stand over names that end in a symbol, as "Überlebende [l(x)]". Under those come a row of units and a row
that names the period. A column of flags may follow each column of numbers.
"""

import re
from dataclasses import replace

from jaxprice.reading import names
from jaxprice.reading.blocks import SheetLayout
from jaxprice.reading.cells import Row, Sheet
from jaxprice.reading.numbers import Cell, any_numeric
from jaxprice.reading.stacks import is_unit

_SYMBOL = re.compile(r".*\[(?P<letter>[qpldLTe])\(x\)\]")
_ROWS_SEARCHED = 30
_SECTION = "table"  # the name of the column that tells several periods or regions apart


def table_in(sheet: Sheet) -> SheetLayout | None:
    for top, row in enumerate(sheet.rows[:_ROWS_SEARCHED]):
        symbols = {place: f"{match['letter']}x" for place, cell in enumerate(row) if (match := _symbol_in(cell))}
        if symbols and row[0] == "":
            return _table_under(sheet, top, symbols)
    return None


def _symbol_in(cell: Cell) -> re.Match[str] | None:
    return _SYMBOL.fullmatch(cell) if isinstance(cell, str) and cell.endswith("]") else None


def _table_under(sheet: Sheet, top: int, symbols: dict[int, str]) -> SheetLayout | None:
    """The ages stand just before the first column of numbers."""
    places = [min(symbols) - 1, *symbols]
    rows: list[Row] = []
    lines = []
    sections = []
    section = ""
    units = [""] * len(places)
    notes = []
    for row, line in zip(sheet.rows[top + 1 :], sheet.lines[top + 1 :], strict=True):
        if names.text_of(row[0]).startswith("___"):
            notes.append(f"the notes at the end, from line {line}")
            break
        cells = _picked(row, places)
        if len(row) == 1 and not names.text_of(row[0]).endswith(("Jahr", "Jahre", "year", "years")):
            section = names.text_of(row[0])
        elif not rows and cells[0] == "" and not any_numeric(cells):
            units = list(map(names.text_of, cells))
        else:
            section = " ".join(names.text_of(cell) for cell in row[: places[0]] if cell != "") or section
            rows.append(cells)
            lines.append(line)
            sections.append(section)
    if not rows:
        return None

    header: Row = ["age"]
    for symbol, unit in zip(symbols.values(), units[1:], strict=True):
        header.append(f"{symbol} ({unit})" if unit and is_unit(unit) and names.unit_of(unit) else symbol)
    above = [_picked(row, places) if row[0] == "" else row for row in sheet.rows[:top]]
    lines = [*sheet.lines[: top + 1], *lines]
    aliases = {names.text_of(sheet.rows[top][place]): symbol for place, symbol in symbols.items()}
    if len(set(sections)) > 1:
        header.append(_SECTION)
        places.append(places[0])
        rows = [[*row, section] for row, section in zip(rows, sections, strict=True)]
    elif sections[0]:
        above.insert(0, [sections[0]])
        lines.insert(0, lines[0])
    plain = replace(sheet, rows=[*above, header, *rows], lines=lines, form=f"{sheet.form}, in Destatis's layout")
    return SheetLayout(plain, top=len(above), places=places, set_aside=notes, aliases=aliases)


def _picked(row: Row, places: list[int]) -> Row:
    return [row[place] if place < len(row) else "" for place in places]
