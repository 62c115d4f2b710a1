"""A result's main table, and its members, as flat rows, for a CSV file."""

from collections.abc import Sequence

import numpy as np

from jaxprice.vocabulary.rows import MemberColumns, Record

from .text_table import Row

_LISTS_BY_QUOTE = ("lambda", "quote")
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
        elif not isinstance(value, list) or key in _LISTS_BY_QUOTE:
            cells[prefix + key] = value
    return cells


def member_table(blocks: list[MemberColumns]) -> dict[str, list[object]]:
    """The blocks one after another, as columns. One that is blank throughout is left out."""
    columns: dict[str, list[object]] = {}
    for block in blocks:
        for name, cells in block.items():
            column = columns.setdefault(name, [])
            if isinstance(cells, np.ndarray):
                column += cells.tolist()
            else:
                column += cells if isinstance(cells, list) else [cells] * len(block["line"])
    return {name: column for name, column in columns.items() if any(cell is not None for cell in column)}
