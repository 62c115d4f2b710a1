"""What an engine is asked for, and what it answers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from jaxprice_kernels.principles import Rule
from jaxprice_kernels.tree import Shift
from jaxprice_kernels.valuers import Combined

from ..contracts.base import Contract, Flow, Setting
from ..errors import about
from ..principles import Principle
from ..quotes import Market
from ..simulation import Simulation

K = TypeVar("K", bound=Hashable)


@dataclass(frozen=True, eq=False)
class Job:
    """The items to value: the deal's contracts, then the quoted ones."""

    contracts: list[Contract]
    names: list[str]
    market: Market
    setting: Setting
    simulation: Simulation

    @property
    def items(self) -> list[Contract]:
        return [*self.contracts, *self.market.contracts]

    @property
    def quoted(self) -> np.ndarray:
        """Each quote's item."""
        return len(self.contracts) + self.market.index

    def labelled(self) -> Iterator[tuple[str, Contract]]:
        """Each item, with what a message should call it."""
        yield from ((f"contract {name!r}", one) for name, one in zip(self.names, self.contracts, strict=True))
        yield from ((f"the quoted {one.kind}", one) for one in self.market.contracts)

    def flows(self) -> list[list[Flow]]:
        """Every item's payments, with each life checked against the mortality."""
        found = []
        for label, item in self.labelled():
            with about(label):
                found.append(item.flows(self.setting))
                for life in {life for flow in found[-1] for life in flow.lives}:
                    self.setting.mortality.horizon(life)
        return found


@dataclass(frozen=True, eq=False)
class Sample:
    """What a simulation leaves. Both are None where nothing is simulated."""

    pooled: Any = None  # sums over all paths
    replicates: Any = None  # the state that valuers read, for each replicate
    frame: Any = None  # whatever else the backward pass needs


@dataclass(frozen=True, eq=False)
class Payments:
    """An item's undiscounted payments per unit of size, in any order."""

    times: np.ndarray
    central: np.ndarray
    expected: np.ndarray
    adjusted: np.ndarray | None


class Engine(ABC):
    """Ask for every valuer first: they tell the engine what its one simulation must keep."""

    def __init__(self, job: Job) -> None:
        self.job = job

    @abstractmethod
    def acts_on(self, principle: Principle) -> str:
        """What the principle acts on here. Refuses one that makes no sense on this mortality."""

    @abstractmethod
    def valuer(self, principle: Principle, items: np.ndarray) -> Any:
        """A kernel valuer of these items."""

    def sample(self, shift: Shift) -> Sample:
        return Sample()

    @abstractmethod
    def real_world(self, sample: Sample, shift: Shift) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each item's mean, standard deviation and central value, per unit of size."""

    @abstractmethod
    def payments(self, valuer: Any, rule: Rule, sample: Sample, shift: Shift, lam: np.ndarray) -> list[Payments]:
        """The payments of the deal's contracts, which `valuer` prices."""

    def heaviest(self, valuer: Any, rule: Rule, sample: Sample, shift: Shift, lam: np.ndarray) -> float:
        """The largest weight that one path carries in the valuer's prices."""
        return 0.0


def combined(items: np.ndarray, kind_of: Callable[[int], K], build: Callable[[K, np.ndarray], Any]) -> Any:
    """One valuer for items of several kinds, each of which `build` makes a valuer for."""
    distinct, inverse = np.unique(items, return_inverse=True)
    kinds = [kind_of(int(item)) for item in distinct]
    numbers = {kind: number for number, kind in enumerate(dict.fromkeys(kinds))}
    if len(numbers) == 1:
        return build(kinds[0], items)
    numbered = np.array([numbers[kind] for kind in kinds])[inverse]
    places = tuple(np.flatnonzero(numbered == number) for number in numbers.values())
    return Combined(tuple(build(kind, items[place]) for kind, place in zip(numbers, places, strict=True)), places)
