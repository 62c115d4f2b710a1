"""A workbook's sheet as it is stored, and what a cell's number format says about its value."""

import re
from typing import NamedTuple

from .cells import Row
from .numbers import Cell, Percentage

# Text in quotes or after a backslash is shown as it stands. The character after _ or * only pads.
_LITERAL = re.compile(r'"[^"]*"|\\.')
_PADDING_OR_COLOUR = re.compile(r"[_*].|\[[^\]]*\]")


class Merged(NamedTuple):
    """Cells that are shown as one. Only the first holds the value. Rows and columns count from 0."""

    rows: range
    columns: range


class StoredSheet(NamedTuple):
    """Every row of a sheet from its first, with "" for an empty cell."""

    rows: list[Row]
    merged: list[Merged]
    hidden_lines: frozenset[int]  # from 1


def percent_divisor(number_format: str) -> int | None:
    """What turns a stored number into the fraction that is shown, or None if no percentage is shown.

    The format 0.00% shows 0.03 as 3.00%, while 0.00"%" only appends the sign, and so shows 3 as 3.00%.
    No other format changes what a cell means: one that shows thousands, such as #,##0, still holds the full amount.
    """
    if "%" in _PADDING_OR_COLOUR.sub("", _LITERAL.sub("", number_format)):
        return 1
    if any("%" in literal for literal in _LITERAL.findall(number_format)):
        return 100
    return None


def as_percentage(cell: Cell, divisor: int) -> Cell:
    """A cell that has a percentage's format. Text is shown as it was typed, whatever its format."""
    return cell if isinstance(cell, str) else Percentage(cell / divisor)
