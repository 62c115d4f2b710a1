"""Files in which each row sets the keys of one object: quotes and portfolios."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from jaxprice.tools.errors import JaxpriceError, about, choices, quoted, tagged
from jaxprice.tools.spec import as_typed

from . import names, numbers
from .frames import Frame

Built = TypeVar("Built")

Value: TypeAlias = str | float | bool | None
"""What a cell gives its key, as a deal file would hold it. None is for an empty cell."""

_ALIASES = {"gender": "sex", "x": "age", "annualpayment": "payment", "yearlypayment": "payment", "expenses": "expense"}
_TRUTHS = {"true": True, "yes": True, "false": False, "no": False}


class Coded(NamedTuple):
    """A column's distinct values, and each row's place among them."""

    values: list[Value]
    places: np.ndarray


@dataclass(frozen=True, eq=False)
class Records:
    """A table whose columns have been matched to keys."""

    frame: Frame
    keys: dict[str, int]  # the column of each known key
    labels: dict[str, int]  # the other columns
    notes: list[str]

    def __len__(self) -> int:
        return len(self.frame.lines)

    def amounts(self, key: str, default: object) -> np.ndarray:
        """A column of numbers, with the default where a cell is empty; NaN if there is none."""
        fill = np.nan if default is None else default
        if isinstance(fill, bool) or not isinstance(fill, int | float) or fill < 0:
            raise JaxpriceError(f"{key} = {quoted(default)}: should be a number, and not negative")
        if key not in self.keys:
            return np.full(len(self), float(fill))
        values = self._numbers(self.keys[key])
        return np.where(np.isnan(values), fill, values)

    def _numbers(self, column: int, *, signed: bool = False) -> np.ndarray:
        """Under a name such as "expense (%)", 5 is 0.05, as is 5%."""
        values = self.frame.numbers(column, signed=signed)
        if not self.frame.has_percent_signs(column) and names.unit_of(self.frame.header[column]) == 100:
            return values / 100
        return values

    def require(self, holds: np.ndarray, problem: str) -> None:
        """Refuse the first row for which `holds` is false."""
        if not holds.all():
            raise JaxpriceError(f"{self.frame.at(int(holds.argmin()))}: {problem}")

    def coded(self, key: str) -> Coded:
        column = self.keys[key]
        cells, places = self.frame.coded(column)
        if key == "name":  # which stays as it was typed, even if it is 007 or "No"
            return Coded([names.text_of(cell) or None for cell in cells], places)
        if all(numbers.looks_numeric(cell) or numbers.is_missing(cell) for cell in cells):
            _, first_rows = np.unique(places, return_index=True)
            values = self._numbers(column, signed=True)[first_rows]
            return Coded([None if np.isnan(value) else as_typed(value) for value in values], places)
        return Coded([self._value_of(names.text_of(cell)) for cell in cells], places)

    def _value_of(self, text: str) -> Value:
        """A cell of a column that has words, and perhaps numbers among them."""
        if numbers.is_missing(text):
            return None
        if text.lower() in _TRUTHS:
            return _TRUTHS[text.lower()]
        number = numbers.parse(text, self.frame.decimal or ".")
        return text.lower() if number is None else as_typed(number)

    def distinct(
        self,
        apart: Collection[str],
        build: Callable[[dict[str, object], int], Built],
        limit: int,
        by: np.ndarray | None = None,
    ) -> tuple[list[Built], np.ndarray]:
        """`build(keys, row)` once for each kind of row, and each row's place among the results.

        Rows are of one kind if they agree in every key but those `apart`, and in `by`, a whole number for each row.
        """
        columns = {key: self.coded(key) for key in self.keys if key not in apart}
        kinds = np.zeros(len(self), int) if by is None else by.astype(int)
        for column in columns.values():
            # Numbering the kinds afresh after each column keeps the product from overflowing.
            _, kinds = np.unique(kinds * len(column.values) + column.places, return_inverse=True)
        _, first_rows, kinds = np.unique(kinds, return_index=True, return_inverse=True)
        if len(first_rows) > limit:
            raise JaxpriceError(
                f"{self.frame.name} has {len(first_rows):,} kinds of row, past the limit of {limit:,}; round its terms"
            )
        built = []
        for row in first_rows.tolist():
            with about(self.frame.at(row)):
                built.append(build(_keys_in_row(columns, row), row))
        return built, kinds


def _keys_in_row(columns: dict[str, Coded], row: int) -> dict[str, object]:
    """The keys whose cells are filled, with second_age and its like gathered under `second`."""
    keys: dict[str, object] = {}
    second = {}
    for key, column in columns.items():
        value = column.values[column.places[row]]
        if value is None:
            continue
        if key.startswith("second_"):
            second[key.removeprefix("second_")] = value
        else:
            keys[key] = value
    if second:
        keys["second"] = second
    return keys


def records_of(frame: Frame, known: Collection[str]) -> Records:
    """Match columns to the `known` keys, whatever their case and spacing. A second life's are second_age and so on."""
    flat_keys = [key for key in known if key != "second"]
    if "second" in known:
        flat_keys += ["second_age", "second_sex"]
    spellings = _ALIASES | {names.plain(key): key for key in flat_keys}
    keys: dict[str, int] = {}
    labels: dict[str, int] = {}
    for column, name in enumerate(frame.header):
        without_remark, _, _ = name.partition("(")
        key = spellings.get(names.plain(without_remark))
        if key in keys or name in labels:
            raise JaxpriceError(f"{frame.name} has several columns for {key or quoted(name)}; rename all but one")
        if key is not None and key in flat_keys:
            keys[key] = column
        elif name:
            labels[name] = column
    notes = []
    for name in labels:
        if question := _key_perhaps_meant(name, flat_keys):
            notes.append(
                tagged(
                    "unused-column",
                    f"{frame.name}: the column {quoted(name)} is only a label and changes no price; {question}",
                )
            )
    notes += [tagged("skipped-rows", f"{frame.name}: skipped {rows}") for rows in frame.set_aside]
    return Records(frame=frame, keys=keys, labels=labels, notes=notes)


def _key_perhaps_meant(name: str, known: list[str]) -> str | None:
    """A question, if a column's name is close to a key or holds one, as "Age at entry" does in a policy file."""
    words = re.split(r"[\W_]+", name.lower())
    closest = next((key for key in known if key in words and key != "name"), name)
    advice = choices(closest, known, 0.8)
    return advice if advice.startswith("did you mean") else None
