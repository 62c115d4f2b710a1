"""Quotes from the rows of a file."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from jaxprice.checking.errors import JaxpriceError, quoted, tagged, warn
from jaxprice.checking.keywords import stated
from jaxprice.checking.spec import pick
from jaxprice.contracts.base import Contract
from jaxprice.contracts.quotes import Labels, Market, Quote, labels_of
from jaxprice.reading import names
from jaxprice.reading.cures import read_or_offer_cures
from jaxprice.reading.frames import Frame
from jaxprice.reading.record_keys import PRICES, key_perhaps_meant, labelled, lacks_column
from jaxprice.reading.records import Records, records_of
from jaxprice.reading.sources import Reading, read_frame

from .contracts import KINDS, QUOTE_KEYS, contract_from, single_quote_from

MAX_QUOTES = 1_000_000
MAX_QUOTED_CONTRACTS = 20_000

_READING_KEYS = ("sheet", "cells", "columns", "where", "values", "decimal")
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


def _notes_on_labels(records: Records, known: set[str]) -> list[str]:
    """A label is ordinary, unless it looks like a misspelt key."""
    frame = records.frame
    free_keys = sorted({*QUOTE_KEYS, *known} - set(records.keys))
    return [
        tagged(
            "unused-column", f"{frame.name}: the column {quoted(name)} is only a label and changes no price; {asked}"
        )
        for name, column in records.labels.items()
        if column not in labelled(frame) and (asked := key_perhaps_meant(name, free_keys))
    ]


def _check_amounts(records: Records, kinds: list[type[Contract]], defaults: Mapping[str, object]) -> None:
    """Refuse a file whose prices or sizes were not found, though it seems to hold them."""
    records.check_none_missed(*PRICES)
    if not any(key in records.keys or key in defaults for key in PRICES):
        raise JaxpriceError(f"{lacks_column(records.frame, 'prices')}; or give one `price` for all the rows")
    records.check_none_missed(*(key for kind in kinds for key in kind.size_keys))


def _frequencies_implied(records: Records, terms: Mapping[str, object]) -> dict[str, int]:
    """What is quoted by the month, say, is paid by the month, unless a key says otherwise."""
    kind = pick("kind", terms.get("kind"), KINDS)
    implied = {"premium_frequency": records.unit("premium").periods}
    if terms.get("timing") != "continuous":
        implied["frequency"] = records.unit("payment").periods
    return {key: periods for key, periods in implied.items() if periods != 1 and key in kind.key_names()}


def _in_full(records: Records, key: str, amounts: np.ndarray, of: np.ndarray) -> np.ndarray:
    """The amounts of whole contracts, where a column gives them per 1,000, say, `of` something else."""
    for_each = records.unit(key).for_each
    return amounts if for_each is None else np.where(records.is_filled(key), amounts * of / for_each, amounts)


def _check_ratios(records: Records, size_key: str | None, paid: np.ndarray, defaults: Mapping[str, object]) -> None:
    """A price may be per 1,000 of size, or a size per 100,000 of price, if it is clear of what."""
    is_by_period = "monthly_payment" in {*records.keys, *defaults} or records.unit("payment").periods != 1
    ratios = {key: unit.for_each for key, unit in records.units.items() if unit.for_each is not None}
    for key, for_each in ratios.items():
        said = f"column {records.frame.called(records.keys[key])} is per {for_each:,.10g}"
        if len(ratios) > 1 or (is_by_period if key in PRICES else key != size_key):
            raise JaxpriceError(
                f"{records.frame.name}: {said}, and it is not clear of what; give the {key} of each whole contract"
            )
        if key == size_key and any(price in records.keys for price in PRICES):
            records.require(paid == for_each, f"{said}, but that is not the price; give the {key} that the price buys")


def _market_from(file: object, keys: Mapping[str, Any]) -> Market:
    defaults = dict(keys)
    reading = Reading(**{key: defaults.pop(key) for key in _READING_KEYS if key in defaults})
    return read_or_offer_cures(lambda told: _market_in(read_frame(file, told), dict(defaults)), reading)


def _market_in(frame: Frame, defaults: dict[str, Any]) -> Market:
    if len(frame.lines) > MAX_QUOTES:
        raise JaxpriceError(f"{frame.name} is past the limit of {MAX_QUOTES:,} quotes; split it")
    kind_by_row = "kind" in frame.chosen or "kind" in map(names.plain, frame.header)
    kinds = list(KINDS.values()) if kind_by_row else [pick("kind", defaults.get("kind"), KINDS)]
    contract_keys = {key for kind in kinds for key in kind.key_names()} - {"expenses"}
    if "age" in frame.roles and "date_of_birth" not in frame.chosen:
        contract_keys.discard("date_of_birth")  # it is then a label
    records = records_of(frame, {"kind", *QUOTE_KEYS, *contract_keys})
    _check_amounts(records, kinds, defaults)

    price = records.amounts("price", defaults.pop("price", None))
    premium = records.amounts("premium", defaults.pop("premium", None))
    expense = records.amounts("expense", defaults.pop("expense", 0))
    records.require(np.isnan(price) != np.isnan(premium), "a quote needs a price or a yearly premium, and not both")
    records.require((np.fmax(price, premium) > 0) & (expense < 1), "a price should be above 0, and an expense below 1")

    size_key = _size_key(kinds, records, defaults)
    _check_ratios(records, size_key, np.fmax(price, premium), defaults)
    units = np.ones(len(records))
    of_one_unit = {}
    if size_key is not None:
        units = records.amounts(size_key, defaults.get(size_key))
        units = _in_full(records, size_key, units, of=np.fmax(price, premium))
        records.require(units > 0, f"{size_key} should be above 0")
        of_one_unit = {size_key: 1}

    def contract_of(row: dict[str, Any], line: int) -> Contract:
        terms = defaults | row | of_one_unit
        return contract_from(_frequencies_implied(records, terms) | terms)

    contracts, index = records.distinct([*QUOTE_KEYS, "name", *of_one_unit], contract_of, MAX_QUOTED_CONTRACTS)
    size = units * np.array([contract.size for contract in contracts])[index]
    price = _in_full(records, "price", price, of=size)
    premium = _in_full(records, "premium", premium, of=size)
    return Market(
        contracts=contracts,
        index=index,
        size=size,
        price=np.fmax(price, premium),
        yearly=np.isnan(price),
        expense=expense,
        labels=labels_of(contracts, index) | _typed_labels(records),
        notes=(*records.notes, *_notes_on_labels(records, contract_keys)),
        reads=(records.read("quotes"),),
    )


def read_quotes(
    file: object,
    *,
    kind: str | None = None,
    price: float | None = None,
    premium: float | None = None,
    expense: float = 0,
    sheet: str | None = None,
    cells: str | None = None,
    columns: Mapping[str, str] | None = None,
    where: Mapping[str, str | float | list[str | float]] | None = None,
    values: Mapping[str, Mapping[str, str | float]] | None = None,
    decimal: Literal[".", ","] | None = None,
    **terms: object,
) -> Market:
    """Read a market quote from each row of a table.

    Args:
        file: A file, a DataFrame or a dict of columns. Its columns are a contract's keys, `price` or a yearly
            `premium`, and `expense`. Others are carried along as labels. A unit in a header counts, as in "Price per
            1,000".
        kind: The kind of contract, as a deal file names it, such as "annuity". A column may give it in its place.
        price, premium, expense (0): Defaults for the rows. `expense` is the fraction of a price that is not for risk.
        sheet, cells: The sheet of a workbook, and the block that holds the table, as "A5:F900".
        columns: The column of any key, by its header or its letter, as {"price": "Offer"}.
        where: {header: value or values}, which picks the rows.
        decimal: The decimal mark, "." or ",".
        terms: Any further keys of that kind of contract, as defaults for the rows.

    Returns:
        The quotes, to pass to `price` as `quotes`.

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
