"""Files with a contract in each row: quotes and portfolios."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxprice.tools.errors import JaxpriceError, about, choices, quoted
from jaxprice.tools.spec import as_typed

from . import names, numbers
from .frames import Frame

_ALIASES = {"gender": "sex", "x": "age", "annualpayment": "payment", "yearlypayment": "payment", "expenses": "expense"}
_TRUTHS = {"true": True, "yes": True, "false": False, "no": False}


@dataclass(frozen=True, eq=False)
class Records:
    frame: Frame
    keys: dict[str, int]  # the column of each known key
    labels: dict[str, int]  # the other columns
    notes: list[str]

    def __len__(self) -> int:
        return len(self.frame.lines)

    def amounts(self, key: str, default: Any) -> np.ndarray:
        """A column of numbers, with the default where a cell is empty; NaN if there is none."""
        fill = np.nan if default is None else default
        if isinstance(fill, bool) or not isinstance(fill, int | float) or fill < 0:
            raise JaxpriceError(f"{key} = {quoted(default)}: should be a number, and not negative")
        if key not in self.keys:
            return np.full(len(self), float(fill))
        values = self._numbers(self.keys[key])
        return np.where(np.isnan(values), fill, values)

    def _numbers(self, column: int, *, signed: bool = False) -> np.ndarray:
        values, percent = self.frame.numbers(column, signed=signed), self.frame.has_percent_signs(column)
        return values / 100 if not percent and names.unit_of(self.frame.header[column]) == 100 else values

    def require(self, holds: np.ndarray, problem: str) -> None:
        if not holds.all():
            raise JaxpriceError(f"{self.frame.at(int(holds.argmin()))}: {problem}")

    def coded(self, key: str) -> tuple[list[Any], np.ndarray]:
        """A key's distinct values, None for an empty cell, and each row's place among them."""
        column = self.keys[key]
        cells = self.frame.columns[column]
        places = {cell: place for place, cell in enumerate(dict.fromkeys(cells))}
        codes = np.fromiter(map(places.__getitem__, cells), int, len(cells))
        if key != "name" and all(numbers.looks_numeric(cell) or numbers.is_missing(cell) for cell in places):
            values = self._numbers(column, signed=True)[np.unique(codes, return_index=True)[1]]
            return [None if np.isnan(value) else as_typed(value) for value in values], codes
        words = [names.text_of(cell) for cell in places]
        if key != "name":
            return [None if numbers.is_missing(w) else _TRUTHS.get(w.lower(), self._word(w)) for w in words], codes
        return [word or None for word in words], codes

    def _word(self, word: str) -> Any:
        number = numbers.parse(word, self.frame.decimal or ".")
        return word.lower() if number is None else as_typed(number)

    def distinct(
        self, apart: Collection[str], build: Callable[[dict[str, Any], int], Any], limit: int, by: Any = 0
    ) -> tuple[list[Any], np.ndarray]:
        """`build(keys, row)` for each distinct row, with the columns `apart` aside; and each row's place in those."""
        coded = {key: self.coded(key) for key in self.keys if key not in apart}
        group = np.zeros(len(self), int) + by
        for values, codes in coded.values():
            group = np.unique(group * len(values) + codes, return_inverse=True)[1]
        _, first, group = np.unique(group, return_index=True, return_inverse=True)
        if len(first) > limit:
            raise JaxpriceError(
                f"{self.frame.name} has {len(first):,} kinds of row, past the limit of {limit:,}; round its terms"
            )
        built = []
        for row in first:
            keys = {key: values[codes[row]] for key, (values, codes) in coded.items()}
            with about(self.frame.at(row)):
                built.append(build(_nested({key: value for key, value in keys.items() if value is not None}), row))
        return built, group


def _nested(keys: dict[str, Any]) -> dict[str, Any]:
    second = {key.removeprefix("second_"): keys.pop(key) for key in list(keys) if key.startswith("second_")}
    return keys | ({"second": second} if second else {})


def records_of(frame: Frame, known: Collection[str]) -> Records:
    """Match columns to the `known` keys, whatever their case and spacing. A second life's are second_age and so on."""
    known = [*(key for key in known if key != "second"), *(["second_age", "second_sex"] if "second" in known else [])]
    spellings: Mapping[str, str] = {**_ALIASES, **{names.plain(key): key for key in known}}
    keys: dict[str, int] = {}
    labels, notes = {}, []
    for column, name in enumerate(frame.header):
        key = spellings.get(names.plain(name.partition("(")[0]))
        if key in keys or name in labels:
            raise JaxpriceError(f"{frame.name} has several columns for {key or quoted(name)}; rename all but one")
        if key is not None and key in known:
            keys[key] = column
        elif name:
            labels[name] = column
            within = [key for key in known if key in re.split(r"[\W_]+", name.lower()) and key != "name"]
            if (near := choices(within[0] if within else name, known, 0.8)).startswith("did"):
                notes.append(f"{frame.name}: the column {quoted(name)} is only a label and changes no price; {near}")
    notes += [f"{frame.name}: skipped {what}" for what in frame.skipped if "from line" in what]
    return Records(frame, keys, labels, notes)
