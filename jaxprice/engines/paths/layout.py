"""Lay out flows as weights on legs: survival to birthdays, products of two such, and derived legs."""

import itertools
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jaxprice.checking.errors import JaxpriceError
from jaxprice.mortality.paths.source import PathSource
from jaxprice.vocabulary.flows import DerivedFlow, Flow
from jaxprice.vocabulary.lives import Life
from jaxprice_kernels.paths.legs import Derived

CERTAIN = -1
"""Stands for the constant 1 until the legs are counted."""


@dataclass(frozen=True, eq=False)
class LegLayout:
    """The legs come in the order: each life's survival to its next birthdays; the `pairs`; the `derived` ones."""

    lives: dict[Life, int]  # the years for which each is followed
    pairs: np.ndarray  # [2, products]: the survival legs that are multiplied
    derived: tuple[Derived, ...]
    derived_legs: dict[Hashable, int]  # the first of each derived flow's, by its identity
    legs: int
    # One entry for each payment on each leg, item by item. The leg numbered `legs` is the constant 1.
    item: np.ndarray
    leg: np.ndarray
    amount: np.ndarray
    paid: np.ndarray
    payment: np.ndarray  # among the item's flows, in order
    weight: np.ndarray  # the leg's part in that payment's chance

    def with_room_for(self, linear: int) -> "LegLayout":
        """The layout with padding after the survival legs and their products, to make `linear` of them."""
        first_derived = sum(self.lives.values()) + self.pairs.shape[1]
        padding = linear - first_derived
        return replace(
            self,
            derived_legs={identity: leg + padding for identity, leg in self.derived_legs.items()},
            legs=self.legs + padding,
            leg=np.where(self.leg < first_derived, self.leg, self.leg + padding),
        )

    def legs_of(self, items: np.ndarray | list[int]) -> np.ndarray:
        """The legs that these items depend on."""
        return np.unique(self.leg[np.isin(self.item, items) & (self.leg < self.legs)])

    def chances(self, item: int, legs: np.ndarray) -> np.ndarray:
        """The chance of each of an item's payments, when the legs have these values."""
        entries = self.item == item
        return np.bincount(self.payment[entries], self.weight[entries] * np.append(legs, 1)[self.leg[entries]])


class _Share(NamedTuple):
    """Part of each payment of a flow, on one leg."""

    leg: np.ndarray
    weight: np.ndarray


class _Entries(NamedTuple):
    """Columns of a `LegLayout`, before products and derived legs have their numbers."""

    item: np.ndarray
    place: np.ndarray  # among the survival legs, or among the derived ones if `is_derived`; or CERTAIN
    partner: np.ndarray  # the survival leg that multiplies it, or CERTAIN
    is_derived: np.ndarray
    amount: np.ndarray
    paid: np.ndarray
    payment: np.ndarray
    weight: np.ndarray


def _years_followed(items: list[list[Flow]], mortality: PathSource) -> dict[Life, int]:
    years: dict[Life, int] = {}
    for flow in itertools.chain.from_iterable(items):
        for life in flow.lives:
            latest = flow.seen[flow.seen < mortality.horizon(life)].max(initial=0)
            needed = np.ceil(round(life.age % 1 + latest, 11))
            years[life] = max(years.get(life, 1), int(needed))
    return years


def _between_birthdays(life: Life, seen: np.ndarray, mortality: PathSource, first_leg: int) -> list[_Share]:
    """Survival as shares of that to the birthdays on either side, or to now and the first."""
    alive = seen < mortality.horizon(life)
    year, part = mortality.between_birthdays(life, np.where(alive, seen, 0))
    shares = []
    for end, weight in ((year, 1 - part), (year + 1, part)):
        is_random = alive & (end > 0) & (weight > 0)
        shares.append(_Share(np.where(is_random, first_leg + end - 1, CERTAIN), alive * weight))
    return shares


def _linear_entries(
    flow: Flow, item: int, payments: np.ndarray, *, first_legs: dict[Life, int], mortality: PathSource
) -> Iterator[_Entries]:
    """Entries for each corner: a choice, for each life, of the birthday before or after the time that it is seen."""
    sides = [_between_birthdays(life, flow.seen, mortality, first_legs[life]) for life in flow.lives]
    while len(sides) < 2:
        sides.append([_Share(np.full(len(payments), CERTAIN), np.ones(len(payments)))])
    for corner, (first, second) in enumerate(itertools.product(*sides)):
        weight = first.weight * second.weight
        # The first corner is entered whole, so that a date on which nothing can be paid is still a date.
        is_entry = (weight > 0) | (corner == 0)
        yield _Entries(
            item=np.full(is_entry.sum(), item),
            place=np.maximum(first.leg, second.leg)[is_entry],
            partner=np.minimum(first.leg, second.leg)[is_entry],
            is_derived=np.zeros(is_entry.sum(), bool),
            amount=flow.amount[is_entry],
            paid=flow.paid[is_entry],
            payment=payments[is_entry],
            weight=weight[is_entry],
        )


def _derived_entries(flow: DerivedFlow, item: int, payments: np.ndarray, places: np.ndarray) -> _Entries:
    return _Entries(
        item=np.full(len(places), item),
        place=places,
        partner=np.full(len(places), CERTAIN),
        is_derived=np.ones(len(places), bool),
        amount=flow.amount,
        paid=flow.paid,
        payment=payments,
        weight=np.ones(len(places)),
    )


def lay_out(items: list[list[Flow]], mortality: PathSource) -> LegLayout:
    """Each item's flows as weights on the fewest legs that they need on this source of paths."""
    lives = _years_followed(items, mortality)
    if not lives:
        raise JaxpriceError("no payment depends on a life, so there is nothing to simulate; give a flow a life")
    first_legs = dict(zip(lives, itertools.accumulate(lives.values(), initial=0), strict=False))
    parts: list[_Entries] = []
    derived: list[Derived] = []
    derived_places: dict[Hashable, int] = {}
    derived_count = 0
    for item, flows in enumerate(items):
        earlier_payments = 0
        for flow in flows:
            payments = earlier_payments + np.arange(len(flow.paid))
            earlier_payments += len(flow.paid)
            if not isinstance(flow, DerivedFlow):
                parts += _linear_entries(flow, item, payments, first_legs=first_legs, mortality=mortality)
                continue
            if flow.identity not in derived_places:
                derived.append(flow.kernel(first_legs, mortality))
                derived_places[flow.identity] = derived_count
                derived_count += flow.leg_count
            parts.append(_derived_entries(flow, item, payments, derived_places[flow.identity] + flow.legs))
    entries = _Entries(*map(np.concatenate, zip(*parts, strict=True)))

    on_two = entries.partner != CERTAIN
    pairs, pair = np.unique(np.stack([entries.place[on_two], entries.partner[on_two]]), axis=1, return_inverse=True)
    first_pair = sum(lives.values())
    first_derived = first_pair + pairs.shape[1]
    count = first_derived + derived_count
    leg = np.where(entries.place == CERTAIN, count, entries.place)
    leg[on_two] = first_pair + pair.ravel()
    leg[entries.is_derived] += first_derived
    return LegLayout(
        lives=lives,
        pairs=pairs,
        derived=tuple(derived),
        derived_legs={identity: first_derived + place for identity, place in derived_places.items()},
        legs=count,
        item=entries.item,
        leg=leg,
        amount=entries.amount * entries.weight,
        paid=entries.paid,
        payment=entries.payment,
        weight=entries.weight,
    )
