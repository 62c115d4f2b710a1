"""What moves a price."""

from typing import Any

import jax
import numpy as np

from jaxprice.tools.errors import JaxpriceError
from jaxprice.tools.runtime import hot
from jaxprice_kernels.measures.sensitivities import gradients

from .plans import Solution


def sensitivities_of(solution: Solution, item: int) -> dict[str, Any]:
    """Derivatives of one contract's price: one backward pass over the paths gives them all."""
    plan, sample, shift = solution.plan, solution.sample, solution.shift
    pricer, job = plan.pricer, plan.pricer.job
    size, price = job.contracts[item].size, float(solution.answer.prices[item])
    direct = jax.device_get(hot(gradients)(plan.problem, pricer.book, sample.pooled, shift, solution.answer.lam, item))
    total = jax.tree.map(np.add, direct.shift, pricer.pull(sample, shift, direct.pooled))
    if not all(np.isfinite(x).all() for x in jax.tree.leaves((total, direct.lam, direct.targets, direct.curvature))):
        raise JaxpriceError(f"the price of {job.names[item]!r} has no finite derivative at this λ; choose a milder one")
    found: dict[str, Any] = {}
    if not plan.principle.neutral and not all(job.contracts[item].own_lambdas):
        found["lambda"] = (size * (direct.lam if plan.problem.method == "exact" else direct.lam.sum())).tolist()
    found |= {move: size * float(getattr(total, move).sum()) for move in pricer.moves}
    if plan.problem.quotes is not None:
        by_quote = size * direct.targets * job.market.targets / job.market.price
        found["quote"] = by_quote.squeeze().tolist()
    for key, slopes in pricer.slopes(plan.problem.contracts, plan.problem.rule, shift, solution.lam, item).items():
        found[key] = [slope and size * slope for slope in slopes]
    if price:
        found |= {"duration": -float(total.rate) / price, "convexity": float(direct.curvature) / price}
    if pricer.by_age:
        found["mortality_by_age"] = {
            str(age): size * float(total.mortality[age]) for age in np.flatnonzero(total.mortality)
        }
    return found
