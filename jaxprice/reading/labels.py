"""A column of whole ages or years."""

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from jaxprice.checking.errors import JaxpriceError, quoted

from . import names
from .affixes import labels_down
from .cures import Unreadable
from .frames import Frame
from .names import Label
from .numbers import DECIMAL_MARKS, Cell, DecimalMark, parse
from .pointing import blocks_of_data

_GROUP = re.compile(r"Y?\d+ ?(-|–|to) ?\d+.*")  # the "1-4" of abridged tables
_LARGEST_RATE = 5  # at young ages, even in per cent or per 1,000


class Labels(NamedTuple):
    """Whole ages or years, and their marks: '+', '-', '<' or none."""

    numbers: np.ndarray
    marks: np.ndarray

    @classmethod
    def of(cls, labels: Sequence[Label]) -> "Labels":
        return cls(np.array([label.number for label in labels], int), np.array([label.mark for label in labels], "U1"))


def labels_in(frame: Frame, column: int, what: Literal["age", "year"]) -> Labels:
    cells, places = frame.coded(column)
    affixed = {} if all(map(names.label_of, cells)) else labels_down(cells)
    distinct = Labels.of([_label(frame, cell, column, what, affixed.get(cell)) for cell in cells])
    return Labels(distinct.numbers[places], distinct.marks[places])


def _label(frame: Frame, cell: Cell, column: int, what: Literal["age", "year"], affixed: Label | None) -> Label:
    """`affixed` is the cell's number, if it stands inside the prefix and the suffix that the column's cells share."""
    label = names.label_of(cell) or _label_dressed_as_number(cell, what, frame.decimal) or affixed
    if label is not None and label.mark != "<":
        return label
    row = frame.columns[column].index(cell)
    if label is not None and not _has_counts(frame, row):
        return label
    frame.check_no_errors(column)
    if label is not None:
        cause = f"a group of {what}s, whose counts are not those of one {what}; leave its row out with `cells`"
    elif _GROUP.fullmatch(names.text_of(cell)):
        cause = f"a group of {what}s; use single {what}s (1x1 files)"
    else:
        raise Unreadable(
            f"{frame.at(row, column)}: {quoted(cell)} is not a whole {what}",
            blocks_of_data(frame.sheet),
            f"correct it, or say which {what} it is in `values`",
        )
    raise JaxpriceError(f"{frame.at(row, column)}: {quoted(cell)} is {cause}")


def _has_counts(frame: Frame, row: int) -> bool:
    """A rate for "20 and under" holds at 20 too, but its deaths are those of all those ages."""
    for cells, role in zip(frame.columns, frame.roles, strict=True):
        number = parse(cells[row], frame.decimal or ".")
        if role not in ("age", "year") and number is not None and number > _LARGEST_RATE:
            return True
    return False


def _label_dressed_as_number(cell: Cell, what: Literal["age", "year"], decimal: DecimalMark | None) -> Label | None:
    """A label to which a spreadsheet has applied a number format: the age 65,00 or the year 1,965."""
    # Only one of the marks makes a year of 1,965, so for years both can be tried.
    marks = DECIMAL_MARKS if what == "year" else (decimal or ".",)
    lowest = 1000 if what == "year" else 0
    for mark in marks:
        number = parse(cell, mark)
        if number is not None and number.is_integer() and lowest <= number <= 9999:
            return Label(int(number))
    return None
