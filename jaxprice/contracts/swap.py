"""The mortality swap between an annuity writer and a life insurer."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from jaxprice.tools.errors import JaxpriceError, about
from jaxprice.tools.spec import Number, Positive, Term
from jaxprice.vocabulary.flows import Flow, Valued
from jaxprice.vocabulary.lives import Person

from .base import Contract
from .pools import PoolFlow, PoolSize

if TYPE_CHECKING:
    from jaxprice.mortality.base import Mortality


class Side(Person):
    """A pool. Without a `table` it has the deal's mortality, and without `lambda` or `quote` the deal's λ."""

    lives: PoolSize
    table: Any = None
    lam: Number | None = Field(None, alias="lambda")
    quote: Any = None


class MortalitySwap(Contract):
    """The annuity writer gets `payment` for each survivor past the expected number, and gives `ratio` times as
    much for each insured death past the expected number.

    The price is the swap's value to the annuity writer if a ratio is agreed, and else that of the annuity leg.
    """

    kind = "mortality-swap"
    size_keys = ("payment",)

    annuitants: Side
    insured: Side
    term: Term
    payment: Positive = 1
    ratio: Positive | None = None
    method: Literal["exact", "normal"] = "exact"
    _pools: list[PoolFlow] = PrivateAttr(default_factory=list)

    @model_validator(mode="after")
    def _read_sides(self) -> "MortalitySwap":
        self._pools = []
        for name, kind, amount in (("annuitants", "annuity", 1), ("insured", "insurance", -(self.ratio or 0))):
            with about(name):
                self._pools.append(self._pool(getattr(self, name), kind, amount))
        return self

    def _pool(self, side: Side, kind: str, amount: float) -> PoolFlow:
        from jaxprice.front.quotes import quote_from
        from jaxprice.mortality.lifetime import Lifetime
        from jaxprice.mortality.sources import known_from

        from .quotes import Quote

        table, quote = side.table, side.quote
        if table is not None and not isinstance(table, Lifetime):
            table = known_from(table if isinstance(table, dict) and {"table", "law"} & set(table) else {"table": table})
        if isinstance(quote, dict):
            quote = quote_from({"kind": kind, "age": side.age, "sex": side.sex} | quote)
        if quote is not None and (side.lam is not None or not isinstance(quote, Quote)):
            raise JaxpriceError("give lambda or one quote, not both")
        pool = PoolFlow.yearly(amount, side.life, side.lives, np.ones(self.term), side.lives, self.method)
        return replace(pool, deaths=kind == "insurance", table=table, lam=side.lam, quote=quote)

    @property
    def size(self) -> float:
        return self.payment

    @property
    def own_lambdas(self) -> tuple[bool, ...]:
        return tuple(pool.has_lambda for pool in self._pools)

    @property
    def sources(self) -> list[Any]:
        return [pool.table for pool in self._pools if pool.table is not None]

    def flows(self, mortality: "Mortality") -> list[Flow]:
        return list(self._pools)

    def report(self, valued: Valued) -> dict[str, Any]:
        if valued.adjusted is None:
            return {}
        legs = self.payment * valued.adjusted.reshape(2, -1) @ valued.discount(self._pools[0].paid)
        fair = float(legs[0] / legs[1]) if legs[1] > 1e-15 * legs[0] else None
        lams = zip(("annuitants_lambda", "insured_lambda"), valued.figures.get("lambdas", ()), strict=False)
        return {"annuity_leg": float(legs[0]), "insurance_leg": float(legs[1]), "fair_ratio": fair, **dict(lams)}
