"""A table's columns, read as numbers, labels or text."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from jaxprice.tools.errors import JaxpriceError, listed, quoted

from . import names, numbers
from .cells import Sheet
from .numbers import Cell, looks_numeric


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
