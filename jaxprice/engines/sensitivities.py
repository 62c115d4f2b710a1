"""What moves a price."""

import jax
import numpy as np

from jaxprice.contracts.base import own_lambdas
from jaxprice.tools.errors import JaxpriceError
from jaxprice.tools.runtime import hot
from jaxprice.vocabulary.rows import Sensitivities
from jaxprice_kernels.measures.sensitivities import Gradients, gradients
from jaxprice_kernels.numerics.tree import Shift

from .calibration import Solution
from .protocols import AddsSensitivities, Priced, Simulates


def _derivatives(solution: Solution, priced: Priced, item: int) -> tuple[Gradients, Shift]:
    """Those with the simulation's sums held, and the whole derivative in the shift, per unit of size."""
    plan, sample = solution.plan, priced.sample
    arguments = plan.problem, sample.inputs, sample.pooled, priced.shift, solution.answer.lam, item
    on_device = hot(gradients)(*arguments)
    # The gradient in the sums is as large as they are, and only the backward pass reads it.
    direct = jax.device_get(on_device._replace(pooled=None))
    by_shift = direct.shift
    if isinstance(plan.pricer, Simulates):
        through_paths = plan.pricer.simulator().pull(sample, priced.shift, on_device.pooled)
        by_shift = jax.tree.map(np.add, by_shift, through_paths)
    slopes = jax.tree.leaves((by_shift, direct.lam, direct.targets, direct.curvature))
    if not all(np.isfinite(slope).all() for slope in slopes):
        name = plan.job.names[item]
        raise JaxpriceError(f"the price of {name!r} has no finite derivative at this λ; choose a milder one")
    return direct, by_shift


def sensitivities_of(solution: Solution, item: int) -> Sensitivities:
    """Derivatives of one contract's price: one backward pass over the paths gives them all."""
    plan, priced = solution.plan, solution.contracts
    assert priced is not None
    pricer, market, contract = plan.pricer, plan.job.market, plan.job.contracts[item]
    size = contract.size
    direct, by_shift = _derivatives(solution, priced, item)

    slopes: Sensitivities = {}
    if not plan.principle.neutral and not all(own_lambdas(contract)):
        by_lambda = direct.lam if plan.problem.method == "exact" else direct.lam.sum()
        slopes["lambda"] = (size * by_lambda).tolist()
    slopes["rate"] = size * float(by_shift.rate)
    if "drift" in pricer.moves:
        slopes["drift"] = size * float(by_shift.drift)
    if "volatility" in pricer.moves:
        slopes["volatility"] = size * float(by_shift.volatility)
    slopes["mortality"] = size * float(by_shift.mortality.sum())
    if plan.problem.quotes is not None:
        slopes["quote"] = (size * direct.targets * market.targets / market.price).squeeze().tolist()
    if isinstance(pricer, AddsSensitivities):
        slopes |= pricer.sensitivities(priced, item)
    price = float(priced.prices[item])
    if price:
        slopes["duration"] = -float(by_shift.rate) / price
        slopes["convexity"] = float(direct.curvature) / price
    if "mortality_by_age" in pricer.moves:
        ages = np.flatnonzero(by_shift.mortality)
        slopes["mortality_by_age"] = {str(age): size * float(by_shift.mortality[age]) for age in ages}
    return slopes
