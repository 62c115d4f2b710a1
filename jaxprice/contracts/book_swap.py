"""The longevity swap that a scheme buys on its own members."""

import math
from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import Field, InstanceOf

from jaxprice.checking.errors import JaxpriceError, choices, quoted
from jaxprice.checking.spec import Years

from .base import ContractFields, Valued
from .members import Members
from .portfolio import Book, Portfolio


class BookSwap(Book):
    """An indemnity longevity swap: it exchanges the pensions that a portfolio actually pays for fixed amounts.

    The floating leg is what the members are paid, so it carries individual risk as well as the trend's. The fixed leg
    is their best estimate times 1 + fee. The price is the value of the floating leg. The row of the result adds `fee` =
    price / best estimate − 1, the two parts of its `loading`, and the fixed leg by year in `cashflows`.

    Args:
        portfolio: A `Portfolio`, or the name of one among the contracts. The swap is indexed if the portfolio is.
        term: Only the payments before this many years from now count; by default all do.
        name: The contract's label in the result.
        calibrated_to: Where each quote has its own λ, the labels of the quotes to take this contract's from.

    >>> import jaxprice as jp
    >>> book = jp.Portfolio({"age": [65, 70], "payment": [9000, 7000]}, frequency=12)
    >>> swap, table = jp.BookSwap(portfolio=book, term=20), jp.LifeTable("soa:887")
    >>> print(jp.price(swap, mortality=table, discount=0.03, principle=jp.Wang(0.1)).prices.fee[0].round(4))
    0.0272
    """

    kind = "book-swap"

    portfolio: str | InstanceOf[Portfolio]
    term: Annotated[Years, Field(gt=0)] | None = None

    def named_among(self, portfolios: Mapping[str, Portfolio]) -> Portfolio:
        """The swap's portfolio: the one that it holds, or the one of these that it names."""
        if isinstance(self.portfolio, Portfolio):
            return self.portfolio
        if self.portfolio not in portfolios:
            cure = choices(self.portfolio, portfolios) if portfolios else "add one"
            raise JaxpriceError(f"no portfolio among the contracts is named {quoted(self.portfolio)}; {cure}")
        return portfolios[self.portfolio]

    def on(self, portfolio: Portfolio) -> Self:
        """A copy of the swap that holds this dated portfolio, in place of a name or of an undated one."""
        if self.indexed:
            raise JaxpriceError("a book-swap pays what its members are paid; set `indexed` on the portfolio")
        if self.term is not None and any(terms.approximation for terms in portfolio.members.terms):
            raise JaxpriceError("a `term` needs the payments' own dates; remove the portfolio's `approximation`")
        return self.model_copy(update={"portfolio": portfolio})

    @property
    def book(self) -> Portfolio:
        if isinstance(self.portfolio, str):
            raise JaxpriceError(f"the portfolio {quoted(self.portfolio)} is only a name; price the swap beside it")
        return self.portfolio

    @property
    def members(self) -> Members:
        return self.book.members

    @property
    def size(self) -> float:
        """The portfolio's yearly payments in all; NaN while the portfolio is only a name."""
        return math.nan if isinstance(self.portfolio, str) else super().size

    @property
    def charges_individual_risk(self) -> bool:
        return self.book.individual

    @property
    def until(self) -> float:
        return self.term or math.inf

    def report(self, valued: Valued) -> ContractFields:
        if not valued.best > 0:
            raise JaxpriceError(f"the book-swap's members are paid nothing before term = {self.until:g}; lengthen it")
        return {"fee": valued.price / valued.best - 1, "fee_stderr": valued.stderr / valued.best}
