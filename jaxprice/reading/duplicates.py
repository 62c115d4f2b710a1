"""Rows that repeat an age or a year: several series in one table, or a fault."""

import numpy as np

from jaxprice.checking.errors import JaxpriceError, listed, quoted

from . import names
from .frames import Frame


def check_unique(frame: Frame, keys: np.ndarray, what: str) -> None:
    """Refuse rows that repeat a key: by the columns that tell them apart, or else by line."""
    in_order = np.sort(keys)
    repeated = in_order[1:][np.diff(in_order) == 0]
    if not len(repeated):
        return
    twins = np.flatnonzero(keys == repeated[0])
    categories = _categories_that_differ(frame, twins)
    if not categories:
        first, second = twins[:2]
        raise JaxpriceError(
            f"{frame.at(second)}: a duplicate of the {what} at {frame.lines[first]}; remove one, or if these are two "
            "tables, pick one with `cells`"
        )
    ways = "; ".join(f"{name} is {listed(map(quoted, values))}" for name, values in categories.items())
    name, values = next(iter(categories.items()))
    raise JaxpriceError(
        f"{frame.name} holds several series ({ways}); pick one with `where`, as in "
        f'where = {{ "{name}" = "{values[0]}" }}'
    )


def _categories_that_differ(frame: Frame, rows: np.ndarray) -> dict[str, list[str]]:
    """The columns of few values that tell these rows apart, as Race and Sex do in the NCHS's death rates."""
    categories = {}
    for name, cells in zip(frame.header, frame.columns, strict=True):
        values = list(dict.fromkeys(names.text_of(cells[row]) for row in rows))
        if name and len(values) > 1 and len(set(cells)) <= len(rows) < len(cells):
            categories[name] = values
    return categories
