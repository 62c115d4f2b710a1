"""Present values path by path, for tail risk and hedges, which histograms cannot give."""

import math

import numpy as np

from jaxprice.engines.core.values import PresentValues
from jaxprice.runtime.compute import light
from jaxprice.runtime.parallel import in_parallel
from jaxprice.runtime.platforms import fitting_block, with_block
from jaxprice.runtime.progress import tracked
from jaxprice_kernels.numerics.tree import no_shift
from jaxprice_kernels.paths.ledger import Ledger
from jaxprice_kernels.paths.samples import sums_of_legs

from .path_plan import PathPlan

MOST_PATHS_HELD = 2**20
MOST_VALUES_HELD = 2**25
"""Tail risk is measured on paths that are held in memory, so on no more than these."""


def trend_values(path_plan: PathPlan) -> np.ndarray:
    """The contracts' present values [contracts, replicates, paths] in money, without any individual risk."""
    sizes = np.array([contract.size for contract in path_plan.job.contracts])
    return _sums_of_legs(path_plan, sizes[:, None] * _weights(path_plan)[1][: len(sizes)])


def present_values(path_plan: PathPlan, books: list[int], others: list[int]) -> PresentValues:
    """The present values of these items, on the first paths of each replicate."""
    with_individual_risk, trend_alone = _weights(path_plan)
    sizes = [item.size for item in path_plan.job.items]
    rows = [sizes[item] * weights[item] for item in books for weights in (with_individual_risk, trend_alone)]
    values = _sums_of_legs(path_plan, np.array([*rows, *(sizes[item] * with_individual_risk[item] for item in others)]))
    by_book = {item: values[2 * number : 2 * number + 2] for number, item in enumerate(books)}
    return PresentValues(by_book, values[len(rows) :])


def _weights(path_plan: PathPlan) -> tuple[np.ndarray, np.ndarray]:
    """The items' weights on the legs [items, legs]: with the books' individual risk, and without it."""
    per_unit, _ = light(Ledger.weights)(path_plan.ledger, no_shift())
    with_individual_risk, trend_alone = np.array(per_unit), np.array(per_unit)
    for item, book in path_plan.books.items():
        for flow, weight in book.individual_risk:
            leg = path_plan.layout.derived_legs[flow.identity]
            with_individual_risk[item, leg], trend_alone[item, leg] = weight, 0
    return with_individual_risk, trend_alone


def _sums_of_legs(path_plan: PathPlan, weights: np.ndarray) -> np.ndarray:
    """`weights` [columns, legs] times the legs of as many paths as may be held: [columns, replicates, paths]."""
    replicates, each = path_plan.job.simulation.extent
    each = min(each, math.ceil(min(MOST_PATHS_HELD, MOST_VALUES_HELD // len(weights)) / replicates))
    arguments = path_plan.paths, weights, np.array([replicates, each])
    draws = path_plan.draws
    draws = with_block(draws, fitting_block(sums_of_legs, (draws, *arguments, np.zeros(3, int))))
    starts = range(0, each, draws.block)
    tasks = [np.array([replicate, first, 0]) for replicate in range(replicates) for first in starts]
    blocks = in_parallel(sums_of_legs, (draws, *arguments), tasks)
    values = np.hstack(list(tracked(blocks, len(tasks), "Sampling")))
    return values.reshape(len(weights), replicates, -1)[..., :each]
