"""Numbers as people write them."""

import math
import re
from collections.abc import Iterable
from typing import Literal, TypeAlias

Cell: TypeAlias = str | float
"""Text, or a number that a workbook or a DataFrame already holds as one."""

DecimalMark: TypeAlias = Literal[".", ","]
DECIMAL_MARKS: tuple[DecimalMark, ...] = (".", ",")

# Excel's accounting format shows 0 as a dash, with any sign of a currency.
_DASHES = frozenset(
    text
    for dash in "-–—"
    for sign in ("", "$", "£", "€")
    for gap in range(9 if sign else 1)
    for text in (f"{sign}{' ' * gap}{dash}", f"{dash}{' ' * gap}{sign}")
)
# The Human Mortality Database writes ".", Eurostat ":", and R "NA". Excel's #N/A is a lookup that failed.
MISSING = frozenset(["", ".", "..", "...", ":", "na", "n/a", "null", "none"]) | _DASHES

# What stands in a workbook's cell that has no value of its own. They are spelled, and refused, like its errors.
UNCALCULATED = "#UNCALCULATED!"
MERGED = "#MERGED!"

# #REF! and #NAME? in any language, #N/A in several, a column too narrow for its number, and LibreOffice's errors.
_ERROR = re.compile(r"#[¡¿]?[^\W\d][\w/]{1,20}[!?]|#N/?[ABDV]|#GETTING_DATA|#{4,}|Err:\d{3}", re.IGNORECASE)

_LONGEST_NUMBER = 60
_CURRENCIES = "$£€"
_SPACES = " \u00a0\u202f\u2009"
_GROUPERS = _SPACES + "'’"  # between thousands, French files have a space and Swiss ones an apostrophe

_LOOKS_NUMERIC = re.compile(
    rf"(?![{_CURRENCIES}] ?000$)"  # which is a unit
    rf"[{_CURRENCIES}]? ?[-+−]?"
    rf"(?:\d[\d.,{_GROUPERS}]{{0,40}}|[.,]\d{{1,40}})"
    r"(?:[eE][-+]?\d{1,3})?"
    r" ?[%€+-]?",  # a unit, or the mark of a label such as 110+
    re.ASCII,
)


class Percentage(float):
    """A workbook's number that is shown in per cent. Like the text "3%", it is 0.03 whatever its header says."""

    __slots__ = ()


class _Style:
    """A way to write numbers: 1,234.5 or 1.234,5."""

    def __init__(self, decimal: str, thousands: str) -> None:
        in_threes = rf"[1-9]\d{{0,2}}(?:[{thousands}{_GROUPERS}]\d{{3}})+"
        in_lakhs = rf"[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"  # 12,34,567, as in India
        digits = rf"(?:\d+|{in_threes}|{in_lakhs})(?:[{decimal}]\d*)?|[{decimal}]\d+"
        self.pattern = re.compile(rf"[-+]?(?:{digits})(?:[eE][-+]?\d+)?", re.ASCII)
        self.to_python = str.maketrans(decimal, ".", thousands + _GROUPERS)


_STYLES = {".": _Style(decimal=".", thousands=","), ",": _Style(decimal=",", thousands=".")}


def looks_numeric(cell: Cell) -> bool:
    """A loose test that tells data from titles before the decimal mark is known. `parse` is the strict one."""
    return not isinstance(cell, str) or bool(_LOOKS_NUMERIC.fullmatch(cell))


def count_numeric(cells: Iterable[Cell]) -> int:
    return sum(map(looks_numeric, cells))


def any_numeric(cells: Iterable[Cell]) -> bool:
    return any(map(looks_numeric, cells))


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in MISSING


def is_dash(cell: Cell) -> bool:
    return cell in _DASHES


def is_error(cell: Cell) -> bool:
    """Whether a spreadsheet failed to give this cell a value."""
    return isinstance(cell, str) and bool(_ERROR.fullmatch(cell))


def error_in_words(cell: Cell) -> str:
    """The cause and the cure, for a cell that `is_error`."""
    if cell == UNCALCULATED:
        return "the formula has no stored value; open the workbook in a spreadsheet, and save it again"
    if cell == MERGED:
        return "the cell is merged with another; unmerge them, and give each its own value"
    return f"{cell} is a spreadsheet's error, not a value; correct the cell"


def is_percentage(cell: Cell) -> bool:
    """Whether the cell carries its own unit, by a sign or by its format."""
    return isinstance(cell, Percentage) or (isinstance(cell, str) and cell.endswith("%"))


def parse(cell: Cell, decimal: DecimalMark) -> float | None:
    """A cell's number, NaN if it is marked as missing, or None if it is no finite number. "3%" is 0.03."""
    if not isinstance(cell, str):
        return cell if math.isfinite(cell) else None
    if cell.lower() in MISSING:
        return math.nan
    style = _STYLES[decimal]
    text = cell.removesuffix("%").strip(_CURRENCIES + _SPACES).replace("−", "-")
    if len(text) > _LONGEST_NUMBER or not style.pattern.fullmatch(text):
        return None
    number = float(text.translate(style.to_python))
    if cell.endswith("%"):
        number /= 100
    return number if math.isfinite(number) else None


def decimal_mark(cells: Iterable[Cell]) -> DecimalMark | None:
    """The mark of the first number that can be read in only one way. 1.234 and 1,234 settle nothing."""
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            possible = [mark for mark in DECIMAL_MARKS if parse(cell, mark) is not None]
            if len(possible) == 1:
                return possible[0]
    return None
