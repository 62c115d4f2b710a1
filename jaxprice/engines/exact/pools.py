"""Contracts on pools of lives, on a table or a law. A pool may have a table and a λ of its own."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from jaxprice.checking.errors import JaxpriceError, about
from jaxprice.contracts.pools import PoolFlow
from jaxprice.contracts.quotes import market_of
from jaxprice.engines.core.calibrator import Calibrator
from jaxprice.engines.core.job import Job
from jaxprice.engines.core.pricer import Plan
from jaxprice.engines.core.simulator import Sample, Simulator
from jaxprice.engines.core.values import Priced
from jaxprice.mortality.tables.lifetime import Lifetime
from jaxprice.principles.principle import Principle
from jaxprice.runtime.compute import light
from jaxprice.runtime.shared_sizes import shared_size
from jaxprice.vocabulary.flows import Flow, joined
from jaxprice.vocabulary.rows import ContractFields, Sensitivities
from jaxprice_kernels.measures.calibration import quote_slopes
from jaxprice_kernels.numerics.padding import padded
from jaxprice_kernels.numerics.tree import no_shift
from jaxprice_kernels.securities.pools import Pool, Pooled, lambda_slopes

_SHARED_YEARS = 64
_SHARED_PAYMENTS = (256,)


@dataclass(frozen=True)
class _OwnLambda:
    value: float | None = None  # None for a pool that takes the deal's
    solved_by: Plan | None = None  # if it comes from a quote

    def per_quote(self) -> float | None:
        """dλ/dquote."""
        if self.solved_by is None:
            return None
        market = self.solved_by.job.market
        slope = light(quote_slopes)(self.solved_by.problem, no_shift(), np.array([self.value]))
        return float((market.targets / market.price / slope)[0])


class PoolContract:
    """One item whose flows start with options on pools. `engine_for` makes the engine that solves a pool's quote."""

    def __init__(
        self, job: Job, item: int, flows: list[Flow], *, engine_for: Callable[[Lifetime, Job], Calibrator]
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
            plan = engine.plan(principle.model_copy(update={"lam": None}), Simulator())
            answer = engine.exact_answer(plan.problem, shift)
            if not answer.found.all():
                raise JaxpriceError(engine.why_unmet(plan, 0, Sample(), shift))
            plan.principle.check_at(np.asarray(answer.lam))
        return _OwnLambda(float(answer.lam[0]), solved_by=plan)

    def _lambdas(self, principle: Principle) -> list[_OwnLambda]:
        if principle.name not in self._lambdas_by_principle:
            self._lambdas_by_principle[principle.name] = [self._solve(pool, principle) for pool in self._pools]
        return self._lambdas_by_principle[principle.name]

    def _kernel_pool(self, pool: PoolFlow, lam: float | None) -> Pool:
        """The kernels' pool, padded with years in which nothing is paid, so that deals share compiled kernels."""
        table, years = self._table(pool), np.append(0, pool.seen)
        strike = pool.count * pool.growth * pool.terms.chance(table.curve(pool.lives[0], years))
        lives = table.lives([(list(pool.lives), years)])
        shared = shared_size(len(strike), [_SHARED_YEARS], rows=pool.terms.window // 4, step=1)
        year_count = min(shared, lives.year.shape[2] - 1)
        return Pool(
            terms=replace(pool.terms, growth=padded(pool.growth, year_count)),
            lives=lives,
            strike=padded(strike, year_count),
            lam=None if lam is None else np.array([lam], float),
        )

    def valuer(self, principle: Principle, on: str | None, copies: int) -> Pooled:
        pairs = zip(self._pools, self._lambdas(principle), strict=True)
        pools = tuple(self._kernel_pool(pool, lam.value) for pool, lam in pairs)
        *firsts, certain = np.cumsum([0, *(len(pool.strike) for pool in pools)])
        options = np.concatenate([first + pool.legs for first, pool in zip(firsts, self._pools, strict=True)])
        size = shared_size(len(self._payments.paid), _SHARED_PAYMENTS)
        return Pooled(
            pools=pools,
            option=padded(options, size, certain),
            amount=padded(self._payments.amount, size),
            discounting=self._job.discounting(padded(self._payments.paid, size), self._item),
            index=np.zeros(copies, int),
            on=on,
        )

    @property
    def has_own_lambda(self) -> bool:
        """Whether any of its pools brings its own λ, as only the two sides of a mortality swap can."""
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
        by_quote = []
        for slope, lam in zip(by_lambda, self._lambdas(principle), strict=True):
            per_quote = lam.per_quote()
            by_quote.append(None if slope is None or per_quote is None else slope * per_quote)
        return {"lambda_by_side": by_lambda, "quote_by_side": by_quote}
