"""Start to compile all the kernels of a price on paths, so that they compile side by side and not one after another.

Each call here foretells one that is made later, with shapes in place of the arrays that do not exist yet.
"""

from collections.abc import Iterable

import numpy as np

from jaxprice.engines.core.calibration import Plan, quotes_weigh_alike
from jaxprice.runtime.compute import hot, light, moderate
from jaxprice_kernels.measures import calibration
from jaxprice_kernels.numerics.tree import no_shift
from jaxprice_kernels.paths import valuers

from .engine import PathEngine


def precompile(engine: PathEngine, plans: Iterable[Plan]) -> None:
    """The slowest to compile go first. On a repeated run they are loaded, and nothing is traced."""
    shift = no_shift()
    sample = engine.simulator().precompile(shift)
    if sample is None:
        return
    plans = [plan for plan in plans if plan.pricer is engine]
    for problem in (plan.problem for plan in plans):
        if problem.method == "joint":
            hot(calibration.least_squares).precompile(problem, sample.inputs, sample.pooled, shift)
        moderate(calibration.jackknife).precompile(problem, sample.replicates, shift)
    light(valuers.real_world).precompile(sample.inputs, sample.pooled, shift)
    for plan in plans:
        problem = plan.problem
        quotes = None if quotes_weigh_alike(plan) else problem.quotes
        mixed = problem.lam if problem.mix is None else np.zeros(len(problem.mix))
        for valuer, lam in ((quotes, problem.lam), (problem.contracts, mixed)):
            if valuer is not None:
                light(valuers.detail).precompile(valuer, problem.rule, sample.inputs, sample.pooled, shift, lam)
