"""One principle applied to a job: set up its problem, solve it, and check that the answer can be trusted."""

from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from jaxprice.discount.base import Discount
from jaxprice.principles.principle import Principle
from jaxprice.tools.errors import JaxpriceError
from jaxprice.tools.runtime import hot, light
from jaxprice_kernels.measures import calibration
from jaxprice_kernels.measures.calibration import GUIDES, Answer, Problem
from jaxprice_kernels.numerics.discounting import Discounting
from jaxprice_kernels.numerics.tree import Shift

from .base import CONFLICT, Engine, Pricer, RealWorld, Sample

SINGLE_ROUNDING = 1e-9
"""The typical relative error that float32 paths leave in a price. More paths do not shrink it."""


@dataclass(frozen=True, eq=False)
class Plan:
    principle: Principle
    pricer: Pricer
    problem: Problem


@dataclass(frozen=True, eq=False)
class Solution:
    plan: Plan
    sample: Sample
    shift: Shift
    answer: Answer
    errors: Answer
    lam: np.ndarray  # that the contracts are priced with
    notes: list[str]


def plan(engine: Engine, principle: Principle) -> Plan:
    job, rule, pricer = engine.job, principle.rule, engine.pricer(principle)
    solving, method = len(job.market) > 0 and not principle.neutral, job.method(principle)
    if (method != "each" or not solving) and not principle.neutral and any(one.calibrated_to for one in job.contracts):
        raise JaxpriceError('calibrated_to picks among the λ of several quotes; set fit = "each", or remove it')
    quotes = pricer.valuer(principle, job.quoted) if solving else None
    contracts = pricer.valuer(principle, np.arange(len(job.contracts))) if job.contracts else None
    several = solving and method != "joint" and len(job.market) > 1
    start = np.full(len(job.market) if several else 1, rule.neutral if principle.lam is None else principle.lam, float)
    mix = job.mix if several and method == "each" else None
    premiums = pricer.premiums(principle) if solving and job.market.yearly.any() else None
    problem = Problem(contracts, quotes, job.market.targets, start, mix, rule, premiums, job.market.yearly, method)
    return Plan(principle, pricer, problem)


def _exact_answer(plan: Plan, problem: Problem, shift: Shift) -> Answer:
    """Thousands of quotes on few contracts start so near their roots that they mostly need only a check."""
    job, market = plan.pricer.job, plan.pricer.job.market
    if len(problem.lam) >= max(1000, 2 * GUIDES * len(market.contracts)) and problem.premiums is None:
        items = len(job.contracts) + np.repeat(np.arange(len(market.contracts)), GUIDES)
        start, quotes = problem.lam[: len(items)], plan.pricer.valuer(plan.principle, items)
        guides = Problem(None, quotes, start, start, None, problem.rule, None, None, "each")
        problem = replace(problem, lam=hot(calibration.warm_start)(guides, market.index, problem.targets, shift))
        if (answer := jax.device_get(hot(calibration.answer_at_start)(problem, shift))).found.all():
            return answer
    return jax.device_get(hot(calibration.answer)(problem, None, shift))


def _with_curve_error(plan: Plan, sample: Sample, shift: Shift, answer: Answer, errors: Answer) -> Answer:
    """Add the error of a simulated discount curve, by the jackknife over its replicates."""

    def on(curve: Discount) -> Answer:
        def swap(x: Any) -> Any:
            return replace(x, zero=curve.zero_rates(np.asarray(x.times))) if isinstance(x, Discounting) else x

        parts = (replace(plan.problem, lam=answer.lam), plan.pricer.book)
        problem, book = jax.tree.map(swap, parts, is_leaf=lambda x: isinstance(x, Discounting))
        return light(calibration.answer_from_sums)(problem, book, sample.pooled, shift)

    answers = [on(curve) for curve in plan.pricer.job.discount.replicates()]
    if not answers:
        return errors
    spread = {key: np.std([getattr(one, key) for one in answers], axis=0) for key in ("lam", "prices")}
    return replace(
        errors, **{k: np.hypot(getattr(errors, k), x * (len(answers) - 1) ** 0.5) for k, x in spread.items()}
    )


def solve(plan: Plan, sample: Sample, shift: Shift, real: RealWorld) -> Solution:
    problem = plan.problem
    if problem.method == "joint":
        problem = replace(problem, lam=hot(calibration.least_squares)(problem, plan.pricer.book, sample.pooled, shift))
    if sample.replicates is None:
        answer = _exact_answer(plan, problem, shift)
        errors = jax.tree.map(np.zeros_like, answer)
        found = answer.found
    else:
        answer, errors = jax.device_get(hot(calibration.answer_with_error)(problem, sample.replicates, shift))
        found = errors.found
        if plan.pricer.job.simulation.precision == "single":
            errors = replace(errors, prices=np.hypot(errors.prices, SINGLE_ROUNDING * answer.prices))
    if not found.all():
        raise JaxpriceError(_out_of_reach(plan, int(found.argmin()), real))
    errors = _with_curve_error(plan, sample, shift, answer, errors)
    if not np.isfinite(answer.prices).all() or not np.isfinite(errors.prices).all():
        raise JaxpriceError(f"{plan.principle.name} gives no finite price at this λ; choose a milder one")
    plan.principle.check_at(answer.lam)
    lam = answer.lam if problem.mix is None else problem.mix @ answer.lam
    notes = _check_weights(plan, sample, shift, [(problem.quotes, answer.lam), (problem.contracts, lam)])
    return Solution(plan, sample, shift, answer, errors, lam, notes)


def _out_of_reach(plan: Plan, quote: int, real: RealWorld) -> str:
    job, rule = plan.pricer.job, plan.problem.rule
    market, item, size = job.market, job.quoted[quote], job.market.size[quote]
    name = plan.principle.name + (f" (from {rule.low:g} to {rule.high:g})" if rule.closed else "")
    cure = "check the price, payment and expense that are quoted, and the discount rate"
    if plan.problem.method != "each":
        return CONFLICT if plan.problem.method == "exact" else f"no λ of {name} comes nearest to the quotes; {cure}"
    which = f"quote {quote + 1}" if len(market) > 1 else "the quote"
    shown = np.isfinite(real.sd[item]) and not market.yearly[quote]
    spread = f" with a standard deviation of {real.sd[item] * size:.4g}" if shown else ""
    return (
        f"no λ of {name} meets {which}: it asks for {plan.problem.targets[quote] * size:.7g} after expenses, "
        f"and the best estimate is {job.quoted_values(real.best)[quote] * size:.7g}{spread}; {cure}"
    )


def _check_weights(plan: Plan, sample: Sample, shift: Shift, priced: list[tuple[Any, np.ndarray]]) -> list[str]:
    """A price that rests on a few extreme paths is biased, by more than its standard error shows."""
    engine, rule = plan.pricer, plan.problem.rule
    heaviest = max(engine.heaviest(valuer, rule, sample, shift, lam) for valuer, lam in priced if valuer is not None)
    times_even = heaviest * engine.job.simulation.extent.prod()
    cause = f"under {plan.principle.name}, one simulated path carries {heaviest:.2%} of the weight"
    if heaviest > 0.05 and times_even > 20:
        culprit = "the quote" if plan.problem.quotes is not None else "lambda"
        raise JaxpriceError(f"{cause}, so {culprit} is too extreme to price; check it, or simulate far more paths")
    if heaviest > 5e-4 and times_even > 100:
        return [f"{cause}; the price may be biased by more than its standard error, so simulate more paths"]
    return []
