"""From rows of cells to a table: find the header, and set aside titles and notes."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jaxprice.tools.errors import JaxpriceError

from . import cells, names, numbers
from .cells import Sheet
from .frames import Frame
from .numbers import Cell, looks_numeric

_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)")  # a spreadsheet's #VALUE! is none


def _header_score(row: list[Cell]) -> int:
    filled = [cell for cell in row if cell != ""]
    counted = [label[0] for cell in filled if (label := names.label_of(cell))]
    if len(counted) >= max(3, len(filled) - 1) and len(set(np.diff(counted[1:]))) == 1 and counted[-1] != counted[-2]:
        return 2  # the ages or years of a matrix
    known = [names.role_of(c) or names.SEXES.get(names.plain(c)) or names.maturity_of(c) for c in filled]
    return 0 if any(map(looks_numeric, filled)) else sum(map(bool, known))


def _header_row(rows: list[list[Cell]]) -> int | None:
    """The first row of known names that has data under it; failing that, the last text above the data."""
    top = [row[:500] for row in rows[:200]]
    counts = [sum(map(looks_numeric, row)) for row in top]
    widths = [len(row) for row, count in zip(top, counts, strict=True) if count]
    if not widths:
        return None
    least = max(2, (sorted(widths)[len(widths) // 2] + 1) // 2)
    wide = [i for i, row in enumerate(top[:-1]) if len(row) >= least]
    for i in wide:
        if _header_score(top[i]) >= 2 and any(counts[i + 1 : i + 3]) and _header_score(top[i + 1]) <= len(top[i]):
            return i + 1 if not counts[i + 1] and _header_score(top[i + 1]) >= 2 and len(top[i + 1]) >= least else i
    texts = [i for i in wide if not counts[i] and any(counts[i + 1 : i + 3])]
    return next((i for i in texts if counts[i + 1] and len(top[i + 1]) >= least), texts[0] if texts else None)


def _is_note(row: list[Cell], model: list[Cell]) -> bool:
    """Whether a row is prose or a total, going by a `model` row of data."""
    start = next(i for i, cell in enumerate(row) if cell != "")
    first = row[start]
    if not isinstance(first, str) or names.label_of(first) or looks_numeric(first):
        return False
    if _COMMENT.match(first) or not any(map(looks_numeric, row)):
        return True
    if names.plain(first) in ("total", "totals", "sum", "grandtotal") and "total" not in map(names.plain, model):
        return True
    rest = [[looks_numeric(cell) for cell in one[start + 1 :]] for one in (row, model)]
    if rest[0] == rest[1] and not first.endswith(":"):  # a row of data whose first cell is spoilt
        return False
    expects_number = start < len(model) and looks_numeric(model[start])
    prose = first.endswith(":") or ": " in first or (expects_number and not re.match(r"\W?\d", first))
    return prose and sum(map(looks_numeric, row)) < sum(map(looks_numeric, model))


def _eiopa(sheet: Sheet) -> Sheet | None:
    """EIOPA puts a row of codes and seven of parameters between the names of its curves and their rates."""
    for row, cells_ in enumerate(sheet.rows[2:12], 2):
        if "couponfreq" in (plain := [names.plain(cell) for cell in cells_[:3]]):
            start = plain.index("couponfreq")
            body = [i for i in range(row, len(sheet.rows)) if any(map(looks_numeric, sheet.rows[i][start : start + 1]))]
            rows = [["term", *sheet.rows[row - 2][start + 1 :]], *(sheet.rows[i][start:] for i in body)]
            lines = [sheet.lines[i] for i in (row - 2, *body)]
            return replace(sheet, rows=rows, lines=lines, form=f"{sheet.form}, in EIOPA's layout") if body else None
    return None


def frame_of(sheet: Sheet, decimal: str | None = None, top: int | None = None) -> Frame:
    """`top` is the header's row, where the caller knows it."""
    if top is None and (curves := _eiopa(sheet)):
        sheet, top = curves, 0
    if top is None:
        top = 0 if sheet.form == "a DataFrame" and len(sheet.rows) > 1 else _header_row(sheet.rows)
    if top is None:
        raise JaxpriceError(f"{sheet.name} holds no table; it needs a row of column names with numbers under it")
    head, rows, lines = sheet.rows[top], sheet.rows[top + 1 :], sheet.lines[top + 1 :]
    model = next((row for row in rows if any(map(looks_numeric, row))), rows[0])
    skipped = [f"{top} row(s) above the header"] if top else []
    end = len(rows)
    while end and _is_note(rows[end - 1], model):
        end -= 1
    if end < len(rows):
        skipped.append(f"{len(rows) - end} row(s) of notes or totals at the end, from line {lines[end]}")
    if not end:
        raise JaxpriceError(f"{sheet.name} has no rows of numbers under its header")

    def decoration(index: int, row: list[Cell]) -> bool:
        if index == 0 and row is not model:  # a line of units, or a rule under the header
            return all(isinstance(cell, str) and re.fullmatch(r"[-=+: ]*|[(\[].*[)\]]|[%$£€]", cell) for cell in row)
        return row == head or (
            isinstance(row[0], str) and bool(_COMMENT.match(row[0])) and _is_note(row[1:] or row, model)
        )

    keep = [not decoration(index, row) for index, row in enumerate(rows[:end])]
    if not all(keep):
        skipped.append(f"{keep.count(False)} comment(s) or repeated header(s), from line {lines[keep.index(False)]}")
    rows, lines = list(itertools.compress(rows, keep)), list(itertools.compress(lines, keep))
    header = [names.text_of(cell) for cell in head]
    header[0] = header[0].lstrip("# ")
    widths = np.array([len(row) for row in rows] or [0])
    if sheet.separator == " " and not header[0]:
        header = header if (widths == len(header)).all() else header[1:]
    if (widths == len(header) + 1).all() and len({row[0] for row in rows}) == len(rows) > 1 and _row_names(head, rows):
        header.insert(0, "")
    wrong = widths != len(header) if sheet.separator == " " else widths > len(header)
    if not rows or wrong.any():
        line = lines[int(wrong.argmax())] if rows else sheet.lines[top]
        raise JaxpriceError(
            f"{sheet.name}, line {line}: {widths[wrong.argmax()]} cells under a header of {len(header)}; "
            "name every column, and quote numbers that contain the separator"
        )
    cells.check_size(sheet.name, len(rows), len(rows) * len(header))
    columns: list[Sequence[Cell]] = [[row[i] if i < len(row) else "" for row in rows] for i in range(len(header))]
    if decimal is None:
        # The comma of a comma-separated file is no decimal mark unless a quoted number proves it so.
        commas = sheet.separator != "," or any("," in "".join(map(str, column)) for column in columns)
        decimal = numbers.decimal_mark(itertools.chain.from_iterable(rows)) if commas else "."
        decimal = decimal or ("." if sheet.separator in (",", " ") else None)
    return Frame(sheet, header, columns, np.array(lines), sheet.rows[:top], decimal, skipped)


def _row_names(head: list[Cell], rows: list[list[Cell]]) -> bool:
    """R's write.table gives its column of row names no name. They count rows, or a matrix's ages or years."""
    return all(map(names.label_of, head)) or (rows[0][0] == "1" and rows[-1][0] == str(len(rows)))
