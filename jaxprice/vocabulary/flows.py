"""What a contract is reduced to: flows of payments that depend on lives."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from jaxprice.checking.errors import JaxpriceError
from jaxprice_kernels.paths.legs import Derived

from .lives import Life
from .protocols import Lifespans


@dataclass(frozen=True, eq=False)
class Flow:
    """`amount` is paid at the times `paid` if all the `lives` survive for the times `seen`. Each is [payments]."""

    paid: np.ndarray
    amount: np.ndarray
    lives: tuple[Life, ...]
    seen: np.ndarray

    @staticmethod
    def of(paid: ArrayLike, amount: ArrayLike, *lives: Life, seen: ArrayLike | None = None) -> "Flow":
        """A flow from numbers or arrays. The lives must last until each payment, unless `seen` says otherwise."""
        columns = np.broadcast_arrays(*np.atleast_1d(paid, amount, paid if seen is None else seen))
        times, amounts, seen_times = (column.astype(float) for column in columns)
        return Flow(paid=times.round(12), amount=amounts, lives=lives, seen=seen_times.round(12))

    def scaled(self, factor: float | np.ndarray) -> "Flow":
        return replace(self, amount=self.amount * factor)


@dataclass(frozen=True, eq=False)
class DerivedFlow(Flow):
    """Payments that are not linear in survival. Each is its amount times a leg that a kernel makes."""

    @property
    def legs(self) -> np.ndarray:
        """The index, among the kernel's legs, of each payment's leg [payments]. As a rule each has its own."""
        return np.arange(len(self.paid))

    @property
    def leg_count(self) -> int:
        """How many legs the kernel makes, with any padding."""
        return int(self.legs.max()) + 1

    @property
    def identity(self) -> Hashable:
        """Flows that agree in this share their legs and draws, so that a quoted contract is the one that is priced."""
        return id(self)

    def kernel(self, legs: Mapping[Life, int], mortality: Lifespans) -> Derived:
        """The kernel that makes this flow's legs on each path, from the linear legs of survival.

        `legs` gives, for each life, the index of the leg that is its survival to its next birthday; survival to later
        birthdays follows it. `mortality` says how long each life can last.
        """
        raise NotImplementedError


def joined(flows: Sequence[Flow]) -> Flow:
    """The payments of several flows in one list, without their lives."""
    return Flow(
        paid=np.concatenate([flow.paid for flow in flows]),
        amount=np.concatenate([flow.amount for flow in flows]),
        lives=(),
        seen=np.concatenate([flow.seen for flow in flows]),
    )


def years_left(mortality: Lifespans, life: Life, term: float | None, after: float = 0) -> float:
    """The term, or less if the life cannot last that long past the time `after`."""
    years = min(term or math.inf, mortality.horizon(life) - after)
    if years == math.inf:
        raise JaxpriceError("under this mortality lives last for thousands of years; set a `term`, or check the law")
    return years
