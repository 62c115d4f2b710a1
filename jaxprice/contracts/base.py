"""What every contract is reduced to: flows of payments that depend on lives."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import BeforeValidator

from ..discount import Discount
from ..reading import names
from ..spec import Age, Spec

if TYPE_CHECKING:
    from ..mortality.base import Mortality

Sex = Annotated[
    Literal["male", "female", "total"],
    BeforeValidator(lambda sex: names.SEXES.get(names.plain(sex), sex) if isinstance(sex, str) else sex),
]


@dataclass(frozen=True)
class Life:
    """Someone who is aged `age` and alive, `start` years after the valuation date."""

    age: float
    sex: str | None = None
    start: int = 0


@dataclass(frozen=True, eq=False)
class Flow:
    """`amount` is paid at the times `paid` if all the `lives` survive for the times `seen`."""

    paid: np.ndarray
    amount: np.ndarray
    lives: tuple[Life, ...]
    seen: np.ndarray

    @classmethod
    def of(cls, paid: Any, amount: Any, *lives: Life, seen: Any = None) -> "Flow":
        arrays = np.broadcast_arrays(*np.atleast_1d(paid, amount, paid if seen is None else seen))
        paid, amount, seen = (x.astype(float) for x in arrays)
        return cls(paid, amount, lives, seen.round(12))

    def scaled(self, factor: Any) -> "Flow":
        return replace(self, amount=self.amount * factor)


@dataclass(frozen=True)
class Setting:
    """What a contract may consult to lay out its payments."""

    mortality: "Mortality"
    discount: Discount


@dataclass(frozen=True, eq=False)
class Valued:
    """One contract under one principle, in money. Cash flows are undiscounted, by time of payment."""

    price: float
    stderr: float
    times: np.ndarray
    factors: np.ndarray
    central: np.ndarray
    expected: np.ndarray
    adjusted: np.ndarray | None  # None under a principle that prices only the whole


class Contract(Spec):
    """Principles act on a contract per unit of its `size`, and the price is then scaled."""

    kind: ClassVar[str]
    strip: ClassVar[bool] = False
    """Whether it is a strip of forwards, each priced by itself under a principle that gives no weights."""

    name: str | None = None
    calibrated_to: dict[str, str | int | float] | None = None
    """When each quote has its own λ: labels that pick the quotes to take this contract's from."""

    @property
    @abstractmethod
    def size(self) -> float: ...

    @abstractmethod
    def flows(self, setting: Setting) -> list[Flow]:
        """The payments, per unit of size."""

    def report(self, valued: Valued) -> dict[str, Any]:
        """The fields that this kind adds to its row of the result."""
        return {}


class OnALife(Contract):
    age: Age
    sex: Sex | None = None

    @property
    def life(self) -> Life:
        return Life(self.age, self.sex)
