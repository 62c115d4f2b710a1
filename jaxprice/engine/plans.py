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
from .base import Engine, Sample

SINGLE_ROUNDING = 1e-9
"""The typical relative error that float32 paths leave in a price. More paths do not shrink it."""


@dataclass(frozen=True, eq=False)
class Plan:
    principle: Principle
    engine: Engine
    problem: Problem


@dataclass(frozen=True, eq=False)
class Solution:
    plan: Plan
    sample: Sample
    shift: Shift
    answer: Answer
    errors: Answer
    lam: np.ndarray  # that the contracts are priced with: one, or one for each
    notes: list[str]


def plan(engine: Engine, principle: Principle) -> Plan:
    job, rule = engine.job, principle.rule
    solving = len(job.market) > 0 and not principle.neutral
    if len(job.market) > 1:
        raise JaxpriceError("give one quote")
    contracts = engine.valuer(principle, np.arange(len(job.contracts))) if job.contracts else None
    quotes = engine.valuer(principle, job.quoted) if solving else None
    start = np.array([rule.neutral if principle.lam is None else principle.lam], float)
    return Plan(principle, engine, Problem(contracts, quotes, job.market.targets, start, rule))


def solve(plan: Plan, sample: Sample, shift: Shift) -> Solution:
    problem = plan.problem
    if sample.replicates is None:
        answer = jax.device_get(calibration.answer(problem, None, shift))
        errors = jax.tree.map(np.zeros_like, answer)
        found = answer.found
    else:
        answer, errors = jax.device_get(calibration.answer_with_error(problem, sample.replicates, shift))
        found = errors.found
        if plan.engine.job.simulation.precision == "single":
            errors = replace(errors, prices=np.hypot(errors.prices, SINGLE_ROUNDING * answer.prices))
    best, sd, _ = plan.engine.real_world(sample, shift)
    if not np.isfinite(best).all():
        raise JaxpriceError("the present values overflow; check the mortality's parameters and the discount rate")
    if not found.all():
        raise JaxpriceError(_out_of_reach(plan, int(found.argmin()), best, sd))
    if not np.isfinite(answer.prices).all() or not np.isfinite(errors.prices).all():
        raise JaxpriceError(f"{plan.principle.name} gives no finite price at this λ; choose a milder one")
    notes = _check_weights(plan, sample, shift, [(problem.quotes, answer.lam), (problem.contracts, answer.lam)])
    return Solution(plan, sample, shift, answer, errors, answer.lam, notes)


def _out_of_reach(plan: Plan, quote: int, best: np.ndarray, sd: np.ndarray) -> str:
    job = plan.engine.job
    market, item = job.market, job.quoted[quote]
    which = f"quote {quote + 1}" if len(market) > 1 else "the quote"
    size = market.size[quote]
    spread = f" with a standard deviation of {sd[item] * size:.4g}" if np.isfinite(sd[item]) else ""
    return (
        f"no λ of {plan.principle.name} meets {which}: it asks for {market.targets[quote] * size:.7g} after expenses, "
        f"and the best estimate is {best[item] * size:.7g}{spread}; check the quote's price, payment and expense, and "
        "the discount rate"
    )


def _check_weights(plan: Plan, sample: Sample, shift: Shift, priced: list[tuple[Any, np.ndarray]]) -> list[str]:
    """A price that rests on a few extreme paths is biased, by more than its standard error shows."""
    engine, rule = plan.engine, plan.problem.rule
    heaviest = max(engine.heaviest(valuer, rule, sample, shift, lam) for valuer, lam in priced if valuer is not None)
    times_even = heaviest * engine.job.simulation.extent.prod()
    cause = f"under {plan.principle.name}, one simulated path carries {heaviest:.2%} of the weight"
    if heaviest > 0.05 and times_even > 20:
        culprit = "the quote" if plan.problem.quotes is not None else "lambda"
        raise JaxpriceError(f"{cause}, so {culprit} is too extreme to price; check it, or simulate far more paths")
    if heaviest > 5e-4 and times_even > 100:
        return [f"{cause}; the price may be biased by more than its standard error, so simulate more paths"]
    return []
