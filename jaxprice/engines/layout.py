"""Lay out flows as weights on legs: survival to whole years, and products of two such."""

import itertools
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from jaxprice.mortality.base import Mortality
from jaxprice.vocabulary.flows import DerivedFlow, Flow
from jaxprice.vocabulary.lives import Life
from jaxprice_kernels.paths.legs import Derived

CERTAIN = -1


@dataclass(frozen=True, eq=False)
class Layout:
    lives: dict[Life, int]  # the years for which each is followed
    pairs: np.ndarray  # [2, products]
    derived: tuple[Derived, ...]
    legs: int
    # One entry for each payment on each leg, item by item. The leg `legs` is the constant 1.
    item: np.ndarray
    leg: np.ndarray
    amount: np.ndarray
    paid: np.ndarray
    payment: np.ndarray  # among the item's flows, in order
    weight: np.ndarray  # the leg's part in that payment's probability

    def legs_of(self, items: np.ndarray | list[int]) -> np.ndarray:
        """The legs that these items depend on."""
        return np.unique(self.leg[np.isin(self.item, items) & (self.leg < self.legs)])

    def chances(self, item: int, legs: np.ndarray) -> np.ndarray:
        """The probability of each of an item's payments, when the legs have these values."""
        own = self.item == item
        return np.bincount(self.payment[own], self.weight[own] * np.append(legs, 1)[self.leg[own]])


def _between_years(seen: np.ndarray, horizon: float, first: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """Survival as (leg, weight) on the whole years either side, since deaths are uniform within a year."""
    alive = seen < horizon
    year = np.floor(seen).astype(int)
    sides = ((year, 1 - (seen - year)), (year + 1, seen - year))
    return [(np.where(alive & (end > 0) & (part > 0), first + end - 1, CERTAIN), alive * part) for end, part in sides]


def lay_out(items: list[list[Flow]], mortality: Mortality) -> Layout:
    lives: dict[Life, int] = {}
    for flow in itertools.chain.from_iterable(items):
        for life in flow.lives:
            needed = np.ceil(flow.seen[flow.seen < mortality.horizon(life)]).max(initial=1)
            lives[life] = max(lives.get(life, 1), int(needed))
    starts = dict(zip(lives, itertools.accumulate(lives.values(), initial=0), strict=False))
    entries: list[tuple[np.ndarray, ...]] = []
    placed: dict[Hashable, np.ndarray] = {}
    derived, lowest = [], CERTAIN  # derived legs count down, until their place is known
    for item, flows in enumerate(items):
        done = 0
        for flow in flows:
            payments, done = done + np.arange(len(flow.paid)), done + len(flow.paid)
            if isinstance(flow, DerivedFlow):
                if flow.identity not in placed:
                    derived.append(flow.kernel(starts, mortality))
                    placed[flow.identity], lowest = lowest - 1 - np.arange(len(flow.paid)), lowest - len(flow.paid)
                legs = placed[flow.identity]
                entries.append(
                    (0 * legs + item, legs, 0 * legs + CERTAIN, flow.amount, flow.paid, payments, legs * 0 + 1)
                )
                continue
            sides = [_between_years(flow.seen, mortality.horizon(life), starts[life]) for life in flow.lives]
            sides += [[(np.full(len(flow.paid), CERTAIN), np.ones(len(flow.paid)))]] * (2 - len(sides))
            for corner, ((one, weight), (other, share)) in enumerate(itertools.product(*sides)):
                # The first corner is kept whole, so that a date on which nothing can be paid is still a date.
                kept = (weight * share > 0) | (corner == 0)
                ends = np.maximum(one, other), np.minimum(one, other)
                columns = (*ends, flow.amount, flow.paid, payments, weight * share)
                entries.append((np.full(kept.sum(), item), *(column[kept] for column in columns)))
    owner, leg, partner, amount, paid, payment, weight = (
        np.concatenate(column) for column in zip(*entries, strict=True)
    )
    survival, both = sum(lives.values()), partner != CERTAIN
    pairs, which = np.unique(np.stack([leg[both], partner[both]]), axis=1, return_inverse=True)
    leg[both] = survival + which.ravel()
    linear = survival + pairs.shape[1]
    count = linear + int(CERTAIN - lowest)
    leg = np.where(leg == CERTAIN, count, np.where(leg < CERTAIN, linear + CERTAIN - 1 - leg, leg))
    return Layout(lives, pairs, tuple(derived), count, owner, leg, amount * weight, paid, payment, weight)
