"""Exports of CDC WONDER: a first column of notes, words in place of some numbers, and the query under "---"."""

import re
from dataclasses import replace

from jaxprice.reading import names
from jaxprice.reading.blocks import SheetLayout
from jaxprice.reading.cells import Row, Sheet
from jaxprice.reading.numbers import Cell

_NOT_GIVEN = ("Not Applicable", "Suppressed", "Unreliable", "Missing", "Not Available")
_UNRELIABLE = " (Unreliable)"  # after a rate that rests on few deaths


def table_in(sheet: Sheet) -> SheetLayout | None:
    if not sheet.rows or sheet.rows[0][0] != "Notes" or not {"Deaths", "Population"} <= set(sheet.rows[0]):
        return None
    end = next((index for index, row in enumerate(sheet.rows) if row == ["---"]), len(sheet.rows))
    query = "\n".join(names.text_of(row[0]) for row in sheet.rows[end:])
    header = list(sheet.rows[0])
    aliases = {}
    # The unit of the rates is stated only in the query.
    if (unit := re.search(r"Rates Per: ([\d,]+)", query)) and "Crude Rate" in header:
        aliases["Crude Rate"] = f"Crude death rate (per {unit[1]})"
        header[header.index("Crude Rate")] = aliases["Crude Rate"]

    kept = [index for index in range(1, end) if not _is_of_no_one_age(sheet.rows[index])]
    rows = [list(map(_without_words, sheet.rows[index])) for index in kept]
    year = re.search(r"^Year(?:/Month)?: (\d{4})$", query, re.MULTILINE)
    if year and "Year" not in header:
        header[0] = "Year"
        rows = [[year[1], *row[1:]] for row in rows]

    notes = []
    if left_out := end - 1 - len(kept):
        notes.append(f"{left_out} row(s) of totals or of ages not stated")
    if end < len(sheet.rows):
        notes.append(f"the query at the end, from line {sheet.lines[end]}")
    lines = [sheet.lines[index] for index in [0, *kept]]
    plain = replace(sheet, rows=[header, *rows], lines=lines, form=f"{sheet.form}, in CDC WONDER's layout")
    return SheetLayout(plain, top=0, places=list(range(len(header))), set_aside=notes, aliases=aliases)


def _is_of_no_one_age(row: Row) -> bool:
    return row[0] == "Total" or "NS" in row


def _without_words(cell: Cell) -> Cell:
    if not isinstance(cell, str):
        return cell
    return "" if cell in _NOT_GIVEN else cell.removesuffix(_UNRELIABLE)
