"""One principle applied to a job: set up its problem, solve it, and check that the answer can be trusted."""

from dataclasses import dataclass, replace
from typing import Protocol, TypeVar, runtime_checkable

import jax
import numpy as np

from jaxprice.checking.errors import JaxpriceError, tagged
from jaxprice.discount.base import Discount
from jaxprice.principles.principle import BEST_ESTIMATE, Principle
from jaxprice.runtime.compute import hot, light, moderate
from jaxprice.runtime.shared_sizes import SMALL
from jaxprice_kernels.lifetimes.states import Policy
from jaxprice_kernels.measures import calibration as kernels
from jaxprice_kernels.measures.calibration import Answer, Problem
from jaxprice_kernels.measures.valuers import Valuer
from jaxprice_kernels.numerics.discounting import Discounting
from jaxprice_kernels.numerics.statistics import jackknife_error
from jaxprice_kernels.numerics.tree import Shift

from .job import Job
from .protocols import CONFLICT, MovesValuers, Priced, Pricer, PricesHedges, RealWorld, WeightsPaths, shares_measure
from .simulator import Sample

Tree = TypeVar("Tree")

SINGLE_ROUNDING = 1e-9
"""The typical relative error that float32 paths leave in a price. More paths do not shrink it."""


@dataclass(frozen=True, eq=False)
class Plan:
    """A principle's problem, ready to be solved once the paths are simulated."""

    principle: Principle
    pricer: Pricer
    problem: Problem
    instruments: Valuer | None = None  # of the job's hedge
    held: object = None  # a `measure` that was solved before, and stands in for the quotes

    @property
    def job(self) -> Job:
        return self.pricer.job


@dataclass(frozen=True, eq=False)
class Solution:
    plan: Plan
    answer: Answer
    errors: Answer  # the standard error of each of the answer's numbers
    contracts: Priced | None  # None if the job has only quotes
    notes: list[str]
    measure: object = None  # of a principle that moves the paths,
    sample: Sample | None = None  # and the paths that it gives


@runtime_checkable
class SolvesItself(Protocol):
    """A pricer whose paths depend on what is solved, so that no one simulation will do."""

    def solve(self, plan: Plan, shift: Shift) -> Solution: ...


def plan_for(pricer: Pricer, principle: Principle) -> Plan:
    job = pricer.job
    method = job.method(principle)
    solving = len(job.market) > 0 and not principle.neutral
    picks_quotes = any(contract.calibrated_to for contract in job.contracts)
    if picks_quotes and principle.moves_paths:
        raise JaxpriceError(f"{principle.name} has one measure for all contracts; remove calibrated_to")
    if picks_quotes and not principle.neutral and not (solving and method == "each"):
        raise JaxpriceError('calibrated_to picks among the λ of several quotes; set fit = "each", or remove it')

    quotes = pricer.valuer(principle, job.quoted) if solving else None
    contracts = pricer.valuer(principle, np.arange(len(job.contracts))) if job.contracts else None
    premiums = None
    if solving and job.market.yearly.any():
        under = principle if shares_measure(pricer, principle) else Principle(BEST_ESTIMATE)
        premiums = pricer.valuer(under, job.funding)

    several = solving and method != "joint" and len(job.market) > 1 and not principle.moves_paths
    start = principle.lam if isinstance(principle.lam, int | float) else principle.rule.neutral
    problem = Problem(
        contracts=contracts,
        quotes=quotes,
        targets=job.market.targets,
        lam=np.full(len(job.market) if several else 1, start, float),
        mix=job.mix if several and method == "each" else None,
        rule=principle.rule,
        premiums=premiums,
        yearly=job.market.yearly,
        method=method,
    )
    if job.hedge is not None and isinstance(pricer, PricesHedges):
        return Plan(principle, pricer, problem, instruments=pricer.instruments_valuer(principle, job.hedge))
    return Plan(principle, pricer, problem)


def solve(plan: Plan, sample: Sample, shift: Shift, real: RealWorld) -> Solution:
    """Find λ and the prices, with their errors. `real` serves only to explain a quote that cannot be met."""
    if isinstance(plan.pricer, SolvesItself):
        return plan.pricer.solve(plan, shift)
    if isinstance(plan.pricer, MovesValuers):
        plan = replace(plan, problem=plan.pricer.at(shift, plan.problem))
    problem = plan.problem
    if problem.method == "joint":
        problem = replace(problem, lam=hot(kernels.least_squares)(problem, sample.inputs, sample.pooled, shift))
    if sample.is_simulated:
        answer, errors = _simulated_answer(plan, problem, sample, shift)
        found = errors.found  # without each replicate in turn, too
    else:
        answer = exact_answer(problem, shift)
        errors = jax.tree.map(np.zeros_like, answer)
        found = answer.found
    if not found.all():
        raise JaxpriceError(out_of_reach(plan, int(found.argmin()), real))
    errors = _with_curve_error(plan, sample, shift, answer, errors)
    check_answer(plan.principle, answer, errors)
    lam = np.asarray(answer.lam)

    quotes = contracts = None
    if problem.quotes is not None:
        met = np.asarray(problem.targets + answer.residuals)
        quotes = Priced(problem.quotes, plan.principle, sample=sample, shift=shift, lam=lam, prices=met)
    if problem.contracts is not None:
        mixed = lam if problem.mix is None else np.asarray(problem.mix) @ lam
        prices = np.asarray(answer.prices)
        contracts = Priced(problem.contracts, plan.principle, sample=sample, shift=shift, lam=mixed, prices=prices)
    notes = []
    if isinstance(plan.pricer, WeightsPaths):
        weighted = [contracts] if quotes_weigh_alike(plan) else [quotes, contracts]
        notes = check_weights(plan, max(plan.pricer.heaviest(priced) for priced in weighted if priced is not None))
    return Solution(plan, answer=answer, errors=errors, contracts=contracts, notes=notes)


