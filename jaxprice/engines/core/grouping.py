"""One valuer for items that need different kernels."""

from collections.abc import Callable, Hashable
from typing import TypeVar

import numpy as np

from jaxprice_kernels.measures.valuers import Combined, Valuer

Group = TypeVar("Group", bound=Hashable)


def distinct_of(items: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The different items, rising, and the place of each item among them. Counting is faster than sorting."""
    is_there = np.bincount(items) > 0
    return np.flatnonzero(is_there), (np.cumsum(is_there) - 1)[items]


def combined(
    items: np.ndarray, group_of: Callable[[int], Group], valuer_of: Callable[[Group, np.ndarray], Valuer]
) -> Valuer:
    """Sort the items into groups, make a valuer for each group, and join those."""
    distinct, repeats = distinct_of(items)
    groups = [group_of(item) for item in distinct.tolist()]
    numbers = {group: number for number, group in enumerate(dict.fromkeys(groups))}
    if len(numbers) == 1:
        return valuer_of(groups[0], items)
    numbered = np.array([numbers[group] for group in groups])[repeats]
    places = {group: np.flatnonzero(numbered == number) for group, number in numbers.items()}
    return Combined(tuple(valuer_of(group, items[place]) for group, place in places.items()), tuple(places.values()))


def parts_of(valuer: Valuer, count: int) -> list[tuple[Valuer, np.ndarray]]:
    """The valuers that `combined` joined, each with the places of its items among all `count`."""
    if isinstance(valuer, Combined):
        return [(part, np.asarray(places)) for part, places in zip(valuer.parts, valuer.places, strict=True)]
    return [(valuer, np.arange(count))]
