"""Quotes from a deal's keys, or from the rows of a file."""

from typing import Any

import numpy as np

from jaxprice.contracts.base import Contract
from jaxprice.contracts.quotes import Market, Quote, labels_of
from jaxprice.tools.errors import JaxpriceError, choices, quoted, warn
from jaxprice.tools.reading import names
from jaxprice.tools.reading.records import records_of
from jaxprice.tools.reading.sources import Reading, read_frame
from jaxprice.tools.spec import pick

from .contracts import KINDS, contract_from

MAX_QUOTES = 1_000_000


MAX_QUOTED_CONTRACTS = 20_000


_OWN = ("price", "premium", "expense")


_RESERVED = ("principle", "lambda", "stderr", "residual", "error")


def _from_file(file: Any, keys: dict[str, Any]) -> Market:
    reading = Reading(**{key: keys.pop(key) for key in ("sheet", "where", "decimal") if key in keys})
    frame = read_frame(file, reading)
    if len(frame.lines) > MAX_QUOTES:
        raise JaxpriceError(f"{frame.name} is past the limit of {MAX_QUOTES:,} quotes; split it")
    kinds = (
        list(KINDS.values()) if "kind" in map(names.plain, frame.header) else [pick("kind", keys.get("kind"), KINDS)]
    )
    records = records_of(frame, {"kind", *_OWN, *(key for kind in kinds for key in kind.key_names())} - {"expenses"})
    price, premium, expense = (records.amounts(key, keys.pop(key, 0 if key == "expense" else None)) for key in _OWN)
    records.require(np.isnan(price) != np.isnan(premium), "a quote needs a price or a yearly premium, and not both")
    records.require((np.fmax(price, premium) > 0) & (expense < 1), "a price should be above 0, and an expense below 1")
    # Rows that differ only in size share a contract, if one key alone gives the size.
    sized = [key for key in kinds[0].size_keys if key in records.keys or key in keys]
    scaling = sized[0] if len(kinds) == len(sized) == 1 and sized[0] != "endowment" else None
    amount = records.amounts(scaling, keys.get(scaling)) if scaling else np.ones(len(records))
    records.require(amount > 0, f"{scaling} should be above 0")

    def build(row: dict[str, Any], _: int) -> Contract:
        return contract_from(keys | row | ({scaling: 1} if scaling else {}))

    contracts, index = records.distinct([*_OWN, "name", scaling or ""], build, MAX_QUOTED_CONTRACTS)
    labels = labels_of(contracts, index)
    typed = {key: records.keys[key] for key in ("name", "sex") if key in records.keys} | records.labels
    labels |= {f"quoted_{name}" if name in _RESERVED else name: frame.text(column) for name, column in typed.items()}
    size = amount * np.array([contract.size for contract in contracts])[index]
    notes = tuple(records.notes)
    return Market(
        contracts, index, size, np.fmax(price, premium), np.isnan(price), expense, labels, notes, frame.checksums
    )


def read_quotes(file: Any, **defaults: Any) -> Market:
    """A quote from each row of a file or a DataFrame, to pass as `quotes`.

    Columns are a contract's keys, `price` or `premium`, and `expense`; `defaults` fill in the rest, `kind` above
    all. Other columns are carried along as labels. `sheet`, `where` and `decimal` settle how the file is read.
    """
    market = _from_file(file, defaults)
    warn(market.notes)
    return market


def quote_from(keys: dict[str, Any]) -> Quote | Market:
    keys = dict(keys)
    if "file" in keys and keys.get("kind") != "portfolio":
        return _from_file(keys.pop("file"), keys)
    known = pick("kind", keys.get("kind"), KINDS).key_names() + (list(keys) if "file" in keys else [])
    for key in keys:
        if key not in (*_OWN, *known, "kind"):
            raise JaxpriceError(f"unknown key {quoted(key)}; {choices(key, [*_OWN, 'file', *known])}")
    own = {key: keys.pop(key) for key in _OWN if key in keys}
    return Quote(contract_from(keys), **own)
