"""Market prices, from which λ is solved."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import Field, InstanceOf, model_validator

from jaxprice.tools.errors import JaxpriceError, listed, quoted
from jaxprice.tools.spec import Number, Positive, Spec, as_typed, pick

from .base import Contract


class Quote(Spec):
    """A contract's market `price`, or its yearly `premium`. `expense` is the share of it that is not for risk."""

    contract: InstanceOf[Contract]
    price: Positive | None = None
    premium: Positive | None = None
    expense: Annotated[Number, Field(ge=0, lt=1)] = 0

    def __init__(self, /, contract: Contract, **keys: Any) -> None:
        super().__init__(contract=contract, **keys)

    @model_validator(mode="after")
    def _check(self) -> "Quote":
        if (self.price is None) == (self.premium is None):
            raise ValueError("a quote needs a price or a yearly premium, and not both")
        return self


@dataclass(frozen=True, eq=False, repr=False)
class Market:
    """Quotes as columns, so that thousands cost little more than one."""

    contracts: list[Contract]
    index: np.ndarray  # each quote's contract
    size: np.ndarray
    price: np.ndarray  # or the premium
    yearly: np.ndarray  # which are premiums
    expense: np.ndarray
    labels: dict[str, list[Any]]
    notes: tuple[str, ...] = ()
    checksums: dict[str, str] = field(default_factory=dict)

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
        found = {int(one): self.contracts[one].premiums() for one in np.unique(self.index[self.yearly])}
        for one, annuity in found.items():
            if annuity is None:
                kind = self.contracts[one].kind
                raise JaxpriceError(f"the quoted {kind} has no yearly premiums; quote its `price`, or set premium_term")
        return {one: annuity for one, annuity in found.items() if annuity}

    def shares(self, contract: Contract) -> np.ndarray:
        """A contract's λ as a mix of the quotes': those of its sex, linear in age and flat outside.

        Quotes of one age count equally.
        """
        wanted = dict(contract.calibrated_to or {})
        known = self.labels | {"sex": [getattr(self.contracts[one], "sex", None) for one in self.index]}
        sexes = set(known["sex"]) - {None}
        if len(sexes) > 1 or (sexes and getattr(contract, "sex", None)):
            wanted.setdefault("sex", getattr(contract, "sex", None) or "")
        chosen = np.ones(len(self), bool)
        for label, value in wanted.items():
            labels = pick("label in calibrated_to", label, known)
            chosen &= np.array([str(one) == str(value) for one in labels])
            if not chosen.any():
                given = listed(dict.fromkeys(labels))
                raise JaxpriceError(
                    f"no quote has {label} = {quoted(value)} to take its λ from; set calibrated_to with one of {given}"
                )
        age = getattr(contract, "age", None)
        if age is None or None in self.labels["age"]:
            return chosen / chosen.sum()
        ages, which, count = np.unique(np.array(self.labels["age"])[chosen], return_inverse=True, return_counts=True)
        position = np.interp(age, ages, np.arange(len(ages)))
        shares = np.zeros(len(self))
        shares[chosen] = np.maximum(1 - np.abs(which - position), 0) / count[which]
        return shares


Quotes = Quote | Market | Sequence[Quote | Market]


def labels_of(contracts: list[Contract], index: np.ndarray) -> dict[str, list[Any]]:
    columns = {key: [getattr(contract, key, None) for contract in contracts] for key in ("name", "sex", "age")}
    columns["age"] = [age if age is None else as_typed(age) for age in columns["age"]]
    return {key: np.array(column, object)[index].tolist() for key, column in columns.items()}


def _single(quote: Quote) -> Market:
    index, amounts = (
        np.zeros(1, int),
        (quote.contract.size, quote.price or quote.premium, quote.price is None, quote.expense),
    )
    size, price, yearly, expense = (np.array([amount]) for amount in amounts)
    return Market([quote.contract], index, size, price, yearly, 1.0 * expense, labels_of([quote.contract], index))


def market_of(quotes: Quotes) -> Market:
    given = list(quotes) if isinstance(quotes, Sequence) else [quotes]
    if not all(isinstance(quote, Quote | Market) for quote in given):
        raise JaxpriceError("quotes should be a list of Quote(contract, price=...), or come from read_quotes")
    parts = [_single(quote) if isinstance(quote, Quote) else quote for quote in given]
    if len(parts) == 1:
        return parts[0]
    starts = np.cumsum([0, *(len(part.contracts) for part in parts)])
    keys = dict.fromkeys(["name", "sex", "age", *(key for part in parts for key in part.labels)])

    def joined(name: str, kind: type) -> np.ndarray:
        return np.concatenate([np.zeros(0, kind), *(getattr(part, name) for part in parts)])

    return Market(
        contracts=[contract for part in parts for contract in part.contracts],
        index=joined("index", int) + np.repeat(starts[:-1], np.array([len(part) for part in parts], int)),
        size=joined("size", float),
        price=joined("price", float),
        yearly=joined("yearly", bool),
        expense=joined("expense", float),
        labels={key: [one for part in parts for one in part.labels.get(key, [None] * len(part))] for key in keys},
        notes=tuple(note for part in parts for note in part.notes),
        checksums={name: digest for part in parts for name, digest in part.checksums.items()},
    )
