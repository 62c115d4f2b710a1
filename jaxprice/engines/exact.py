"""λ and the prices where nothing is simulated."""

from dataclasses import replace

import jax
import numpy as np

from jaxprice.principles.principle import Principle
from jaxprice.tools.runtime import hot
from jaxprice_kernels.measures.calibration import Answer, Problem, answer
from jaxprice_kernels.measures.many_quotes import GUIDES, answer_at_start, warm_start
from jaxprice_kernels.numerics.tree import Shift

from .protocols import Pricer


def exact_answer(pricer: Pricer, principle: Principle, problem: Problem, shift: Shift) -> Answer:
    """Thousands of quotes on few contracts start so near their roots that they mostly need only a check."""
    market = pricer.job.market
    if len(problem.lam) >= max(1000, 2 * GUIDES * len(market.contracts)) and problem.premiums is None:
        items = len(pricer.job.contracts) + np.repeat(np.arange(len(market.contracts)), GUIDES)
        start = problem.lam[: len(items)]
        quotes = pricer.valuer(principle, items)
        guides = replace(problem, contracts=None, quotes=quotes, targets=start, lam=start, mix=None, yearly=None)
        problem = replace(problem, lam=hot(warm_start)(guides, market.index, problem.targets, shift))
        at_start = jax.device_get(hot(answer_at_start)(problem, shift))
        if at_start.found.all():
            return at_start
    return jax.device_get(hot(answer)(problem, None, shift))