def quotes_weigh_alike(plan: Plan) -> bool:
    """Whether the quotes give the paths the same weights as the contracts do, so that those need no second look."""
    problem = plan.problem
    if problem.contracts is None or problem.quotes is None or len(problem.lam) > 1:
        return False
    return shares_measure(plan.pricer, plan.principle)


def check_answer(principle: Principle, answer: Answer, errors: Answer) -> None:
    """Refuse prices that are not finite, and a λ at which the principle is none."""
    if not np.isfinite(answer.prices).all() or not np.isfinite(errors.prices).all():
        raise JaxpriceError(f"{principle.name} gives no finite price at this λ; choose a milder one")
    principle.check_at(np.asarray(answer.lam))


def with_rounding(job: Job, answer: Answer, errors: Answer) -> Answer:
    """Add the error that float32 paths leave in simulated prices."""
    if job.simulation.precision != "single":
        return errors
    return replace(errors, prices=np.hypot(errors.prices, SINGLE_ROUNDING * answer.prices))


def exact_answer(problem: Problem, shift: Shift) -> Answer:
    """λ and the prices where nothing is simulated."""

    def solved(part: object) -> object:
        return light(Policy.solve)(part, shift).moments if isinstance(part, Policy) else part

    problem = jax.tree.map(solved, problem, is_leaf=lambda part: isinstance(part, Policy))
    parts = jax.tree.leaves(problem, is_leaf=lambda part: hasattr(part, "terms"))
    if sum(getattr(part, "terms", 0) for part in parts) <= 2 * SMALL:
        return light(kernels.answer)(problem, None, shift)
    return jax.device_get(hot(kernels.answer)(problem, None, shift))


def _simulated_answer(plan: Plan, problem: Problem, sample: Sample, shift: Shift) -> tuple[Answer, Answer]:
    answers = jax.device_get(moderate(kernels.jackknife)(problem, sample.replicates, shift))
    # These few sums would take longer to compile than numpy takes over them. What is not finite is refused later.
    with np.errstate(invalid="ignore", over="ignore"):
        answer, errors = kernels.with_error(answers)
    return answer, with_rounding(plan.job, answer, errors)


def _is_discounting(part: object) -> bool:
    return isinstance(part, Discounting)


def on_curve(curve: Discount, arrays: Tree) -> Tree:
    """The same, with this curve's rates wherever a payment is discounted."""

    def replaced(part: object) -> object:
        return replace(part, zero=curve.zero_rates(np.asarray(part.times))) if isinstance(part, Discounting) else part

    return jax.tree.map(replaced, arrays, is_leaf=_is_discounting)


def _with_curve_error(plan: Plan, sample: Sample, shift: Shift, answer: Answer, errors: Answer) -> Answer:
    """Add the error of a simulated discount curve, by the jackknife over its replicates."""

    def answer_on(curve: Discount) -> Answer:
        problem, inputs = on_curve(curve, (replace(plan.problem, lam=answer.lam), sample.inputs))
        return light(kernels.answer_from_sums)(problem, inputs, sample.pooled, shift)

    answers = [answer_on(curve) for curve in plan.job.discount.replicates()]
    if not answers:
        return errors
    return replace(
        errors,
        lam=np.hypot(errors.lam, jackknife_error([other.lam for other in answers])),
        prices=np.hypot(errors.prices, jackknife_error([other.prices for other in answers])),
    )


def out_of_reach(plan: Plan, quote: int, real: RealWorld) -> str:
    """Why no λ meets this quote."""
    job, rule = plan.job, plan.problem.rule
    name = plan.principle.name + (f" (from {rule.low:g} to {rule.high:g})" if rule.closed else "")
    cure = "check the price, payment and expense that are quoted, and the discount rate"
    if plan.problem.method == "exact":
        return CONFLICT
    if plan.problem.method == "joint":
        return f"no λ of {name} comes nearest to the quotes; {cure}"
    size = job.market.size[quote]
    sd = real.sd[job.quoted[quote]] * size
    which = f"quote {quote + 1}" if len(job.market) > 1 else "the quote"
    spread = f" with a standard deviation of {sd:.4g}" if np.isfinite(sd) and not job.market.yearly[quote] else ""
    return (
        f"no λ of {name} meets {which}: it asks for {plan.problem.targets[quote] * size:.7g} after expenses, "
        f"and the best estimate is {job.quoted_values(real.best)[quote] * size:.7g}{spread}; {cure}"
    )


def check_weights(plan: Plan, heaviest: float) -> list[str]:
    """A price that rests on a few extreme paths is biased, by more than its standard error shows.

    `heaviest` is the largest weight that one path carries.
    """
    times_even = heaviest * plan.job.simulation.extent.prod()
    cause = f"under {plan.principle.name}, one simulated path carries {heaviest:.2%} of the weight"
    if heaviest > 0.05 and times_even > 20:
        culprit = "the quote" if plan.problem.quotes is not None else "lambda"
        raise JaxpriceError(f"{cause}, so {culprit} is too extreme to price; check it, or simulate far more paths")
    if heaviest > 5e-4 and times_even > 100:
        return [
            tagged(
                "heavy-paths",
                f"{cause}; the price may be biased by more than its standard error, so simulate more paths",
            )
        ]
    return []
