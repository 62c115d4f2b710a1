"""Numbers as people write them."""

import math
import re
from collections.abc import Iterable
from typing import TypeAlias

Cell: TypeAlias = str | float
"""Text, or a number that a workbook or a DataFrame already holds as one."""

MISSING = frozenset(["", ".", "..", "...", "-", "–", ":", "na", "n/a", "#n/a", "null", "none"])

_SPACES = " \u00a0\u202f\u2009'’"
_LOOKS = re.compile(
    rf"[$£€]? ?[-+−]?(?:\d[\d.,{_SPACES}]{{0,40}}|[.,]\d{{1,40}})(?:[eE][-+]?\d{{1,3}})? ?[%€+-]?", re.A
)


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group}{_SPACES}]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}})"
    return re.compile(rf"[-+]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?", re.A)


_STYLES = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = {mark: str.maketrans(mark, ".", other + _SPACES) for mark, other in (".,", ",.")}


def looks_numeric(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(_LOOKS.fullmatch(cell))


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in MISSING


def parse(cell: Cell, decimal: str) -> float | None:
    """A cell's number, NaN if it is marked as missing, or None if it is no finite number."""
    if not isinstance(cell, str):
        return cell if math.isfinite(cell) else None
    if cell.lower() in MISSING:
        return math.nan
    text = cell.removesuffix("%").strip("$£€" + _SPACES[:4]).replace("−", "-")
    if len(text) > 60 or not _STYLES[decimal].fullmatch(text):
        return None
    number = float(text.translate(_PLAIN[decimal])) / (100 if cell.endswith("%") else 1)
    return number if math.isfinite(number) else None


def decimal_mark(cells: Iterable[Cell]) -> str | None:
    """The mark of the first number that can be read in only one way. 1.234 and 1,234 settle nothing."""
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            readings = [mark for mark in ".," if parse(cell, mark) is not None]
            if len(readings) == 1:
                return readings[0]
    return None
