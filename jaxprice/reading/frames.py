"""From rows of cells to a table: find the header, set aside titles and notes, and read columns."""

import itertools
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from ..errors import JaxpriceError, listed, quoted
from ..spec import Spec
from . import cells, files, names, numbers
from .cells import Sheet
from .numbers import Cell, looks_numeric
from .workbooks import Workbook, is_workbook


class Reading(Spec):
    """Keys that settle how any file is read."""

    sheet: str | None = None
    column: str | None = None
    where: dict[str, str | int | float] | None = None
    decimal: Literal[".", ","] | None = None


@dataclass(frozen=True, eq=False)
class Frame:
    """A table's columns, with what is needed to point at a cell in a message."""

    sheet: Sheet
    header: list[str]
    columns: list[Sequence[Cell]]
    lines: np.ndarray
    above: list[list[Cell]]  # the rows before the header
    decimal: str | None  # None if the file does not show it
    skipped: list[str] = field(default_factory=list)
    checksums: dict[str, str] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.sheet.name

    @property
    def title(self) -> str:
        return " ".join(names.text_of(cell) for row in self.above for cell in row if cell != "")

    @cached_property
    def roles(self) -> list[str | None]:
        return [names.role_of(name) for name in self.header]

    def at(self, row: int, column: int | None = None) -> str:
        place = f"{self.name}, {'line' if self.sheet.separator else 'row'} {self.lines[row]}"
        return place if column is None else f"{place}, column {quoted(self.header[column] or column + 1)}"

    def find(self, role: str) -> int | None:
        """The column with this role."""
        found = [i for i, other in enumerate(self.roles) if other == role]
        if len(found) > 1:
            twins = listed(quoted(self.header[i]) for i in found)
            raise JaxpriceError(f"{self.name} has several columns for {role}: {twins}; rename all but one")
        return found[0] if found else None

    def named(self, name: str, key: str = "column") -> int:
        """The column that a user named."""
        for same in (str, names.plain):
            found = [i for i, other in enumerate(self.header) if same(other) == same(name)]
            if len(found) == 1:
                return found[0]
        count = "several columns" if found else "no column"
        known = listed(quoted(name) for name in self.header if name)
        raise JaxpriceError(f"{self.name} has {count} named {quoted(name)}; set `{key}` to one of {known}")

    def is_numeric(self, column: int) -> bool:
        return any(map(looks_numeric, self.columns[column][:1000]))

    def text(self, column: int) -> list[str]:
        return [names.text_of(cell).replace("\u00a0", " ") for cell in self.columns[column]]

    def numbers(self, column: int, *, required: bool = False, signed: bool = False) -> np.ndarray:
        """A column's numbers, with NaN where they are marked as missing."""
        values = self._parsed(column)
        if required and np.isnan(values).any():
            raise JaxpriceError(f"{self.at(int(np.isnan(values).argmax()), column)}: the value is missing; fill it in")
        if not signed and (values < 0).any():
            row = int((values < 0).argmax())
            raise JaxpriceError(f"{self.at(row, column)}: {values[row]:g} is negative; correct it")
        return values

    def _parsed(self, column: int) -> np.ndarray:
        entries = self.columns[column]
        if self.decimal == ".":
            try:
                values = np.array(entries, dtype=float)
                if np.isfinite(values).all() and "_" not in "".join(c for c in entries if isinstance(c, str)):
                    return values
            except ValueError:
                pass
        parsed: dict[Cell, float] = {}
        for cell in dict.fromkeys(entries):
            number = numbers.parse(cell, self.decimal or ".")
            if number is None:
                style = f" with {self.decimal!r} as the decimal mark" if self.decimal and looks_numeric(cell) else ""
                place = self.at(entries.index(cell), column)
                raise JaxpriceError(f"{place}: {quoted(cell)} is not a finite number{style}; correct it")
            if self.decimal is None and not np.isnan(number) and number != numbers.parse(cell, ","):
                raise JaxpriceError(
                    f"{self.at(entries.index(cell), column)}: the mark in {quoted(cell)} may stand for decimals or "
                    'for thousands; set `decimal` to "." or ","'
                )
            parsed[cell] = number
        return np.array([parsed[cell] for cell in entries])

    def has_percent_signs(self, column: int) -> bool:
        """Whether the cells carry their own unit, as all or none must."""
        signs = [isinstance(cell, str) and cell.endswith("%") for cell in self.columns[column]]
        if any(signs):
            for row, (sign, value) in enumerate(zip(signs, self._parsed(column), strict=True)):
                if not sign and abs(value) > 0:
                    raise JaxpriceError(f"{self.at(row, column)}: other cells have a percent sign; give this one too")
        return any(signs)

    def labels(self, column: int, what: str) -> tuple[np.ndarray, np.ndarray]:
        """Whole ages or years, and their marks: '+', '-' or none."""
        entries, parsed = self.columns[column], {}
        for cell in dict.fromkeys(entries):
            parsed[cell] = label = names.label_of(cell) or _whole(cell, what, self.decimal)
            if label is None:
                grouped = re.fullmatch(r"\d+ ?(-|–|to) ?\d+.*|< ?\d+", names.text_of(cell))
                cause = f"a group of {what}s; use single {what}s (1x1 files)" if grouped else f"not a whole {what}"
                raise JaxpriceError(f"{self.at(entries.index(cell), column)}: {quoted(cell)} is {cause}")
        pairs: list[Any] = [parsed[cell] for cell in entries]
        return np.array([pair[0] for pair in pairs], int), np.array([pair[1] for pair in pairs], "U1")

    def keep(self, mask: Sequence[bool] | np.ndarray) -> "Frame":
        columns: list[Sequence[Cell]] = [list(itertools.compress(column, mask)) for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[np.asarray(mask, bool)])

    def filtered(self, where: dict[str, Any] | None) -> "Frame":
        frame = self
        for name, wanted in (where or {}).items():
            texts = frame.text(frame.named(name, "where"))
            words = names.text_of(wanted).casefold().split()
            mask = [text.casefold().split() == words for text in texts]
            if not any(mask):
                known = listed(map(quoted, dict.fromkeys(texts)))
                raise JaxpriceError(f"{self.name} has no row where {name} is {quoted(wanted)}; it has {known}")
            frame = frame.keep(mask)
        return frame

    def check_unique(self, keys: np.ndarray, what: str) -> None:
        """Refuse rows that repeat a key: by the columns that tell them apart, or else by line."""
        order = np.argsort(keys, kind="stable")
        repeats = np.flatnonzero(np.diff(keys[order]) == 0)
        if not len(repeats):
            return
        first, second = order[repeats[0]], order[repeats[0] + 1]
        twins = order[keys[order] == keys[first]]
        differing = {
            name: values
            for name, column in zip(self.header, self.columns, strict=True)
            if name
            and len(values := list(dict.fromkeys(names.text_of(column[row]) for row in twins))) > 1
            and len(set(column)) <= len(twins) < len(column)
        }
        if differing:
            ways = "; ".join(f"{name} is {listed(map(quoted, values))}" for name, values in differing.items())
            name, values = next(iter(differing.items()))
            raise JaxpriceError(
                f"{self.name} holds several series ({ways}); pick one with `where`, as in "
                f'where = {{ "{name}" = "{values[0]}" }}'
            )
        raise JaxpriceError(f"{self.at(second)}: a duplicate of the {what} at {self.lines[first]}; remove one")


