"""The mortality swap between an annuity writer and a life insurer."""

from abc import abstractmethod
from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from jaxprice.checking.errors import about
from jaxprice.checking.spec import Number, Positive, Term
from jaxprice.vocabulary.dates import ValuationDate
from jaxprice.vocabulary.lives import Person
from jaxprice.vocabulary.protocols import Source

from .base import Contract, ContractFields, Flow, Lifespans, Valued, needs_date
from .pools import Counting, OwnTable, PoolFlow, PoolSize
from .quotes import Quote

Business = Literal["annuity", "insurance"]


class Side(Person):
    """A pool. Without a `table` it has the deal's mortality, and without `lambda` or `quote` the deal's λ."""

    lives: PoolSize
    table: object = None
    lam: Number | None = Field(None, alias="lambda")
    quote: object = None


class MortalitySwapTerms(Contract):
    """The payments of a mortality swap.

    A side may name a table and a quote by their keys, and no contract knows how to build those. So the public class
    is `MortalitySwap` in front/contracts.py, which adds that.
    """

    kind = "mortality-swap"
    size_keys = ("payment",)

    annuitants: Side
    insured: Side
    term: Term
    payment: Positive = 1
    ratio: Positive | None = None
    method: Counting = "exact"
    _pools: list[PoolFlow] = PrivateAttr(default_factory=list)

    @abstractmethod
    def _table_of(self, side: Side) -> OwnTable | None:
        """The table or law that the side's `table` describes, or None if the side has the deal's mortality."""

    @abstractmethod
    def _quote_of(self, side: Side, business: Business) -> Quote | None:
        """The quote that the side's `quote` describes, by default for a contract of this `business`; or None."""

    @model_validator(mode="after")
    def _read_sides(self) -> Self:
        with about("annuitants"):
            received = self._pool(self.annuitants, "annuity", 1)
        with about("insured"):
            given = self._pool(self.insured, "insurance", -(self.ratio or 0))
        self._pools = [received, given]
        return self

    def _pool(self, side: Side, business: Business, amount: float) -> PoolFlow:
        pool = PoolFlow.yearly(
            amount, side.life, count=side.lives, growth=np.ones(self.term), cap=side.lives, method=self.method
        )
        return replace(
            pool,
            deaths=business == "insurance",
            table=self._table_of(side),
            lam=side.lam,
            quote=self._quote_of(side, business),
        )

    def dated(self, date: ValuationDate | None) -> Self:
        dated = self.model_copy()
        dated._pools = []
        for side, pool in zip((self.annuitants, self.insured), self._pools, strict=True):
            table, quote = pool.table, pool.quote
            if date is not None and table is not None and table.now is None:
                table = table.dated(date.time)
            if quote is not None and needs_date(quote.contract):
                quote = quote.model_copy(update={"contract": quote.contract.dated(date)})
            dated._pools.append(replace(pool, lives=(side.dated(date).life,), table=table, quote=quote))
        return dated

    @property
    def size(self) -> float:
        return self.payment

    def own_lambdas(self) -> list[bool]:
        return [pool.has_lambda for pool in self._pools]

    def sources(self) -> list[Source]:
        return [pool.table for pool in self._pools if pool.table is not None]

    def flows(self, mortality: Lifespans) -> list[Flow]:
        return list(self._pools)

    def report(self, valued: Valued) -> ContractFields:
        if valued.adjusted is None:
            return {}
        by_side = self.payment * valued.adjusted.reshape(2, -1)
        annuity_leg, insurance_leg = (by_side @ valued.discount(self._pools[0].paid)).tolist()
        fair_ratio = annuity_leg / insurance_leg if insurance_leg > 1e-15 * annuity_leg else None
        return {"annuity_leg": annuity_leg, "insurance_leg": insurance_leg, "fair_ratio": fair_ratio}
