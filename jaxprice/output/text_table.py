"""A table of text, and how many digits each of its numbers gets."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

Row: TypeAlias = Mapping[str, object]
Style: TypeAlias = Callable[[object], str]

MAX_LISTED = 6


@dataclass(frozen=True)
class TextTable:
    title: str
    header: list[str]
    rows: list[list[str]]
    numeric: list[bool]  # for each column, whether it is aligned to the right
    notes: list[str]


def significant(value: object, digits: int = 6) -> str:
    """Any value as the text of a cell. A float gets this many significant digits, and keeps all before its point."""
    if value is None:
        return ""
    if isinstance(value, list):
        shown = "; ".join(significant(entry, digits) for entry in value[:MAX_LISTED])
        return f"{shown}; ..." if len(value) > MAX_LISTED else shown
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return str(value)
    if value == 0:  # of either sign
        return "0"
    if not 1e-4 <= abs(value) < 1e15:
        return f"{value:.{min(digits, 4)}g}"
    decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0)
    return f"{value:,.{decimals}f}"


def two_decimals(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, str | int):
        return str(value)
    return f"{value:,.2f}"


two_digits = partial(significant, digits=2)
four_digits = partial(significant, digits=4)
seven_digits = partial(significant, digits=7)

_STYLES: dict[str, Style] = {
    "stderr": two_digits,
    "residual": two_digits,
    "sd": four_digits,
    "lambda": four_digits,
    "price": seven_digits,
    "best_estimate": seven_digits,
    "premium_bp": two_decimals,
    "loglik": two_decimals,
    "deviance": two_decimals,
    "aic": two_decimals,
    "bic": two_decimals,
}


def is_stderr(column: str) -> bool:
    """Whether a column holds the standard error of another."""
    return column.endswith("_stderr")


def _style_of(column: str) -> Style:
    return two_digits if is_stderr(column) else _STYLES.get(column, significant)


def _heading(column: str) -> str:
    return "±" if is_stderr(column) else column.replace("_", " ")


def _error_notes(rows: Sequence[Row]) -> list[str]:
    """Why a principle or a model failed, once for each."""
    notes = [f"{row.get('principle') or row['model']}: {row['error']}" for row in rows if row.get("error")]
    return list(dict.fromkeys(notes))


def table(
    title: str, rows: Sequence[Row], *, columns: Iterable[str] | None = None, style: Style | None = None
) -> TextTable:
    """The `columns`, or all of them, leaving out those that are empty. A `style` replaces each column's own."""
    if columns is None:
        columns = dict.fromkeys(key for row in rows for key in row if key != "error")
    filled = [column for column in columns if any(row.get(column) is not None for row in rows)]
    styles = {column: style or _style_of(column) for column in filled}
    return TextTable(
        title=title,
        header=[_heading(column) for column in filled],
        rows=[[styles[column](row.get(column)) for column in filled] for row in rows],
        numeric=[not any(isinstance(row.get(column), str) for row in rows) for column in filled],
        notes=_error_notes(rows),
    )
