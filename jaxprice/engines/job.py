"""What an engine is asked to value."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from jaxprice.contracts.base import Contract
from jaxprice.contracts.quotes import Market
from jaxprice.discount.base import Discount
from jaxprice.mortality.base import Mortality
from jaxprice.principles.principle import Principle, Principles, principles_of
from jaxprice.tools.errors import JaxpriceError, about
from jaxprice.vocabulary.flows import Flow
from jaxprice.vocabulary.simulation import Simulation
from jaxprice_kernels.numerics.discounting import Discounting

C = TypeVar("C", bound=Contract)


@dataclass(frozen=True, eq=False)
class Job:
    """The items to value: the deal's contracts, the quoted ones, and the annuities of their premiums."""

    contracts: list[Contract]
    names: list[str]
    market: Market
    mortality: Mortality
    discount: Discount
    simulation: Simulation

    @cached_property
    def items(self) -> list[Contract]:
        return [*self.contracts, *self.market.contracts, *self.market.funding.values()]

    @property
    def funding(self) -> np.ndarray:
        """For each quote, the item that pays 1 a year of its premiums; for a single price, the quoted item."""
        items = np.arange(len(self.market.contracts)) + len(self.contracts)
        items[list(self.market.funding)] = np.arange(len(self.market.funding)) + items[-1:] + 1
        return items[self.market.index]

    def quoted_values(self, values: np.ndarray) -> np.ndarray:
        """From the items' values to what each quote would be, per unit of size."""
        return values[self.quoted] / np.where(self.market.yearly, values[self.funding], 1)

    def discounting(self, times: np.ndarray, item: Any) -> Discounting:
        """For payments of these items, whose numbers broadcast against the times."""
        return self.discount.discounting(times, self._indexed[item])

    @cached_property
    def _indexed(self) -> np.ndarray:
        return np.array([item.indexed for item in self.items])

    @property
    def quoted(self) -> np.ndarray:
        """Each quote's item."""
        return len(self.contracts) + self.market.index

    def principles(self, given: Principles) -> list[Principle]:
        return principles_of(given, len(self.market) > 0, [own for one in self.contracts for own in one.own_lambdas])

    @property
    def sources(self) -> list[Any]:
        """All that was read for the job: each has `notes` and `checksums`."""
        return [self.mortality, self.market, *(source for item in self.items for source in item.sources)]

    @property
    def sexes(self) -> set[str | None]:
        """Of all the lives that are valued on the job's mortality."""
        people = [person for item in self.items for person in item.people]
        return {person.sex for person in people}

    def method(self, principle: Principle) -> str:
        """How λ is solved: for `each` quote alone, `joint`ly by least squares, or as a vector that is `exact`."""
        if len(self.market) < 2 or principle.fit == "each" or principle.neutral:
            return "each"
        return "exact" if principle.name == "canonical" else "joint"

    @cached_property
    def mix(self) -> np.ndarray:
        """Each contract's λ as a mix of the quotes' [contracts, quotes], when each quote has its own."""
        rows = []
        for name, contract in zip(self.names, self.contracts, strict=True):
            with about(f"contract {name!r}"):
                rows.append(self.market.shares(contract))
        return np.array(rows).reshape(len(rows), len(self.market))

    def labelled(self) -> Iterator[tuple[str, Contract]]:
        """Each item, with what a message should call it."""
        yield from ((f"contract {name!r}", one) for name, one in zip(self.names, self.contracts, strict=True))
        yield from ((f"the quoted {one.kind}", one) for one in self.items[len(self.contracts) :])

    @cached_property
    def flows(self) -> list[list[Flow]]:
        """Every item's payments, with each life checked against the mortality."""
        found: list[list[Flow]] = []
        for label, item in self.labelled():
            with about(label):
                flows = item.flows_in(self)
                for flow in flows:
                    for life in flow.lives:
                        (getattr(flow, "table", None) or self.mortality).horizon(life)
                found.append(flows + (item.watched(flows, self.mortality) if len(found) < len(self.contracts) else []))
        return found

    def only(self, kind: type[C], most: int, cure: str) -> list[C]:
        """The items, for an engine that values one kind of contract, and only so many."""
        if len(self.items) > most:
            raise JaxpriceError(f"the deal has more than {most} contracts and quotes, the limit for its kind; split it")
        for label, item in self.labelled():
            if not isinstance(item, kind):
                raise JaxpriceError(f"{label}: {cure}")
        return [item for item in self.items if isinstance(item, kind)]
