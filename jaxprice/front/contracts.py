"""The kinds of contract that a deal file can name, and how its keys become contracts and quotes."""

from collections.abc import Mapping
from typing import Any

from jaxprice.checking.errors import JaxpriceError, choices, quoted
from jaxprice.checking.spec import pick
from jaxprice.contracts.annuity import Annuity, Pension
from jaxprice.contracts.base import Contract
from jaxprice.contracts.bonds import LongevityBond, SurvivorBond
from jaxprice.contracts.book_swap import BookSwap
from jaxprice.contracts.catastrophe import CatastropheBond
from jaxprice.contracts.forwards import LongevitySwap, QForward, SForward
from jaxprice.contracts.insurance import Insurance
from jaxprice.contracts.multistate import MultiStatePolicy
from jaxprice.contracts.options import LongevityOption
from jaxprice.contracts.portfolio import Portfolio
from jaxprice.contracts.quotes import Quote
from jaxprice.contracts.swap import Business, MortalitySwapTerms, Side
from jaxprice.mortality.kinds import known_from
from jaxprice.mortality.tables.lifetime import Lifetime

QUOTE_KEYS = ("price", "premium", "expense")
"""A quote's own keys. The rest are its contract's."""


def _life_of(side: Side, quote: Mapping[str, object]) -> dict[str, object]:
    """A side's quote is for a life of its age and sex, unless it names another."""
    shared = ("sex",) if "age" in quote or "date_of_birth" in quote else ("sex", "age", "date_of_birth")
    return {key: value for key, value in side.life_keys.items() if key in shared}


class MortalitySwap(MortalitySwapTerms):
    """A natural hedge between an annuity writer and a life insurer, on a pool of lives each.

    At the end of each year the annuity writer gets payment · (survivors − expected survivors)₊ among the annuitants,
    and gives ratio · payment · (deaths − expected deaths)₊ among the insured in that year.

    The price is the swap's value to the annuity writer, or without a `ratio` the value of the annuity leg. The row of
    the result adds `annuity_leg`, `insurance_leg` (at a ratio of 1), `fair_ratio` (the first over the second) and each
    side's λ.

    Args:
        annuitants, insured: Each pool, as a dict of a life's keys (`age`, `sex`, ...) and `lives`, their number. Unless
            the mortality is a fitted model, a pool may have its own `table`, and its own `lambda` or a `quote` to
            solve that from; otherwise it has the deal's.
        term: Whole years.
        payment (1): The amount for each survivor past the expected number.
        ratio: The agreed multiple of that for each death past the expected number.
        method ("exact"): Binomial counts; or "normal", their normal approximation.
        name: The contract's label in the result.
        indexed (False): Whether its amounts are in today's money, and grow with the discount's `inflation`.
        calibrated_to: Where each quote has its own λ, the labels of the quotes to take this contract's from.

    >>> import jaxprice as jp
    >>> annuitants = {"age": 65, "lives": 10_000, "lambda": 0.2134}
    >>> insured = {"age": 35, "lives": 10_000, "table": "soa:371", "lambda": -0.1933}
    >>> swap = jp.MortalitySwap(annuitants=annuitants, insured=insured, term=10, method="normal")
    >>> print(jp.price(swap, mortality=jp.LifeTable("soa:885"), discount=0.06).prices.fair_ratio[0].round())
    42.0
    """

    def _table_of(self, side: Side) -> Lifetime | None:
        if side.table is None or isinstance(side.table, Lifetime):
            return side.table
        if isinstance(side.table, dict) and ("table" in side.table or "law" in side.table):
            return known_from(side.table)
        return known_from({"table": side.table})

    def _quote_of(self, side: Side, business: Business) -> Quote | None:
        quote = side.quote
        if isinstance(quote, dict) and "file" not in quote:
            quote = single_quote_from({"kind": business} | _life_of(side, quote) | quote)
        if quote is None or (isinstance(quote, Quote) and side.lam is None):
            return quote
        raise JaxpriceError("give lambda or one quote, not both")


_CONTRACTS: list[type[Contract]] = [
    Annuity,
    Pension,
    Insurance,
    MultiStatePolicy,
    Portfolio,
    BookSwap,
    SForward,
    QForward,
    LongevitySwap,
    LongevityOption,
    SurvivorBond,
    LongevityBond,
    CatastropheBond,
    MortalitySwap,
]
KINDS = {contract.kind: contract for contract in _CONTRACTS}


def contract_from(keys: Mapping[str, Any]) -> Contract:
    """The contract that the keys of one [[contract]] describe."""
    terms = dict(keys)
    kind = pick("kind", terms.pop("kind", None), KINDS)
    return kind(**terms)


def single_quote_from(keys: Mapping[str, Any]) -> Quote:
    """The quote that the keys of one [[quote]] describe: its contract's keys, beside its own."""
    known = pick("kind", keys.get("kind"), KINDS).key_names()
    if "file" not in keys:  # a portfolio also takes an annuity's keys, and checks them itself
        for key in keys:
            if key not in (*QUOTE_KEYS, *known, "kind"):
                raise JaxpriceError(f"unknown key {quoted(key)}; {choices(key, [*QUOTE_KEYS, 'file', *known])}")
    terms = {key: value for key, value in keys.items() if key not in QUOTE_KEYS}
    return Quote(contract_from(terms), **{key: keys[key] for key in QUOTE_KEYS if key in keys})
