"""Market prices of contracts, from which λ is solved."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Field, InstanceOf, model_validator

from jaxprice.checking.errors import JaxpriceError, listed, quoted
from jaxprice.checking.keywords import stated, suggests_keywords
from jaxprice.checking.spec import Number, Positive, Spec, as_typed, pick
from jaxprice.reading.reads import Read, checksums_of

from .base import Contract, PaidByPremiums

Labels = dict[str, list[object]]
"""Columns that tell quotes apart, each with a value for every quote."""


class Quote(Spec):
    """The market price of one contract, from which the market price of risk λ is solved.

    λ is the value at which the principle prices the contract at price · (1 − expense). Pass one quote or a list to
    `price` as `quotes`; `read_quotes` reads many from a file.

    Args:
        contract: The contract that is quoted.
        price or premium: The single price of the whole contract, or its level yearly premium.
        expense (0): The fraction of that which is for expenses, and not for risk.

    >>> import jaxprice as jp
    >>> quote = jp.Quote(jp.Annuity(age=65), price=16.5, expense=0.03)
    >>> result = jp.price(mortality=jp.LifeTable("soa:887"), discount=0.03, quotes=quote)
    >>> print(result.calibration["lambda"][0].round(3))
    0.171
    """

    contract: InstanceOf[Contract]
    price: Positive | None = None
    premium: Positive | None = None
    expense: Annotated[Number, Field(ge=0, lt=1)] = 0

    @suggests_keywords
    def __init__(
        self, contract: Contract, *, price: float | None = None, premium: float | None = None, expense: float = 0
    ) -> None:
        super().__init__(contract=contract, **stated(Quote.__init__, locals()))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.price is None) == (self.premium is None):
            raise ValueError("a quote needs a price or a yearly premium, and not both")
        return self


def _age(contract: Contract) -> float | None:
    return getattr(contract, "age", None)


def _sex(contract: Contract) -> str | None:
    return getattr(contract, "sex", None)


@dataclass(frozen=True, eq=False, repr=False)
class Market:
    """Quotes as columns [quotes], so that thousands cost little more than one."""

    contracts: list[Contract]  # quotes that differ only in size share one
    index: np.ndarray  # each quote's contract
    size: np.ndarray
    price: np.ndarray  # or the premium
    yearly: np.ndarray  # which are premiums
    expense: np.ndarray
    labels: Labels
    notes: tuple[str, ...] = ()
    reads: tuple[Read, ...] = ()

    @property
    def checksums(self) -> dict[str, str]:
        """The SHA-256 of each file that was read."""
        return checksums_of(self.reads)

    def __len__(self) -> int:
        return len(self.index)

    def __repr__(self) -> str:
        return f"<{len(self):,} quotes>"

    @property
    def targets(self) -> np.ndarray:
        """What each quoted contract, or its yearly premium, must be per unit of its size."""
        return self.price * (1 - self.expense) / self.size

    @cached_property
    def funding(self) -> dict[int, Contract]:
        """For each contract that is quoted by a yearly premium, the annuity that pays 1 a year of it."""
        annuities = {}
        for number in np.unique(self.index[self.yearly]).tolist():
            contract = self.contracts[number]
            annuity = contract.premiums() if isinstance(contract, PaidByPremiums) else None
            if annuity is None:
                raise JaxpriceError(
                    f"the quoted {contract.kind} has no yearly premiums; quote its `price`, or set premium_term"
                )
            annuities[number] = annuity
        return annuities

    def with_contracts(self, contracts: list[Contract]) -> "Market":
        """These quotes on the dated `contracts`, with the ages and sizes that dating has given those."""
        if all(new is old for new, old in zip(contracts, self.contracts, strict=True)):
            return self
        sizes = np.array([contract.size for contract in contracts])[self.index]
        size = np.where(np.isnan(self.size), sizes, self.size)
        ages = labels_of(contracts, self.index)["age"]
        return replace(self, contracts=contracts, size=size, labels=self.labels | {"age": ages})

    def shares(self, contract: Contract) -> np.ndarray:
        """The weights [quotes] that mix the quotes' λ into this contract's.

        The quotes of its sex and labels count, by linear interpolation in age that is flat outside their ages.
        """
        chosen = self._matching(contract)
        age = _age(contract)
        if age is None or None in self.labels["age"]:
            return chosen / chosen.sum()
        shares = np.zeros(len(self))
        shares[chosen] = _shares_by_age(np.array(self.labels["age"])[chosen], age)
        return shares

    def _matching(self, contract: Contract) -> np.ndarray:
        """Which quotes a contract may take its λ from."""
        wanted = dict(contract.calibrated_to or {})
        known: Labels = self.labels | {"sex": [_sex(self.contracts[number]) for number in self.index]}
        sexes = set(known["sex"]) - {None}
        if len(sexes) > 1 or (sexes and _sex(contract)):
            wanted.setdefault("sex", _sex(contract) or "")
        chosen = np.ones(len(self), bool)
        for name, value in wanted.items():
            labels = pick("label in calibrated_to", name, known)
            chosen &= np.array([str(label) == str(value) for label in labels])
            if not chosen.any():
                raise JaxpriceError(
                    f"no quote has {name} = {quoted(value)} to take its λ from; set calibrated_to with one of "
                    f"{listed(dict.fromkeys(labels))}"
                )
        return chosen


Quotes = Quote | Market | Sequence[Quote | Market]


def labels_of(contracts: list[Contract], index: np.ndarray) -> Labels:
    """The name, sex and age of each quote's contract."""
    ages = [_age(contract) for contract in contracts]
    columns: Labels = {
        "name": [contract.name for contract in contracts],
        "sex": [_sex(contract) for contract in contracts],
        "age": [None if age is None else as_typed(age) for age in ages],
    }
    return {name: np.array(column, object)[index].tolist() for name, column in columns.items()}


