"""A result's main table as flat rows, for a CSV file."""

from collections.abc import Sequence

from jaxprice.vocabulary.rows import Record

from .text_table import Row

_LISTS_KEPT = ("lambda", "quote")
"""These hold a value for each quote. Other lists, such as the cash flows, are too long for a cell."""


def flat_rows(record: Record) -> list[Row]:
    """The main table, with the numbers inside its fields as further columns."""
    return [_flattened(row) for row in _main_rows(record)]


def _main_rows(record: Record) -> Sequence[Row]:
    """The first that the record has of its scenarios, its prices, its calibration and its fit."""
    rows = record.get("scenarios") or record.get("prices") or list(record.get("calibration", []))
    fit = record["fit"]
    if rows or fit is None:
        return rows
    return fit.get("models", [fit])


def _flattened(row: Row, prefix: str = "") -> Row:
    """A field inside another gets a dotted name, as in `sensitivities.rate`."""
    cells: dict[str, object] = {}
    for key, value in row.items():
        if isinstance(value, dict):
            if key != "mortality_by_age":
                cells.update(_flattened(value, f"{prefix}{key}."))
        elif not isinstance(value, list) or key in _LISTS_KEPT:
            cells[prefix + key] = value
    return cells
