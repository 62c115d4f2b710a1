"""What an engine is asked to value."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from jaxprice.checking.errors import JaxpriceError, about
from jaxprice.contracts.base import Contract, is_on_people, own_lambdas, reads_files
from jaxprice.contracts.quotes import Market
from jaxprice.discount.base import Discount
from jaxprice.mortality.base import Mortality
from jaxprice.principles.choice import Principles, principles_of
from jaxprice.principles.principle import Principle
from jaxprice.reading.reads import Read
from jaxprice.vocabulary.dates import ValuationDate
from jaxprice.vocabulary.lives import Life
from jaxprice.vocabulary.protocols import Source
from jaxprice.vocabulary.simulation import Simulation
from jaxprice_kernels.numerics.discounting import Discounting
from jaxprice_kernels.numerics.tree import Shift

from .capital import Capital

Kind = TypeVar("Kind", bound=Contract)


class HedgePlan(NamedTuple):
    """A hedge, with its contracts as items of a job."""

    hedged: int
    instruments: list[int]
    minimise: str
    level: float
    units: list[float] | None  # None to find the best


@dataclass(frozen=True, eq=False)
class Job:
    """The four parts of a price, less the principle, since one job may be priced under several.

    An *item* is anything that the engine values, known by its place in `items`.
    """

    contracts: list[Contract]
    names: list[str]
    market: Market
    mortality: Mortality
    discount: Discount
    simulation: Simulation
    hedge: HedgePlan | None = None
    capital: Capital | None = None
    date: ValuationDate | None = None  # if the user stated one; the mortality and the contracts already allow for it

    @cached_property
    def items(self) -> list[Contract]:
        """The deal's contracts, then the quoted ones, then the annuities that pay the quoted premiums."""
        return [*self.contracts, *self.market.contracts, *self.market.funding.values()]

    @cached_property
    def quoted(self) -> np.ndarray:
        """Each quote's item."""
        return len(self.contracts) + self.market.index

    @property
    def funding(self) -> np.ndarray:
        """For each quote, the item that pays 1 a year of its premiums; for a single price, the quoted item."""
        first_annuity = len(self.contracts) + len(self.market.contracts)
        items = np.arange(len(self.contracts), first_annuity)
        items[list(self.market.funding)] = first_annuity + np.arange(len(self.market.funding))
        return items[self.market.index]

    def quoted_values(self, values: np.ndarray) -> np.ndarray:
        """What each quote would be [quotes], per unit of size, if the items had these `values` [items]."""
        if not self.market.funding:
            return values[self.quoted]
        return values[self.quoted] / np.where(self.market.yearly, values[self.funding], 1)

    def of_quotes(self, market: Market, mortality: Mortality) -> "Job":
        """A job with the same discount, and nothing to do but to solve λ from these quotes."""
        return replace(self, contracts=[], names=[], market=market, mortality=mortality, hedge=None)

    @cached_property
    def indexed(self) -> np.ndarray:
        """Which items grow with inflation."""
        return np.array([item.indexed for item in self.items])

    def discounting(self, times: np.ndarray, item: int | np.ndarray) -> Discounting:
        """The curve at the `times` of payments by these items, whose numbers broadcast against the times."""
        return self.discount.discounting(times, self.indexed[item])

    def factors(self, times: np.ndarray, item: int, shift: Shift) -> np.ndarray:
        """The value now of 1 that this item pays at each of the times."""
        return self.discount.shifted_factors(times, indexed=self.indexed[item], shift=shift)

    def principles(self, given: Principles) -> list[Principle]:
        """The user's choice as a list, or the default for this job."""
        brought = [brings for contract in self.contracts for brings in own_lambdas(contract)]
        return principles_of(given, len(self.market) > 0, brought)

    @cached_property
    def mix(self) -> np.ndarray:
        """Each contract's λ as a mix of the quotes' [contracts, quotes], when each quote has its own."""
        mix = np.zeros((len(self.contracts), len(self.market)))
        for item, contract in enumerate(self.contracts):
            with about(self.label(item)):
                mix[item] = self.market.shares(contract)
        return mix

    @cached_property
    def sources(self) -> list[Source]:
        """All that was read for the job, the discount aside."""
        of_items = [source for item in self.items if reads_files(item) for source in item.sources()]
        return [self.mortality, self.market, *of_items]

    @property
    def reads(self) -> list[Read]:
        """What was read from each file."""
        return [*(read for source in self.sources for read in source.reads), *self.discount.reads]

    @property
    def lives(self) -> list[Life]:
        """All the different ones that are valued on the job's mortality."""
        return list(dict.fromkeys(life for item in self.items if is_on_people(item) for life in item.insured_lives()))

    def label(self, item: int) -> str:
        """What a message calls an item."""
        return f"contract {self.names[item]!r}" if item < len(self.contracts) else f"the quoted {self.items[item].kind}"

    def of_kind(self, kind: type[Kind]) -> Iterator[tuple[int, Kind]]:
        """The items of one class, each after its number."""
        return ((number, item) for number, item in enumerate(self.items) if isinstance(item, kind))

    def only(self, kind: type[Kind], most: int, cure: str) -> list[Kind]:
        """The items, for an engine that values one kind of contract, and only so many."""
        if len(self.items) > most:
            raise JaxpriceError(f"the deal has more than {most} contracts and quotes, the limit for its kind; split it")
        for number, item in enumerate(self.items):
            if not isinstance(item, kind):
                raise JaxpriceError(f"{self.label(number)}: {cure}")
        return [item for _, item in self.of_kind(kind)]
