"""A table's columns, read as numbers, labels or text."""

import itertools
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from jaxprice.checking.errors import JaxpriceError, choices, listed, quoted

from . import names
from .addresses import letter_of
from .cells import Row, Sheet
from .cures import Keys, Unreadable, each
from .delimited import spreadsheet_rows
from .meanings import Kind, meanings_in
from .numbers import (
    DECIMAL_MARKS,
    Cell,
    DecimalMark,
    any_numeric,
    error_in_words,
    is_error,
    is_percentage,
    looks_numeric,
    parse,
)
from .reads import Read
from .stacks import Stack, stack_over

_ROW_NUMBERS = re.compile(r"|X|Unnamed: 0|\.\.\.1")  # the last three are what a second saving makes of no name
_PEEKED = 100


@dataclass(frozen=True, eq=False)
class Frame:
    """A table's columns, with what is needed to point at a cell in a message. Rows and columns count from 0."""

    sheet: Sheet
    header: list[str]
    columns: list[Sequence[Cell]]
    lines: np.ndarray  # where each row stands in its file, from 1
    above: list[Row]  # the rows before the header
    decimal: DecimalMark | None  # None if the file does not show it
    set_aside: list[str] = field(default_factory=list)  # what was left out below the header, in words
    checksums: dict[str, str] = field(default_factory=dict)
    places: Sequence[int] = ()  # where each column stands in its sheet, from 0
    units: Row = field(default_factory=list)  # the row of units under the header, if there is one
    aliases: dict[str, str] = field(default_factory=dict)  # from the file's name for a column to the header's
    chosen: dict[str, int] = field(default_factory=dict)  # the column that `columns` names for each role
    picked_by: frozenset[int] = frozenset()  # the columns by which `where` picked the rows
    translated: frozenset[int] = frozenset()  # the columns whose words `values` explains

    @property
    def name(self) -> str:
        return self.sheet.name

    @property
    def title(self) -> str:
        """All the text above the header."""
        return _joined(self.above)

    @property
    def caption(self) -> str:
        """The text that speaks of the whole table: the title, less the upper rows of a stacked header."""
        return _joined(self._stack.titles)

    @cached_property
    def footnotes(self) -> list[str]:
        """The rows of text under the last numbers of the sheet."""
        rows = itertools.takewhile(lambda row: not any_numeric(row), reversed(self.sheet.rows))
        return [_joined([row]) for row in rows][::-1]

    @cached_property
    def _stack(self) -> Stack:
        return stack_over(self.header, self.above, self.sheet.separator)

    def heading(self, column: int) -> str:
        """All that is said of one column: the upper rows of a stacked header, its name, and the unit under it."""
        unit = map(names.text_of, self.units[column : column + 1])
        name = self.header[column]
        upper = [word for word in self._stack.words[column] if not f"{name} ".startswith(f"{word} ")]
        return " ".join(text for text in [*upper, name, *unit] if text)

    def letter(self, column: int) -> str:
        """The sheet's letter for a column."""
        return letter_of(self.places[column] if self.places else column)

    @property
    def block(self) -> str:
        """Where the data stand, as `cells` would say it."""
        rows = spreadsheet_rows(replace(self.sheet, lines=[int(self.lines.min()), int(self.lines.max())]))
        places = self.places or range(len(self.header))
        return f"{letter_of(min(places))}{rows[0]}:{letter_of(max(places))}{rows[1]}"

    def called(self, column: int) -> str:
        """A column's name for a message, with its letter if the name does not single it out."""
        name = self.header[column]
        if name in ("", f"(column {self.letter(column)})"):
            return self.letter(column)
        return quoted(name) if self.header.count(name) == 1 else f"{quoted(name)} ({self.letter(column)})"

    def key_for(self, column: int) -> str:
        """What names a column in a key: its header, if that is short and singles it out, or else its letter."""
        name, letter = self.header[column], self.letter(column)
        if (
            0 < len(name) <= 60
            and self.header.count(name) == 1
            and not name.startswith("(column")
            and name.isprintable()
        ):
            return name
        return f"column {letter}" if letter in self.header else letter

    def described(self, column: int) -> str:
        """A column's letter and its whole heading, for a user to choose by."""
        return f"{self.letter(column)} ({quoted(self.heading(column))})"

    @property
    def skipped(self) -> list[str]:
        """All that is no part of the table, in words."""
        if not self.above:
            return self.set_aside
        return [f"{len(self.above)} row(s) above the header", *self.set_aside]

    @cached_property
    def roles(self) -> list[str | None]:
        """What each column holds, going by `columns`, or else by its name."""
        by_name = map(names.role_of, self.header)
        roles = [None if role in self.chosen else role for role in by_name]
        for role, column in self.chosen.items():
            roles[column] = role
        return roles

    def check_roles(self, known: Collection[str]) -> None:
        """Refuse a role in `columns` that the reader has no use for."""
        for role in self.chosen:
            if role not in known:
                raise JaxpriceError(f"{self.name}: `columns` has no role {quoted(role)} here; {choices(role, known)}")

    @property
    def has_row_names(self) -> bool:
        """Whether the first column has no name, which is how R and pandas save the labels of rows."""
        return self.header[0] == ""

    @cached_property
    def has_row_numbers(self) -> bool:
        """Whether the first column may only number the rows, as it does when R or pandas saves a table.

        It has no name of its own, and whole numbers that rise. They skip where rows were filtered out.
        """
        if not _ROW_NUMBERS.fullmatch(self.header[0]) or 0 in self.chosen.values():
            return False
        texts = list(map(names.text_of, self.columns[0][:1000]))
        return all(map(str.isdecimal, texts)) and bool((np.diff(list(map(int, texts))) > 0).all())

    def peek(self, column: int) -> np.ndarray:
        """A column's first numbers, with NaN for what is none. Unlike `numbers` it refuses nothing."""
        return np.array([parse(cell, self.decimal or ".") for cell in self.columns[column][:_PEEKED]], float)

    def read(self, what: str, *, unit: str, columns: Iterable[int] = ()) -> Read:
        """The record of `what` was taken from these columns, and from the rows that this frame still has."""
        places = [f"sheet {self.sheet.tab!r}"] if self.sheet.tab else []
        first, last = self.lines.min(), self.lines.max()
        word = "line" if self.sheet.separator else "row"
        if first == last:
            places.append(f"{word} {first}")
        elif last - first + 1 == len(self.lines):
            places.append(f"{word}s {first}-{last}")
        else:
            places.append(f"{len(self.lines):,} of the {word}s {first}-{last}")
        if named := [self.called(column) for column in dict.fromkeys(columns)]:
            places.append(f"{'column' if len(named) == 1 else 'columns'} {listed(named, 8)}")
        file = self.sheet.file_name
        return Read(file=file, what=what, where=", ".join(places), unit=unit, sha256=self.checksums.get(file))

    def at(self, row: int, column: int | None = None) -> str:
        """A row's or a cell's place, for a message."""
        word = "line" if self.sheet.separator else "row"
        place = f"{self.name}, {word} {self.lines[row]}"
        if column is None:
            return place
        return f"{place}, column {self.called(column)}"

    def find(self, role: str) -> int | None:
        """The column with this role."""
        columns = [column for column, its_role in enumerate(self.roles) if its_role == role]
        if len(columns) > 1:
            twins = listed(map(self.called, columns))
            cures = each("columns", [{role: self.key_for(column)} for column in columns])
            raise Unreadable(f"{self.name} has several columns for {role}: {twins}", cures, "rename all but one")
        return columns[0] if columns else None

    def is_numeric(self, column: int) -> bool:
        return any_numeric(self.columns[column][:1000])

    def columns_of_numbers(self) -> list[int]:
        """Those that have a name, by which a user could pick them."""
        return [column for column, name in enumerate(self.header) if name and self.is_numeric(column)]

    def text(self, column: int) -> list[str]:
        return [names.text_of(cell).replace("\u00a0", " ") for cell in self.columns[column]]

    def coded(self, column: int) -> tuple[list[Cell], np.ndarray]:
        """A column's distinct cells, first met first, and each row's place among them."""
        if column not in self._coded:
            cells = self.columns[column]
            places = {cell: place for place, cell in enumerate(dict.fromkeys(cells))}
            self._coded[column] = list(places), np.fromiter(map(places.__getitem__, cells), int, len(cells))
        return self._coded[column]

    @cached_property
    def _coded(self) -> dict[int, tuple[list[Cell], np.ndarray]]:
        return {}

    def numbers(self, column: int, *, required: bool = False, signed: bool = False) -> np.ndarray:
        """A column's numbers, with NaN where they are marked as missing."""
        values = self._parsed(column)
        if required and np.isnan(values).any():
            row = int(np.isnan(values).argmax())
            raise JaxpriceError(f"{self.at(row, column)}: the value is missing; fill it in")
        if not signed and (values < 0).any():
            row = int((values < 0).argmax())
            raise JaxpriceError(f"{self.at(row, column)}: {values[row]:g} is negative; correct it")
        return values

    def _parsed(self, column: int) -> np.ndarray:
        if self.decimal == ".":
            values = _bare_numbers(self.columns[column])
            if values is not None:
                return values
        cells, places = self.coded(column)
        return np.array([self._number(cell, column) for cell in cells], float)[places]

    def _number(self, cell: Cell, column: int) -> float:
        number = parse(cell, self.decimal or ".")
        if number is None:
            self.check_no_errors(column)
            style = f" with {self.decimal!r} as the decimal mark" if self.decimal and looks_numeric(cell) else ""
            place = self._first_at(cell, column)
            raise JaxpriceError(f"{place}: {quoted(cell)} is not a finite number{style}; correct it")
        if self.decimal is None and not np.isnan(number) and number != parse(cell, ","):
            raise Unreadable(
                f"{self._first_at(cell, column)}: the mark in {quoted(cell)} may stand for decimals or for thousands",
                each("decimal", DECIMAL_MARKS),
            )
        return number

    def _first_at(self, cell: Cell, column: int) -> str:
        return self.at(self.columns[column].index(cell), column)

    def has_percent_signs(self, *columns: int) -> bool:
        """Whether the cells carry their own unit, as all or none must. A zero or a missing value needs none."""
        signed = [column for column in columns if self._has_percent_signs(column)]
        if not signed:
            return False
        for column in columns:
            if column not in signed and (lacks_sign := np.abs(self._parsed(column)) > 0).any():
                raise self._lacks_sign(int(lacks_sign.argmax()), column)
        return True

    def _lacks_sign(self, row: int, column: int) -> JaxpriceError:
        return JaxpriceError(f"{self.at(row, column)}: other cells have a percent sign; give this one too")

    def _has_percent_signs(self, column: int) -> bool:
        has_sign = [is_percentage(cell) for cell in self.columns[column]]
        if not any(has_sign):
            return False
        lacks_sign = ~np.array(has_sign) & (np.abs(self._parsed(column)) > 0)
        if lacks_sign.any() and not self._are_fractions_too(column, lacks_sign):
            raise self._lacks_sign(int(lacks_sign.argmax()), column)
        return True

    def _are_fractions_too(self, column: int, lacks_sign: np.ndarray) -> bool:
        """Whether a workbook's column has only lost its format in places: 0.031 under 3.00%, and no unit is named."""
        if any(isinstance(cell, str) and is_percentage(cell) for cell in self.columns[column]):
            return False
        if any(meaning.kind == "ratio" for meaning in meanings_in(f"{self.caption} {self.heading(column)}")):
            return False
        sizes = np.abs(self._parsed(column))
        return bool(sizes[lacks_sign].max() <= 5 * np.nanmax(sizes[~lacks_sign]))

    def check_no_errors(self, column: int) -> None:
        """Refuse a spreadsheet's error, such as #REF!, in a column that is used."""
        for cell in dict.fromkeys(self.columns[column]):
            if is_error(cell):
                raise JaxpriceError(f"{self._first_at(cell, column)}: {error_in_words(cell)}")

    def keep(self, mask: Sequence[bool] | np.ndarray) -> "Frame":
        """The rows where `mask` is true."""
        columns: list[Sequence[Cell]] = [list(itertools.compress(column, mask)) for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[np.asarray(mask, bool)])


def check_understood(
    frame: Frame, column: int, *, understood: Collection[Kind], cures: list[Keys], otherwise: str
) -> None:
    """Refuse a word in a column's heading of a kind that the reader does not handle. "Yearly" always passes."""
    for meaning in meanings_in(frame.heading(column)):
        if meaning.kind not in understood and meaning.value != 1:
            cause = (
                f"{frame.name}: the header of column {frame.called(column)} says {quoted(meaning.word)}, which may "
                "change what the numbers mean"
            )
            raise Unreadable(cause, cures, otherwise)


def _joined(rows: list[Row]) -> str:
    return " ".join(names.text_of(cell) for row in rows for cell in row if cell != "")


def _bare_numbers(cells: Sequence[Cell]) -> np.ndarray | None:
    """The quick way, for a column of nothing but numbers such as 12.5. numpy also takes inf and 1_000; we do not."""
    try:
        values = np.array(cells, dtype=float)
    except ValueError:
        return None
    if not np.isfinite(values).all() or "_" in "".join([cell for cell in cells if isinstance(cell, str)]):
        return None
    return values
