"""The lives that carry a book's trend risk, and its drivers as flows on them. The kernels' `books` has the formulas."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxprice.checking.errors import JaxpriceError
from jaxprice.contracts.members import Members
from jaxprice.mortality.tables.lifetime import Lifetime
from jaxprice.vocabulary.lives import NOBODY, Life
from jaxprice_kernels.numerics.padding import next_multiple, padded
from jaxprice_kernels.paths.nodes import grid_for, past_birthday, scale_classes

_HARDLY_ALIVE = 1e-5
"""A node is followed while its central survival is above this. Its latest y then stands for later years."""

_SHARED_DRIVERS = 256


class Part(NamedTuple):
    """A driver is the sum of its parts: `unit` × (the chance that `lives` last until `seen`, less the `central` one).

    The arrays are [k], for whole years k from 1.
    """

    driver: int
    lives: tuple[Life, ...]
    seen: np.ndarray
    central: np.ndarray
    unit: np.ndarray


def _ends(table: Lifetime, like: Life, ages: np.ndarray, past_birthday: float) -> tuple[float, float]:
    """The ages of the nodes just outside the lives' own; or just inside, where the mortality does not reach."""

    def has_risk(age: float) -> bool:
        try:
            return age >= 0 and table.horizon(replace(like, age=age)) > 1
        except JaxpriceError:
            return False

    youngest = math.floor(round(ages.min() - past_birthday, 5)) + past_birthday
    oldest = math.ceil(round(ages.max() - past_birthday, 5)) + past_birthday
    if not has_risk(youngest):
        youngest = int(ages.min()) + past_birthday
    if not has_risk(oldest):
        oldest = int(ages.max()) + past_birthday
    return youngest, oldest


class Nodes:
    """A grid of lives across the members' ages and multipliers, each followed for so many `years` on a `table`."""

    def __init__(self, members: Members, table: Lifetime, years: int) -> None:
        lives = members.lives
        weights = np.broadcast_to(members.amounts + 1e-30, lives.age.shape)
        of_class = np.full(lives.age.shape, NOBODY)
        likes: list[Life] = []
        for number, like in enumerate(lives.likes):
            alike = lives.like == number
            classes, scales = scale_classes(lives.scale[alike], weights[alike])
            of_class[alike] = len(likes) + classes
            likes += [replace(like, scale=scale) for scale in scales]
        ends = []
        for number, like in enumerate(likes):
            ages = lives.age[of_class == number]
            ends.append(_ends(table, like, ages, past_birthday(ages, weights[of_class == number])))
        self.grid = grid_for(of_class, lives.age, weights[0], ends)
        nodes = zip(self.grid.like.tolist(), self.grid.age.tolist(), strict=True)
        self.lives = [replace(likes[like], age=age) for like, age in nodes]

        self._seen, self._hazard = np.zeros((2, len(self.lives), years))
        for node, life in enumerate(self.lives):
            survival = table.curve(life, np.arange(years + 1))
            self._seen[node] = np.minimum(np.arange(1, years + 1), np.count_nonzero(survival[1:] > _HARDLY_ALIVE))
            self._hazard[node] = -np.log(survival[self._seen[node].astype(int)])

    @property
    def hazards(self) -> np.ndarray:
        """H [drivers, k], with rows of 0 for the pairs and for padding."""
        drivers = len(self.lives) + len(self.grid.pairs)
        return padded(self._hazard, next_multiple(drivers, of=_SHARED_DRIVERS), axis=0)

    def _part(self, driver: int, nodes: list[int], per_departure: np.ndarray) -> Part:
        """A departure is the chance over the central one, less 1."""
        central = np.exp(-self._hazard[nodes].sum(axis=0))
        lives = tuple(self.lives[node] for node in nodes)
        return Part(driver, lives, seen=self._seen[nodes[0]], central=central, unit=per_departure / central)

    def parts(self) -> Iterator[Part]:
        """y = D / H for each node; then y_a · y_b = (D_ab − D_a − D_b) / (H_a · H_b), while both are followed."""
        per_hazard = np.divide(1, self._hazard, out=np.zeros_like(self._hazard), where=self._hazard > 1e-12)
        for node in range(len(self.lives)):
            yield self._part(node, [node], per_hazard[node])
        is_followed = self._seen == np.arange(1, self._seen.shape[1] + 1)
        for driver, (a, b) in enumerate(self.grid.pairs.tolist(), len(self.lives)):
            per_departure = (per_hazard * is_followed)[[a, b]].prod(axis=0)
            yield self._part(driver, [a, b], per_departure)
            yield self._part(driver, [a], -per_departure)
            yield self._part(driver, [b], -per_departure)
