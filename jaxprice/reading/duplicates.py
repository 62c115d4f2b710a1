"""Rows that repeat an age or a year: several series in one table, or a fault."""

import numpy as np

from jaxprice.checking.errors import listed, quoted

from . import names
from .cures import Unreadable, each
from .frames import Frame
from .pointing import blocks_of_data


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
        cause = f"{frame.at(second)}: a duplicate of the {what} at {frame.at(first).rpartition(', ')[2]}"
        raise Unreadable(cause, blocks_of_data(frame.sheet), "remove one, or if these are two tables, keep one")
    ways = "; ".join(f"{name} is {listed(map(quoted, values))}" for name, values in categories.items())
    name, values = next(iter(categories.items()))
    raise Unreadable(f"{frame.name} holds several series ({ways})", each("where", [{name: value} for value in values]))


def _categories_that_differ(frame: Frame, rows: np.ndarray) -> dict[str, list[str]]:
    """The columns of few values that tell these rows apart, as Race and Sex do in the NCHS's death rates."""
    categories = {}
    for column, cells in enumerate(frame.columns):
        values = list(dict.fromkeys(names.text_of(cells[row]) for row in rows))
        if len(values) > 1 and len(set(cells)) <= len(rows) < len(cells):
            categories[frame.key_for(column)] = values
    return categories
