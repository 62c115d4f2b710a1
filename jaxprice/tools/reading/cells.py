"""From text, or a DataFrame, to rows of cells."""

import csv
import datetime
import io
import numbers
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from jaxprice.tools.errors import JaxpriceError

from .files import File
from .numbers import Cell, looks_numeric

MAX_ROWS = 3_000_000
MAX_CELLS = 30_000_000

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_BLANKS = " \t\n\u00a0\u200b\ufeff"


@dataclass(frozen=True)
class Sheet:
    """The rows that hold anything, each without its trailing blanks."""

    name: str
    rows: list[list[Cell]]
    lines: list[int]  # where each row stands in its file, from 1
    form: str  # how it was stored, in words
    separator: str | None = None  # None where cells were not text


def check_size(name: str, rows: int, cells: int) -> None:
    if rows > MAX_ROWS or cells > MAX_CELLS:
        raise JaxpriceError(
            f"{name} is past the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells; keep only the part that you need"
        )


def collect(name: str, numbered: Iterable[tuple[int, list[Cell]]], form: str, separator: str | None = None) -> Sheet:
    rows, lines, cells = [], [], 0
    for line, row in numbered:
        while row and row[-1] == "":
            row.pop()
        if row:
            rows.append(row)
            lines.append(line)
            cells += len(row)
            if cells > MAX_CELLS:
                check_size(name, len(rows), cells)
    return Sheet(name, rows, lines, form, separator)


def _split(text: str, separator: str) -> Iterator[tuple[int, list[Cell]]]:
    if separator == " ":
        for line, row in enumerate(text.split("\n"), 1):
            yield line, [cell.strip('"') for cell in row.split()]
    else:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        for cells in reader:
            yield reader.line_num, [cell.strip(_BLANKS) for cell in cells]


def _separator(text: str) -> str:
    """Commas and spaces also occur inside numbers, so they separate only if nothing else does."""
    lines = [line[:5000] for line in text[:400_000].split("\n") if any(map(str.isdigit, line[:5000]))]
    sample = lines[:: len(lines) // 200 + 1]

    def numbers_per_row(separator: str) -> list[int]:
        rows = (
            [cell for cell in row if str(cell)[-1:] not in ",;"]
            for line in sample
            for _, row in _split(line, separator)
        )
        return [sum(map(looks_numeric, row)) for row in rows if len(row) > 1]

    counts = {separator: numbers_per_row(separator) for separator in SEPARATORS}
    most = max(sum(map(bool, count)) for count in counts.values())
    for separator in "\t;|":
        if sum(map(bool, counts[separator])) > most / 2:
            return separator
    return max(", ", key=lambda separator: (sum(map(bool, counts[separator])), sum(counts[separator])))


def from_text(file: File) -> Sheet:
    text, encoding = file.text()
    try:
        separator = _separator(text)
        check_size(file.name, text.count("\n"), 0 if separator == " " else text.count(separator))
        form = f"{encoding} text, separated by {SEPARATORS[separator]}"
        return collect(file.name, _split(text, separator), form, separator)
    except csv.Error as error:
        raise JaxpriceError(f"{file.name} cannot be split into cells ({error}); look for an unclosed quote") from None


def to_cell(value: Any) -> Cell:
    """A workbook's or a DataFrame's value."""
    if isinstance(value, float | numbers.Real) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    return "" if value is None else str(value).strip(_BLANKS)


def from_memory(data: Any) -> Sheet:
    """A DataFrame, a Series, a record array or a dict of columns. An index that says something is a column."""
    import pandas as pd

    try:
        frame = pd.DataFrame(data)
        if not frame.index.equals(pd.RangeIndex(len(frame))) or any(frame.index.names) or _is_matrix(frame):
            frame = frame.reset_index(names=[name or " " * (i + 1) for i, name in enumerate(frame.index.names)])
    except (TypeError, ValueError):
        raise JaxpriceError(f"expected a file's name or a DataFrame, not {type(data).__name__}") from None
    check_size("the DataFrame", len(frame), frame.size)
    body = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    rows = ([to_cell(value) for value in row] for row in [list(frame.columns), *body])
    return collect("the DataFrame", enumerate(rows, 1), "a DataFrame")


def _is_matrix(frame: Any) -> bool:
    return all(str(name).isdigit() and int(name) > 1500 for name in frame.columns)
