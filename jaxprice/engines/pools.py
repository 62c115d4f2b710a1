"""Contracts on pools of lives, on a table or a law. A pool may have a table and a λ of its own."""

from dataclasses import replace
from typing import Any

import numpy as np

from jaxprice.contracts.pools import PoolFlow
from jaxprice.contracts.quotes import market_of
from jaxprice.mortality.lifetime import Lifetime
from jaxprice.principles.principle import Principle
from jaxprice.tools.errors import about
from jaxprice.tools.runtime import light
from jaxprice.vocabulary.flows import joined
from jaxprice_kernels.measures.calibration import quote_slopes
from jaxprice_kernels.measures.rules import Rule
from jaxprice_kernels.numerics.tree import Shift, no_shift
from jaxprice_kernels.securities.pools import Pool, Pooled, lambda_slopes

from . import plans
from .base import Sample
from .job import Job


class Pools:
    def __init__(self, mortality: Lifetime, job: Job) -> None:
        self.mortality, self.job = mortality, job
        self._per_quote: dict[tuple[PoolFlow, Rule], float] = {}  # dλ/dquote

    def _flows(self, item: int) -> list[PoolFlow]:
        return [flow for flow in self.job.flows[item] if isinstance(flow, PoolFlow)]

    def _lambda(self, flow: PoolFlow, principle: Principle) -> np.ndarray | None:
        if principle.neutral or not flow.has_lambda:
            return None
        if flow.quote is None:
            principle.check_at(np.array([flow.lam]))
            return np.array([flow.lam], float)
        market, table, shift = market_of(flow.quote), flow.table or self.mortality, no_shift()
        from .lifetimes import LifetimeEngine

        engine = LifetimeEngine(table, replace(self.job, contracts=[], names=[], market=market, mortality=table))
        with about("the insured's quote" if flow.deaths else "the annuitants' quote"):
            plan = plans.plan(engine, principle.model_copy(update={"lam": None}))
            lam = plans.solve(plan, Sample(), shift, engine.real_world(Sample(), shift)).answer.lam
        slope = light(quote_slopes)(plan.problem, shift, lam)
        self._per_quote[flow, principle.rule] = float((market.targets / market.price / slope)[0])
        return lam

    def valuer(self, principle: Principle, on: str | None, items: np.ndarray) -> Pooled:
        pools, flows = [], self.job.flows[items[0]]
        for flow in self._flows(items[0]):
            table, years = flow.table or self.mortality, np.append(0, flow.seen)
            strike = flow.count * flow.growth * flow.terms.chance(table.curve(flow.lives[0], years))  # type: ignore[arg-type]
            pools.append(
                Pool(flow.terms, table.lives([(list(flow.lives), years)]), strike, self._lambda(flow, principle))
            )
        discounting = self.job.discounting(joined(flows, "paid"), items[0])
        return Pooled(tuple(pools), joined(flows, "amount"), discounting, 0 * items, on)

    def figures(self, pooled: Pooled) -> dict[str, Any]:
        return {"lambdas": [None if pool.lam is None else float(pool.lam[0]) for pool in pooled.pools]}

    def slopes(self, pooled: Pooled, rule: Rule, shift: Shift, lam: np.ndarray, item: int) -> dict[str, list[Any]]:
        if pooled.on is None:
            return {}
        slopes = [None if x is None else float(x[0]) for x in light(lambda_slopes)(pooled, rule, shift, lam)]
        per_quote = [self._per_quote.get((flow, rule)) for flow in self._flows(item)]
        by_quote = [None if a is None or b is None else a * b for a, b in zip(slopes, per_quote, strict=True)]
        return {"lambda_by_side": slopes, "quote_by_side": by_quote}
