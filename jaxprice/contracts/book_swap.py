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
    """Pays what a `portfolio`'s members are paid before `term`, luck included, for their best estimate times 1 + fee.

    `portfolio` is a `Portfolio`, or the name of one among the contracts. The price is the value of the floating leg,
    and the row's `fee` is the one at which the fixed leg is worth as much.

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
        """Its portfolio."""
        if isinstance(self.portfolio, Portfolio):
            return self.portfolio
        if self.portfolio not in portfolios:
            cure = choices(self.portfolio, portfolios) if portfolios else "add one"
            raise JaxpriceError(f"no portfolio among the contracts is named {quoted(self.portfolio)}; {cure}")
        return portfolios[self.portfolio]

    def on(self, portfolio: Portfolio) -> Self:
        """The same, on a portfolio that is dated."""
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
        """NaN while its portfolio is only a name."""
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
