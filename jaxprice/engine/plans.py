"""One principle applied to a job: set up its problem, solve it, and check that the answer can be trusted."""

from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from jaxprice_kernels import calibration
from jaxprice_kernels.calibration import Answer, Problem
from jaxprice_kernels.tree import Shift

from ..errors import JaxpriceError
from ..principles import Principle
from ..runtime import hot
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
    quotes = pricer.valuer(principle, job.quoted) if solving else None
    contracts = pricer.valuer(principle, np.arange(len(job.contracts))) if job.contracts else None
    several = solving and method != "joint" and len(job.market) > 1
    start = np.full(len(job.market) if several else 1, rule.neutral if principle.lam is None else principle.lam, float)
    mix = job.mix if several and method == "each" else None
    return Plan(principle, pricer, Problem(contracts, quotes, job.market.targets, start, mix, rule, method))


def solve(plan: Plan, sample: Sample, shift: Shift, real: RealWorld) -> Solution:
    problem = plan.problem
    if problem.method == "joint":
        problem = replace(problem, lam=calibration.least_squares(problem, plan.pricer.book, sample.pooled, shift))
    if sample.replicates is None:
        answer = jax.device_get(hot(calibration.answer)(problem, None, shift))
        errors = jax.tree.map(np.zeros_like, answer)
        found = answer.found
    else:
        answer, errors = jax.device_get(hot(calibration.answer_with_error)(problem, sample.replicates, shift))
        found = errors.found
        if plan.pricer.job.simulation.precision == "single":
            errors = replace(errors, prices=np.hypot(errors.prices, SINGLE_ROUNDING * answer.prices))
    if not found.all():
        raise JaxpriceError(_out_of_reach(plan, int(found.argmin()), real))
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
    spread = f" with a standard deviation of {real.sd[item] * size:.4g}" if np.isfinite(real.sd[item]) else ""
    return (
        f"no λ of {name} meets {which}: it asks for {market.targets[quote] * size:.7g} after expenses, "
        f"and the best estimate is {real.best[item] * size:.7g}{spread}; {cure}"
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
