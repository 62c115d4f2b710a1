"""What every contract is reduced to: flows of payments that depend on lives."""

import math
from abc import abstractmethod
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from jaxprice_kernels import pools
from jaxprice_kernels.legs import Derived

from ..errors import JaxpriceError
from ..reading import names
from ..spec import Age, Spec, Whole

if TYPE_CHECKING:
    from ..engine.job import Job
    from ..mortality.base import Mortality

Sex = Annotated[
    Literal["male", "female", "total"],
    BeforeValidator(lambda sex: names.SEXES.get(names.plain(sex), sex) if isinstance(sex, str) else sex),
]
PoolSize = Annotated[Whole, Field(ge=1, le=10**8)]
Frequency = Annotated[Whole, Field(ge=1, le=365)]


@dataclass(frozen=True)
class Life:
    """Someone who is aged `age` and alive, `start` years after the valuation date."""

    age: float
    sex: str | None = None
    start: int = 0
    crude: bool = False  # survives a year with probability 1 − m, in place of 1 − q
    population: str | None = None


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

    def kernel(self, legs: Mapping[Life, int], mortality: "Mortality") -> Derived:
        """`legs` gives the place of each life's survival to year 1. Those of later years follow it."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class PoolFlow(DerivedFlow):
    """Pays `amount` × min((count − strike)₊, cap) each year, on a pool of `count` like lives.

    The strike is the real-world expected count times `growth`. Such flows come first in a contract's list.
    """

    count: int
    growth: np.ndarray
    cap: float
    method: str
    deaths: bool = False  # whether each year's deaths are counted, or the survivors
    table: Any = None  # mortality of its own
    lam: float | None = None  # a λ of its own,
    quote: Any = None  # or the quote to solve one from

    @staticmethod
    def yearly(amount: float, life: Life, count: int, growth: np.ndarray, cap: float, method: str) -> "PoolFlow":
        flow = Flow.of(np.arange(1, len(growth) + 1), amount, life)
        return PoolFlow(flow.paid, flow.amount, flow.lives, flow.seen, count, growth, cap, method)

    def kernel(self, legs: Mapping[Life, int], mortality: "Mortality") -> Derived:
        if self.table is not None or self.has_lambda:
            raise JaxpriceError(
                "on a fitted model a pool has no table or λ of its own; remove them, or use its table()"
            )
        if len(self.paid) >= mortality.horizon(self.lives[0]):
            raise JaxpriceError(f"term = {len(self.paid)} runs past the closure's last age; shorten it")
        return pools.PathPool(self.terms, legs[self.lives[0]] + np.arange(len(self.paid)))

    @property
    def identity(self) -> Hashable:
        return (
            self.lives,
            self.count,
            tuple(self.growth),
            self.cap,
            self.method,
            self.deaths,
            self.has_lambda,
            id(self.table),
        )

    @property
    def has_lambda(self) -> bool:
        return self.lam is not None or self.quote is not None

    @property
    def terms(self) -> pools.Terms:
        return pools.Terms(
            float(self.count), self.growth, float(self.cap), self.deaths, pools.window(self.count, self.method)
        )


def joined(flows: list[Flow], column: str) -> np.ndarray:
    return np.concatenate([getattr(flow, column) for flow in flows])


def years_left(mortality: "Mortality", life: Life, term: float | None, after: float = 0) -> float:
    """The term, or less if the life cannot last that long past the time `after`."""
    years = min(term or math.inf, mortality.horizon(life) - after)
    if years == math.inf:
        raise JaxpriceError("under this mortality lives last for thousands of years; set a `term`, or check the law")
    return years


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


class Contract(Spec):
    """An `indexed` contract's amounts are in today's money, and grow with the discount's `inflation`.

    Principles act on a contract per unit of its size, and the price is then scaled.
    """

    kind: ClassVar[str]
    size_keys: ClassVar[tuple[str, ...]] = ()
    """Keys that the price is in proportion to, when only one of them is given."""
    strip: ClassVar[bool] = False
    """Whether it is a strip of forwards, each priced by itself under a principle that gives no weights."""
    risk_sign: ClassVar[int] = 1
    """−1 where the buyer bears the risk, so that a risk premium lowers the price."""

    name: str | None = None
    indexed: bool = False
    calibrated_to: dict[str, str | int | float] | None = None
    """When each quote has its own λ: labels that pick the quotes to take this contract's from."""

    @property
    @abstractmethod
    def size(self) -> float: ...

    @abstractmethod
    def flows(self, mortality: "Mortality") -> list[Flow]:
        """The payments, per unit of size."""

    def flows_in(self, job: "Job") -> list[Flow]:
        """The same, for a contract that needs more of the job than its mortality."""
        return self.flows(job.mortality)

    @property
    def own_lambdas(self) -> tuple[bool, ...]:
        """For each of its risks, whether the contract brings a λ for it."""
        return (False,)

    @property
    def sources(self) -> list[Any]:
        """Whatever it read: each has `notes` and `checksums`."""
        return []

    @property
    def people(self) -> "list[Person]":
        """Those whose lives it depends on, under the deal's mortality."""
        return [one for one in (self, getattr(self, "second", None)) if isinstance(one, Person)]

    def watched(self, flows: list[Flow], mortality: "Mortality") -> list[Flow]:
        """Flows of no amount, whose probabilities `report` needs. They follow the others."""
        return []

    def premiums(self) -> "Contract | None":
        """An annuity of 1 a year while premiums are paid, if they are."""
        return None

    def report(self, valued: Valued) -> dict[str, Any]:
        """The fields that this kind adds to its row of the result."""
        return {}


class Person(Spec):
    age: Age
    sex: Sex | None = None
    population: str | None = None
    """Which of several populations that are simulated together."""

    @property
    def life(self) -> Life:
        return Life(self.age, self.sex, population=self.population)


class OnALife(Contract, Person):
    pass