def _market_of_one(quote: Quote) -> Market:
    index = np.zeros(1, int)
    return Market(
        contracts=[quote.contract],
        index=index,
        size=np.array([quote.contract.size]),
        price=np.array([quote.price or quote.premium]),
        yearly=np.array([quote.price is None]),
        expense=np.array([quote.expense], float),
        labels=labels_of([quote.contract], index),
    )


def _merged(markets: list[Market]) -> Market:
    contracts: list[Contract] = []
    indices = []
    for market in markets:
        indices.append(market.index + len(contracts))
        contracts += market.contracts
    names = dict.fromkeys(["name", "sex", "age", *(name for market in markets for name in market.labels)])
    labels: Labels = {name: [] for name in names}
    for market in markets:
        for name, column in labels.items():
            column += market.labels.get(name, [None] * len(market))

    def stacked(columns: list[np.ndarray], kind: type) -> np.ndarray:
        return np.concatenate([np.zeros(0, kind), *columns])

    return Market(
        contracts=contracts,
        index=stacked(indices, int),
        size=stacked([market.size for market in markets], float),
        price=stacked([market.price for market in markets], float),
        yearly=stacked([market.yearly for market in markets], bool),
        expense=stacked([market.expense for market in markets], float),
        labels=labels,
        notes=tuple(note for market in markets for note in market.notes),
        reads=tuple(read for market in markets for read in market.reads),
    )


def market_of(quotes: Quotes) -> Market:
    """Single quotes and files of them, as one market."""
    parts = list(quotes) if isinstance(quotes, Sequence) else [quotes]
    if not all(isinstance(part, Quote | Market) for part in parts):
        raise JaxpriceError("quotes should be a list of Quote(contract, price=...), or come from read_quotes")
    markets = [_market_of_one(part) if isinstance(part, Quote) else part for part in parts]
    return markets[0] if len(markets) == 1 else _merged(markets)


def _shares_by_age(quoted_ages: np.ndarray, age: float) -> np.ndarray:
    """The weights [quotes] with which a contract on a life of this `age` averages the quotes' values of λ.

    They interpolate linearly between the `quoted_ages` [quotes], and are flat outside. Quotes of one age count equally.
    """
    ages, rank, count = np.unique(quoted_ages, return_inverse=True, return_counts=True)
    position = np.interp(age, ages, np.arange(len(ages)))
    return np.maximum(1 - np.abs(rank - position), 0) / count[rank]
