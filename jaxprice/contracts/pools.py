"""Options on the number of survivors, or of deaths, in a pool of like lives."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Literal, Protocol

import numpy as np
from pydantic import Field

from jaxprice.checking.errors import JaxpriceError
from jaxprice.checking.spec import Whole
from jaxprice.runtime.shared_sizes import shared_size
from jaxprice.vocabulary.flows import DerivedFlow, Flow
from jaxprice.vocabulary.lives import Life
from jaxprice.vocabulary.protocols import Lifespans, Source
from jaxprice_kernels.numerics.padding import padded
from jaxprice_kernels.paths.legs import Derived
from jaxprice_kernels.securities import pools

from .quotes import Quote

PoolSize = Annotated[Whole, Field(ge=1, le=10**8)]
Counting = Literal["exact", "normal"]
"""Binomial counts, or their normal approximation."""


class OwnTable(Lifespans, Source, Protocol):
    """A table or a law that a pool has in place of the deal's mortality."""

    @property
    def now(self) -> float | None:
        """The table's own valuation date as a calendar time, such as 2026.0, or None if it has none."""

    def dated(self, now: float) -> "OwnTable":
        """The table, valued at the calendar time `now`. It refuses one that contradicts its own `start_year`."""


@dataclass(frozen=True, eq=False)
class PoolFlow(DerivedFlow):
    """Pays `amount` × min((count − strike)₊, cap) each year, on a pool of `count` like lives.

    The strike is the real-world expected count times `growth`. Such flows come first in a contract's list.
    """

    count: int
    growth: np.ndarray  # [years]
    cap: float
    method: Counting
    deaths: bool = False  # whether each year's deaths are counted, or the survivors
    table: OwnTable | None = None
    lam: float | None = None  # a λ of its own,
    quote: Quote | None = None  # or the quote to solve one from

    @staticmethod
    def yearly(
        amount: float, life: Life, *, count: int, growth: np.ndarray, cap: float, method: Counting
    ) -> "PoolFlow":
        flow = Flow.of(np.arange(1, len(growth) + 1), amount, life)
        return PoolFlow(**vars(flow), count=count, growth=growth, cap=cap, method=method)

    def kernel(self, legs: Mapping[Life, int], mortality: Lifespans) -> Derived:
        if self.table is not None or self.has_lambda:
            raise JaxpriceError(
                "on a fitted model a pool has no table or λ of its own; remove them, or use its table()"
            )
        if len(self.paid) >= mortality.horizon(self.lives[0]):
            raise JaxpriceError(f"term = {len(self.paid)} runs past the closure's last age; shorten it")
        # The last year's survival stands for the padding too, in which nobody dies.
        years = padded(np.arange(len(self.paid)), self.leg_count, "last")
        (life,) = self.lives
        past_birthday = life.age % 1
        return pools.PathPool(
            terms=replace(self.terms, growth=self.growth[years]),
            legs=legs[life] + np.stack([years, years + 1 if past_birthday else years]),
            part=np.array(float(past_birthday)),
        )

    @property
    def leg_count(self) -> int:
        return shared_size(len(self.paid), sizes=(32,))

    @property
    def identity(self) -> Hashable:
        option = self.count, tuple(self.growth), self.cap, self.method, self.deaths
        return self.lives, option, self.has_lambda, id(self.table)

    @property
    def has_lambda(self) -> bool:
        return self.lam is not None or self.quote is not None

    @property
    def terms(self) -> pools.Terms:
        return pools.Terms(
            lives=float(self.count),
            growth=self.growth,
            cap=float(self.cap),
            deaths=self.deaths,
            window=pools.window(self.count, self.method),
        )
