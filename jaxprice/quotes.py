"""Market prices, from which λ is solved."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field, InstanceOf

from .contracts import contract_from
from .contracts.base import Contract
from .errors import JaxpriceError, choices, listed, quoted
from .spec import Number, Positive, Spec, as_typed, pick


class Quote(Spec):
    """A contract's market price. `expense` is the share of the price that is not for risk."""

    contract: InstanceOf[Contract]
    price: Positive
    expense: Annotated[Number, Field(ge=0, lt=1)] = 0

    def __init__(self, /, contract: Contract, **keys: Any) -> None:
        super().__init__(contract=contract, **keys)


@dataclass(frozen=True, eq=False)
class Market:
    """Quotes as columns, so that thousands cost little more than one."""

    contracts: list[Contract]
    index: np.ndarray  # each quote's contract
    size: np.ndarray
    price: np.ndarray
    expense: np.ndarray
    labels: dict[str, list[Any]]

    def __len__(self) -> int:
        return len(self.index)

    @property
    def targets(self) -> np.ndarray:
        """What each quoted contract must be worth, per unit of its size."""
        return self.price * (1 - self.expense) / self.size

    def shares(self, contract: Contract) -> np.ndarray:
        """A contract's λ as a mix of the quotes': those of its sex, linear in age and flat outside.

        Quotes of one age count equally.
        """
        wanted = dict(contract.calibrated_to or {})
        if len(set(self.labels["sex"]) - {None}) > 1:
            wanted.setdefault("sex", getattr(contract, "sex", None) or "")
        chosen = np.ones(len(self), bool)
        for label, value in wanted.items():
            labels = pick("label in calibrated_to", label, self.labels)
            chosen &= np.array([str(one) == str(value) for one in labels])
            if not chosen.any():
                known = listed(dict.fromkeys(labels))
                raise JaxpriceError(f"no quote has {label} = {quoted(value)} to take its λ from; give one of {known}")
        age = getattr(contract, "age", None)
        if age is None or None in self.labels["age"]:
            return chosen / chosen.sum()
        ages, which, count = np.unique(np.array(self.labels["age"])[chosen], return_inverse=True, return_counts=True)
        position = np.interp(age, ages, np.arange(len(ages)))
        shares = np.zeros(len(self))
        shares[chosen] = np.maximum(1 - np.abs(which - position), 0) / count[which]
        return shares

    @classmethod
    def of(cls, quotes: Sequence[Quote]) -> "Market":
        if not all(isinstance(quote, Quote) for quote in quotes):
            raise JaxpriceError("quotes should be a list of Quote(contract, price=...)")
        contracts = [quote.contract for quote in quotes]
        columns = np.array([(quote.contract.size, quote.price, quote.expense) for quote in quotes]).reshape(-1, 3).T
        labels = {key: [getattr(contract, key, None) for contract in contracts] for key in ("name", "sex", "age")}
        labels["age"] = [age if age is None else as_typed(age) for age in labels["age"]]
        return cls(contracts, np.arange(len(quotes)), columns[0], columns[1], columns[2], labels)


def quote_from(keys: dict[str, Any]) -> Quote:
    own = [key for key in Quote.key_names() if key != "contract"]
    for key in keys:
        if key not in own and (near := choices(key, own)).startswith("did"):
            raise JaxpriceError(f"unknown key {quoted(key)}; {near}")
    contract = contract_from({key: value for key, value in keys.items() if key not in own})
    return Quote(contract, **{key: value for key, value in keys.items() if key in own})
