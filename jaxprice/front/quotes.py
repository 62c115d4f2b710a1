"""Quotes from the rows of a file."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from jaxprice.contracts.base import Contract
from jaxprice.contracts.quotes import Labels, Market, Quote, labels_of
from jaxprice.tools.errors import JaxpriceError, warn
from jaxprice.tools.keywords import stated
from jaxprice.tools.reading import names
from jaxprice.tools.reading.records import Records, records_of
from jaxprice.tools.reading.sources import Reading, read_frame
from jaxprice.tools.spec import pick

from .contracts import KINDS, QUOTE_KEYS, contract_from, single_quote_from

MAX_QUOTES = 1_000_000
MAX_QUOTED_CONTRACTS = 20_000

_READING_KEYS = ("sheet", "where", "decimal")
_RESULT_COLUMNS = ("principle", "lambda", "stderr", "residual", "error")


def _size_key(kinds: list[type[Contract]], records: Records, defaults: Mapping[str, object]) -> str | None:
    """The one key that gives every row's size, if there is one. Rows that differ only in it share a contract."""
    given = [key for key in kinds[0].size_keys if key in records.keys or key in defaults]
    # An endowment alone leaves the default benefit beside it, so the price is not in proportion to it.
    return given[0] if len(kinds) == len(given) == 1 and given[0] != "endowment" else None


def _typed_labels(records: Records) -> Labels:
    """The name, the sex and the unknown columns, as the file spells them."""
    columns = {key: records.keys[key] for key in ("name", "sex") if key in records.keys} | records.labels
    return {
        f"quoted_{name}" if name in _RESULT_COLUMNS else name: list(records.frame.text(column))
        for name, column in columns.items()
    }


def _market_from(file: object, keys: Mapping[str, Any]) -> Market:
    defaults = dict(keys)
    frame = read_frame(file, Reading(**{key: defaults.pop(key) for key in _READING_KEYS if key in defaults}))
    if len(frame.lines) > MAX_QUOTES:
        raise JaxpriceError(f"{frame.name} is past the limit of {MAX_QUOTES:,} quotes; split it")
    kind_by_row = "kind" in map(names.plain, frame.header)
    kinds = list(KINDS.values()) if kind_by_row else [pick("kind", defaults.get("kind"), KINDS)]
    contract_keys = {key for kind in kinds for key in kind.key_names()} - {"expenses"}
    records = records_of(frame, {"kind", *QUOTE_KEYS, *contract_keys})

    price = records.amounts("price", defaults.pop("price", None))
    premium = records.amounts("premium", defaults.pop("premium", None))
    expense = records.amounts("expense", defaults.pop("expense", 0))
    records.require(np.isnan(price) != np.isnan(premium), "a quote needs a price or a yearly premium, and not both")
    records.require((np.fmax(price, premium) > 0) & (expense < 1), "a price should be above 0, and an expense below 1")

    size_key = _size_key(kinds, records, defaults)
    units = np.ones(len(records))
    of_one_unit = {}
    if size_key is not None:
        units = records.amounts(size_key, defaults.get(size_key))
        records.require(units > 0, f"{size_key} should be above 0")
        of_one_unit = {size_key: 1}

    def contract_of(row: dict[str, Any], line: int) -> Contract:
        return contract_from(defaults | row | of_one_unit)

    contracts, index = records.distinct([*QUOTE_KEYS, "name", *of_one_unit], contract_of, MAX_QUOTED_CONTRACTS)
    return Market(
        contracts=contracts,
        index=index,
        size=units * np.array([contract.size for contract in contracts])[index],
        price=np.fmax(price, premium),
        yearly=np.isnan(price),
        expense=expense,
        labels=labels_of(contracts, index) | _typed_labels(records),
        notes=tuple(records.notes),
        reads=(frame.read("quotes", columns=records.keys.values(), unit="as written"),),
    )


def read_quotes(
    file: object,
    *,
    kind: str | None = None,
    price: float | None = None,
    premium: float | None = None,
    expense: float = 0,
    sheet: str | None = None,
    where: Mapping[str, str | float] | None = None,
    decimal: Literal[".", ","] | None = None,
    **terms: object,
) -> Market:
    """A quote from each row of a file or a DataFrame, to pass as `quotes`.

    Columns are a contract's keys, `price` or `premium`, and `expense`. The arguments of those names fill in what the
    columns lack, and `terms` are any further keys of the `kind` of contract. Other columns are carried along as
    labels. `sheet`, `where` and `decimal` settle how the file is read.

    >>> import jaxprice as jp
    >>> jp.read_quotes({"age": [60, 65], "price": [17.5, 15.9]}, kind="annuity", timing="mid")
    <2 quotes>
    """
    market = _market_from(file, stated(read_quotes, locals()) | terms)
    warn(market.notes)
    return market


def quote_from(keys: Mapping[str, Any]) -> Quote | Market:
    """One [[quote]] of a deal. A portfolio's `file` holds its members, and any other's holds quotes."""
    if "file" in keys and keys.get("kind") != "portfolio":
        return _market_from(keys["file"], {key: value for key, value in keys.items() if key != "file"})
    return single_quote_from(keys)
