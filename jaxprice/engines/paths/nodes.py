"""The lives that carry a book's trend risk, and its drivers as flows on them. The kernels' `books` has the formulas."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxprice.contracts.members import Members
from jaxprice.mortality.lifetime import Lifetime
from jaxprice.tools.errors import JaxpriceError
from jaxprice.vocabulary.lives import Life
from jaxprice_kernels.paths.nodes import grid_for
from jaxprice_kernels.paths.padding import longer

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


def _oldest_node(table: Lifetime, like: Life, oldest: float) -> int:
    """The whole age past the oldest life's, if there is any risk at that age."""
    try:
        return math.ceil(oldest) if table.horizon(replace(like, age=math.ceil(oldest))) > 1 else int(oldest)
    except JaxpriceError:
        return int(oldest)


def _typical_scale(scales: np.ndarray, amounts: np.ndarray) -> float:
    return float(f"{np.average(scales, weights=amounts + 1e-30):.2g}") if np.ptp(scales) else float(scales[0])


class Nodes:
    def __init__(self, members: Members, table: Lifetime, years: int) -> None:
        lives = members.lives
        likes, oldest = [], []
        for number, like in enumerate(lives.likes):
            alike = lives.like == number
            amounts = np.broadcast_to(members.amounts, alike.shape)[alike]
            likes.append(replace(like, scale=_typical_scale(lives.scale[alike], amounts)))
            oldest.append(_oldest_node(table, like, lives.age[alike].max()))
        self.grid = grid_for(lives.like, lives.age, members.amounts, oldest)
        nodes = zip(self.grid.like.tolist(), self.grid.age.tolist(), strict=True)
        self.lives = [replace(likes[like], age=age) for like, age in nodes]

        self._seen, self._hazard = np.zeros((2, len(self.lives), years))
        for node, life in enumerate(self.lives):
            hazard = np.cumsum(np.append(0, table.hazards(life)[:-1]))
            last = np.count_nonzero(hazard[1:] < -np.log(_HARDLY_ALIVE))
            self._seen[node] = np.minimum(np.arange(1, years + 1), last)
            self._hazard[node] = hazard[self._seen[node].astype(int)]

    @property
    def hazards(self) -> np.ndarray:
        """H [drivers, k], with rows of 0 for the pairs and for padding."""
        drivers = len(self.lives) + len(self.grid.pairs)
        return longer(self._hazard.T, _SHARED_DRIVERS * math.ceil(drivers / _SHARED_DRIVERS)).T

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