def _whole(cell: Cell, what: str, decimal: str | None) -> tuple[int, str] | None:
    """A label that a spreadsheet has dressed as a number: 65,00 or the year 1,965."""
    for mark in ".," if what == "year" else decimal or ".":
        number = numbers.parse(cell, mark)
        if number is not None and number.is_integer() and (1000 if what == "year" else 0) <= number <= 9999:
            return int(number), ""
    return None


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
    if first.startswith("#") or not any(map(looks_numeric, row)):
        return True
    if names.plain(first) in ("total", "totals", "sum", "grandtotal") and "total" not in map(names.plain, model):
        return True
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
        return row == head or (isinstance(row[0], str) and row[0].startswith("#") and _is_note(row[1:] or row, model))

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


def is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def sheets_of(file: files.File, wanted: str | None) -> list[Sheet]:
    """The sheet that is asked for, or every one."""
    if not is_workbook(file):
        return [cells.from_text(file)]
    book = Workbook(file)
    if wanted is None:
        return [book.sheet(name) for name in book.sheets]
    for name in book.sheets:
        if name.strip().casefold() == wanted.strip().casefold():
            return [book.sheet(name)]
    raise JaxpriceError(f"{file.name} has no sheet {quoted(wanted)}; set `sheet` to one of {listed(book.sheets, 50)}")


def read_frames(source: Any, reading: Reading) -> list[Frame]:
    """Every table in a file, a shipped data set or a DataFrame."""
    if not is_path(source) and not isinstance(source, files.File):
        return [frame_of(cells.from_memory(source), reading.decimal)]
    file = source if isinstance(source, files.File) else files.load(source)
    return frames_of(sheets_of(file, reading.sheet), reading, file.checksums)


def frames_of(sheets: list[Sheet], reading: Reading, checksums: dict[str, str]) -> list[Frame]:
    frames, refusals = [], []
    for sheet in sheets:
        try:
            frames.append(replace(frame_of(sheet, reading.decimal), checksums=checksums))
        except JaxpriceError as error:
            refusals.append((len(sheet.rows), error))
    largest = max((len(frame.lines) for frame in frames), default=-1)
    rows, refusal = max(refusals, key=lambda pair: pair[0], default=(-1, None))
    if refusal and rows > largest:  # a cover sheet may be passed over, but not what could be the data
        raise refusal
    return frames


def only(frames: list[Frame]) -> Frame:
    if len(frames) != 1:
        sheets = listed((frame.name.rpartition(", sheet ")[2] for frame in frames), 50)
        raise JaxpriceError(f"the workbook has {len(frames)} sheets with tables; set `sheet` to one of {sheets}")
    return frames[0]


def read_frame(source: Any, reading: Reading) -> Frame:
    """The one table that is meant, with `where` applied."""
    return only(read_frames(source, reading)).filtered(reading.where)
