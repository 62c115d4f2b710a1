"""What every contract is reduced to: flows of payments that depend on lives."""

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxprice.tools.errors import JaxpriceError
from jaxprice_kernels.paths.legs import Derived

from .lives import Life
from .protocols import Lifespans

if TYPE_CHECKING:
    pass


@dataclass(frozen=True, eq=False)
class Flow:
    """`amount` is paid at the times `paid` if all the `lives` survive for the times `seen`."""

    paid: np.ndarray
    amount: np.ndarray
    lives: tuple[Life, ...]
    seen: np.ndarray

    @staticmethod
    def of(paid: Any, amount: Any, *lives: Life, seen: Any = None) -> "Flow":
        arrays = np.broadcast_arrays(*np.atleast_1d(paid, amount, paid if seen is None else seen))
        paid, amount, seen = (x.astype(float) for x in arrays)
        return Flow(paid.round(12), amount, lives, seen.round(12))

    def scaled(self, factor: Any) -> "Flow":
        return replace(self, amount=self.amount * factor)


@dataclass(frozen=True, eq=False)
class DerivedFlow(Flow):
    """Each payment is its amount times a leg of its own, which a kernel derives from the lives' survival."""

    @property
    def identity(self) -> Hashable:
        """Flows that agree in this share their legs and draws, so that a quoted contract is the one that is priced."""
        return id(self)

    def kernel(self, legs: Mapping[Life, int], mortality: Lifespans) -> Derived:
        """`legs` gives the place of each life's survival to year 1. Those of later years follow it."""
        raise NotImplementedError


def joined(flows: list[Flow], column: str) -> np.ndarray:
    return np.concatenate([getattr(flow, column) for flow in flows])


@dataclass(frozen=True, eq=False)
class Valued:
    """One contract under one principle. Arrays have a value for each payment of the flows, in order."""

    price: float
    stderr: float
    flows: list[Flow]
    size: float
    discount: Callable[[np.ndarray], np.ndarray]
    # What is paid for each unit of a payment's amount: for most, the probability that it is paid.
    central: np.ndarray
    expected: np.ndarray
    adjusted: np.ndarray | None  # None under a principle that prices only the whole
    shared: np.ndarray  # adjusted if the principle gives one measure for all contracts, else expected
    figures: dict[str, Any]  # whatever else the engine found

    def by_time(self, chances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The dates of payments, and the undiscounted money on each."""
        amount = joined(self.flows, "amount")
        times, when = np.unique(joined(self.flows, "paid")[amount != 0].round(9), return_inverse=True)
        return times, self.size * np.bincount(when, (amount * chances)[amount != 0])


def years_left(mortality: Lifespans, life: Life, term: float | None, after: float = 0) -> float:
    """The term, or less if the life cannot last that long past the time `after`."""
    years = min(term or math.inf, mortality.horizon(life) - after)
    if years == math.inf:
        raise JaxpriceError("under this mortality lives last for thousands of years; set a `term`, or check the law")
    return years
