"""Files in which each row sets the keys of one object: quotes and portfolios."""

import datetime
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from jaxprice.checking.errors import JaxpriceError, about, listed, quoted, tagged
from jaxprice.checking.spec import as_typed

from . import names, numbers
from .births import births_in
from .dates import readings
from .frames import Frame
from .meanings import meanings_in
from .non_data_rows import is_summary
from .reads import Read
from .record_keys import check_no_amount_is_missed, keyed_columns, names_a_number
from .record_titles import Titles
from .record_units import Unit, unit_of

Built = TypeVar("Built")

Value: TypeAlias = str | float | bool | None
"""What a cell gives its key, as a deal file would hold it. None is for an empty cell."""

_IN_WORDS = (
    "name",
    "id",
    "kind",
    "sex",
    "population",
    "date_of_birth",
    "timing",
    "status",
    "indexed",
    "approximation",
    "start_date",
)
"""And the same of a second life."""
_MAY_BE_ZERO = (
    *("escalation", "revaluation", "guarantee", "deferral", "reversion", "expense", "duration", "endowment"),
    *("age_rating", "second_age_rating", "second_probability"),
)
_TIMINGS = {"advance": "due", "inadvance": "due", "inarrears": "arrears", "arrear": "arrears", "inarrear": "arrears"}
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
    units: dict[str, Unit]  # of each of those that holds numbers
    labels: dict[str, int]  # the other columns
    notes: list[str]

    def __len__(self) -> int:
        return len(self.frame.lines)

    def amounts(self, key: str, default: object, *, signed: bool = False) -> np.ndarray:
        """A column of numbers, with the default where a cell is empty; NaN if there is none."""
        fill = np.nan if default is None else default
        if isinstance(fill, bool) or not isinstance(fill, int | float) or (fill < 0 and not signed):
            raise JaxpriceError(f"{key} = {quoted(default)}: should be a number, and not negative")
        if key not in self.keys:
            return np.full(len(self), float(fill))
        values = self._numbers(key, signed=signed)
        return np.where(np.isnan(values), fill, values)

    def _numbers(self, key: str, *, signed: bool = False) -> np.ndarray:
        """In the key's own unit: a year's amount, in ones; years; or a fraction."""
        unit = self.unit(key)
        values = self.frame.numbers(self.keys[key], signed=signed) * unit.times / unit.per
        if unit.to_exact_age:
            values = np.where(values % 1 == 0, values + unit.to_exact_age, values)
        if self._dash_is_zero(key) and np.isnan(values).any():
            cells, places = self.frame.coded(self.keys[key])
            values = np.where(np.array([numbers.is_dash(cell) for cell in cells])[places], 0, values)
        return values

    def _dash_is_zero(self, key: str) -> bool:
        """Excel's accounting format shows 0 as a dash. Of two columns for one amount, a dash marks the unused one."""
        if key in ("payment", "monthly_payment"):
            return not {"payment", "monthly_payment"} <= self.keys.keys()
        return key in _MAY_BE_ZERO

    def unit(self, key: str) -> Unit:
        return self.units.get(key, Unit())

    def is_filled(self, key: str) -> np.ndarray:
        """Which rows give this amount themselves."""
        return ~np.isnan(self.amounts(key, None))

    def free_columns_of_numbers(self) -> list[int]:
        """The columns that set no key, and could set one that takes numbers. One that numbers the rows could not."""
        peeked = {column: self.frame.peek(column) for name, column in self.labels.items() if not names_a_number(name)}
        return [
            column
            for column, values in peeked.items()
            if np.isfinite(values).any() and not (len(values) > 2 and (np.diff(values) == 1).all())
        ]

    def free_columns_of_dates(self) -> list[int]:
        """The columns that set no key, and start with a date."""
        return [
            column
            for name, column in self.labels.items()
            if not names_a_number(name) and any(readings(next(filter(None, self.frame.columns[column]), "")))
        ]

    def check_none_missed(self, *keys: str) -> None:
        """If no column sets any of these amounts, refuse one that looks as if it should."""
        if keys and not any(key in self.keys for key in keys):
            others = [column for column in range(len(self.frame.header)) if column not in self.keys.values()]
            check_no_amount_is_missed(self.frame, keys[0], others)

    def read(self, what: str) -> Read:
        """The record of which columns were used, and in what units."""
        said = []
        for key, column in self.keys.items():
            is_renamed = names.plain(self.frame.header[column]) != names.plain(key)
            subject = f"{key} from {self.frame.called(column)}" if is_renamed else key
            if self.unit(key).words:
                said.append(f"{subject}: {self.unit(key).words}")
            elif is_renamed:
                said.append(subject)
        return self.frame.read(what, columns=self.keys.values(), unit="; ".join(said) or "those of the keys")

    def require(self, holds: np.ndarray, problem: str) -> None:
        """Refuse the first row for which `holds` is false."""
        if not holds.all():
            raise JaxpriceError(f"{self.frame.at(int(holds.argmin()))}: {problem}")

    def coded(self, key: str) -> Coded:
        column = self.keys[key]
        cells, places = self.frame.coded(column)
        if key == "name":  # which stays as it was typed, even if it is 007 or "No"
            return Coded([names.text_of(cell) or None for cell in cells], places)
        self.frame.check_no_errors(column)
        if key.endswith("population"):  # a name, even if it is 1
            return Coded([None if numbers.is_missing(cell) else names.text_of(cell).lower() for cell in cells], places)
        if key == "date_of_birth":
            return self._dates(column)
        # Among words, a number would lose the column's unit.
        has_unit = self.unit(key).times != 1 or self.unit(key).per != 1
        if has_unit or all(numbers.looks_numeric(cell) or numbers.is_missing(cell) for cell in cells):
            _, first_rows = np.unique(places, return_index=True)
            values = self._numbers(key, signed=True)[first_rows]
            return Coded([None if np.isnan(value) else as_typed(value) for value in values], places)
        return Coded([self._value_of(key, names.text_of(cell)) for cell in cells], places)

    def _dates(self, column: int) -> Coded:
        births = births_in(self.frame, [column], day_first=None)
        self.require(np.isnan(births.or_later[0]), "the year of birth has two digits; write all four")
        days, places = np.unique(np.nan_to_num(births.day[0]).astype(int), return_inverse=True)
        return Coded([datetime.date.fromordinal(day).isoformat() if day else None for day in days.tolist()], places)

    def _value_of(self, key: str, text: str) -> Value:
        """A cell of a column that has words, and perhaps numbers among them."""
        if numbers.is_missing(text):
            return None
        if key == "timing":
            return _TIMINGS.get(names.plain(text), text.lower())
        if key.endswith("frequency") and [meaning.word for meaning in meanings_in(text)] == [text]:
            return as_typed(meanings_in(text)[0].value)  # 12 for "monthly"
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
        flat_keys += [key for key in ("second_age", "second_sex") if key not in known]
    keys = keyed_columns(frame, flat_keys)
    labels = _labels(frame, keys.values())
    _check_no_summaries(frame, labels.values())
    notes = [tagged("skipped-rows", f"{frame.name}: skipped {rows}") for rows in frame.set_aside]
    if hidden := sorted(frame.sheet.hidden_lines.intersection(frame.lines.tolist())):
        notes.append(
            tagged(
                "hidden-rows",
                f"{frame.name}: {len(hidden):,} of the {len(frame.lines):,} rows are hidden ({listed(hidden, 5)}), and "
                "count like the rest; to leave them out, delete them or set `where`",
            )
        )
    titles = Titles(frame, keys)
    units = {
        key: unit_of(frame, key, column, titles)
        for key, column in keys.items()
        if key.removeprefix("second_") not in _IN_WORDS
    }
    return Records(frame=frame, keys=keys, units=units, labels=labels, notes=notes)


def _check_no_summaries(frame: Frame, columns: Collection[int]) -> None:
    """Those at the foot were set aside. One among the data, or named in a later column, would be priced."""
    for column in columns:
        for cell in dict.fromkeys(frame.columns[column]):
            if isinstance(cell, str) and is_summary(cell):
                place = frame.at(frame.columns[column].index(cell))
                raise JaxpriceError(
                    f"{place}: {quoted(cell)} sums up other rows; remove it, or leave it out with `cells`"
                )


def _labels(frame: Frame, keyed: Collection[int]) -> dict[str, int]:
    """The named columns that set no key. A name that comes again is told apart by its letter."""
    labels: dict[str, int] = {}
    for column, name in enumerate(frame.header):
        if name and column not in keyed:
            labels[f"{name} ({frame.letter(column)})" if name in labels else name] = column
    return labels
