"""Whether an answer can be trusted, what else its errors must hold, and why a quote cannot be met."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from jaxprice.checking.errors import JaxpriceError, tagged
from jaxprice.discount.base import Discount
from jaxprice.principles.principle import Principle
from jaxprice.runtime.compute import light
from jaxprice_kernels.measures import calibration as kernels
from jaxprice_kernels.measures.calibration import Answer
from jaxprice_kernels.numerics.discounting import each_discounting
from jaxprice_kernels.numerics.statistics import jackknife_error
from jaxprice_kernels.numerics.tree import Shift

from .job import Job
from .pricer import Plan
from .simulator import Sample
from .values import RealWorld

Tree = TypeVar("Tree")

SINGLE_ROUNDING = 1e-9
"""The typical relative error that float32 paths leave in a price. More paths do not shrink it."""


def check_answer(principle: Principle, answer: Answer, errors: Answer) -> None:
    """Refuse prices that are not finite, and a λ at which the principle is none."""
    if not np.isfinite(answer.prices).all() or not np.isfinite(errors.prices).all():
        raise JaxpriceError(f"{principle.name} gives no finite price at this λ; choose a milder one")
    principle.check_at(np.asarray(answer.lam))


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


def with_rounding(job: Job, answer: Answer, errors: Answer) -> Answer:
    """Add the error that float32 paths leave in simulated prices."""
    if job.simulation.precision != "single":
        return errors
    return replace(errors, prices=np.hypot(errors.prices, SINGLE_ROUNDING * answer.prices))


def on_curve(curve: Discount, arrays: Tree) -> Tree:
    """The `arrays`, with this curve's rates wherever a payment is discounted."""
    return each_discounting(lambda part: replace(part, zero=curve.zero_rates(np.asarray(part.times))), arrays)


def with_curve_error(plan: Plan, sample: Sample, shift: Shift, answer: Answer, errors: Answer) -> Answer:
    """Add the error of a simulated discount curve, by the jackknife over its replicates."""

    def answer_on(curve: Discount) -> Answer:
        problem, kernel_job = on_curve(curve, (replace(plan.problem, lam=answer.lam), sample.kernel_job))
        return light(kernels.answer_from_sums)(problem, kernel_job, sample.pooled, shift)

    answers = [answer_on(curve) for curve in plan.job.discount.replicates()]
    if not answers:
        return errors
    return replace(
        errors,
        lam=np.hypot(errors.lam, jackknife_error([other.lam for other in answers])),
        prices=np.hypot(errors.prices, jackknife_error([other.prices for other in answers])),
    )


def out_of_reach(plan: Plan, quote: int, real: RealWorld) -> str:
    """Why no λ meets the quote at this place, given the `real` world."""
    job, rule = plan.job, plan.problem.rule
    name = plan.principle.name + (f" (from {rule.low:g} to {rule.high:g})" if rule.closed else "")
    cure = "check the price, payment and expense that are quoted, and the discount rate"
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
