"""Contracts on pools of lives, on a table or a law. A pool may have a table and a λ of its own."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from jaxprice.contracts.pools import PoolFlow
from jaxprice.contracts.quotes import market_of
from jaxprice.engines.calibration import plan_for, solve
from jaxprice.engines.job import Job
from jaxprice.engines.protocols import Engine, Priced
from jaxprice.engines.simulator import Sample
from jaxprice.mortality.lifetime import Lifetime
from jaxprice.principles.principle import Principle
from jaxprice.tools.errors import about
from jaxprice.tools.runtime import light
from jaxprice.vocabulary.flows import Flow, joined
from jaxprice.vocabulary.rows import ContractFields, Sensitivities
from jaxprice_kernels.measures.calibration import quote_slopes
from jaxprice_kernels.numerics.tree import no_shift
from jaxprice_kernels.securities.pools import Pool, Pooled, lambda_slopes


@dataclass(frozen=True)
class _OwnLambda:
    value: float | None = None  # None for a pool that takes the deal's
    per_quote: float | None = None  # dλ/dquote, if it was solved from a quote


class PoolContract:
    """One item whose flows start with options on pools. `engine_for` makes the engine that solves a pool's quote."""

    def __init__(
        self, job: Job, item: int, flows: list[Flow], *, engine_for: Callable[[Lifetime, Job], Engine]
    ) -> None:
        self._job = job
        self._item = item
        self._payments = joined(flows)
        self._pools = [flow for flow in flows if isinstance(flow, PoolFlow)]
        self._engine_for = engine_for
        self._lambdas_by_principle: dict[str, list[_OwnLambda]] = {}

    def _table(self, pool: PoolFlow) -> Lifetime:
        table = pool.table or self._job.mortality
        assert isinstance(table, Lifetime)
        return table

    def _solve(self, pool: PoolFlow, principle: Principle) -> _OwnLambda:
        if principle.neutral or not pool.has_lambda:
            return _OwnLambda()
        if pool.quote is None:
            principle.check_at(np.array([pool.lam]))
            return _OwnLambda(pool.lam)
        market, table, shift = market_of(pool.quote), self._table(pool), no_shift()
        with about("the insured's quote" if pool.deaths else "the annuitants' quote"):
            engine = self._engine_for(table, self._job.of_quotes(market, table))
            plan = plan_for(engine, principle.model_copy(update={"lam": None}))
            lam = solve(plan, Sample(), shift, engine.real_world(Sample(), shift)).answer.lam
        slope = light(quote_slopes)(plan.problem, shift, lam)
        return _OwnLambda(float(lam[0]), float((market.targets / market.price / slope)[0]))

    def _lambdas(self, principle: Principle) -> list[_OwnLambda]:
        if principle.name not in self._lambdas_by_principle:
            self._lambdas_by_principle[principle.name] = [self._solve(pool, principle) for pool in self._pools]
        return self._lambdas_by_principle[principle.name]

    def _kernel_pool(self, pool: PoolFlow, lam: float | None) -> Pool:
        table, years = self._table(pool), np.append(0, pool.seen)
        expected_share = pool.terms.chance(table.curve(pool.lives[0], years))
        return Pool(
            terms=pool.terms,
            lives=table.lives([(list(pool.lives), years)]),
            strike=pool.count * pool.growth * expected_share,
            lam=None if lam is None else np.array([lam], float),
        )

    def valuer(self, principle: Principle, on: str | None, copies: int) -> Pooled:
        pairs = zip(self._pools, self._lambdas(principle), strict=True)
        return Pooled(
            pools=tuple(self._kernel_pool(pool, lam.value) for pool, lam in pairs),
            amount=self._payments.amount,
            discounting=self._job.discounting(self._payments.paid, self._item),
            index=np.zeros(copies, int),
            on=on,
        )

    @property
    def has_own_lambda(self) -> bool:
        """Only the two sides of a mortality swap can."""
        return any(pool.has_lambda for pool in self._pools)

    def fields(self, principle: Principle) -> ContractFields:
        if not self.has_own_lambda:
            return {}
        annuitants, insured = self._lambdas(principle)
        return {"annuitants_lambda": annuitants.value, "insured_lambda": insured.value}

    def sensitivities(self, contracts: Priced, on: str) -> Sensitivities:
        principle, size = contracts.principle, self._job.contracts[self._item].size
        deal_lambda = np.array([contracts.lambda_of(self._item)])
        slopes = light(lambda_slopes)(self.valuer(principle, on, 1), principle.rule, contracts.shift, deal_lambda)
        by_lambda = [None if slope is None else size * float(slope[0]) for slope in slopes]
        by_quote = [
            None if slope is None or lam.per_quote is None else slope * lam.per_quote
            for slope, lam in zip(by_lambda, self._lambdas(principle), strict=True)
        ]
        return {"lambda_by_side": by_lambda, "quote_by_side": by_quote}
