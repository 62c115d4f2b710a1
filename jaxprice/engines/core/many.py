"""λ and the prices where nothing is simulated."""

from dataclasses import replace
from typing import TypeVar

import jax
import numpy as np

from jaxprice.principles.principle import Principle
from jaxprice.runtime.compute import hot, light
from jaxprice.runtime.shared_sizes import SMALL
from jaxprice_kernels.lifetimes.books import Summed
from jaxprice_kernels.lifetimes.member_values import Rolled
from jaxprice_kernels.lifetimes.policies import Policies
from jaxprice_kernels.lifetimes.states import Policy
from jaxprice_kernels.measures.calibration import TOLERANCE, Answer, Problem, answer
from jaxprice_kernels.measures.many_quotes import GUIDES, QUICK_WANG, QuoteBlocks, lambdas_and_residuals
from jaxprice_kernels.measures.rules import WANG
from jaxprice_kernels.numerics.tree import Array, Shift
from jaxprice_kernels.securities.pools import Pooled

from .protocols import Pricer

MANY_QUOTES = 1000
_BLOCK = 32

Tree = TypeVar("Tree", Problem, QuoteBlocks)
_OnATable = Policies | Pooled | Rolled | Summed


def exact_answer(pricer: Pricer, principle: Principle, problem: Problem, shift: Shift) -> Answer:
    """Thousands of quotes on few contracts start so near their roots that they mostly need only a check."""
    contracts = len(pricer.job.market.contracts)
    if len(problem.lam) < max(MANY_QUOTES, 2 * GUIDES * contracts) or problem.premiums is not None:
        return _answer(problem, shift)
    blocks, places = _in_blocks(pricer, principle, np.asarray(problem.targets))
    checked_by = QUICK_WANG if problem.rule == WANG and problem.targets.min() >= 1 else problem.rule
    solved = hot(lambdas_and_residuals)(_with_moments(blocks, shift), problem.rule, checked_by, shift)
    lam, residuals = (np.asarray(by_block).ravel()[places] for by_block in solved)
    found = np.abs(residuals) <= TOLERANCE * problem.targets
    if not found.all():
        return _answer(replace(problem, lam=lam), shift)
    prices: Array = np.zeros(0)
    if problem.contracts is not None:
        prices = _answer(replace(problem, quotes=None, lam=lam), shift).prices
    return Answer(lam=lam, found=found, residuals=residuals, prices=prices)


def _answer(problem: Problem, shift: Shift) -> Answer:
    """Optimising the solver takes a second or two, which only a large problem wins back."""
    problem = _with_moments(problem, shift)
    parts = jax.tree.leaves(problem, is_leaf=lambda part: isinstance(part, _OnATable))
    if sum(part.terms for part in parts if isinstance(part, _OnATable)) <= 2 * SMALL:
        return light(answer)(problem, None, shift)
    return jax.device_get(hot(answer)(problem, None, shift))


def _with_moments(valuers: Tree, shift: Shift) -> Tree:
    """A multi-state policy is priced from its mean and variance, and the kernel for those is compiled already."""

    def solved(part: object) -> object:
        return light(Policy.solve)(part, shift).moments if isinstance(part, Policy) else part

    return jax.tree.map(solved, valuers, is_leaf=lambda part: isinstance(part, Policy))


def _in_blocks(pricer: Pricer, principle: Principle, targets: np.ndarray) -> tuple[QuoteBlocks, np.ndarray]:
    """The job's quotes in blocks, and the place of each among the blocks' flattened targets."""
    index, first_item = pricer.job.market.index, len(pricer.job.contracts)
    counts = np.bincount(index)
    order = np.argsort(index.astype(np.min_scalar_type(len(counts))), kind="stable")  # small integers sort fastest
    first_quote = np.cumsum(counts) - counts
    extremes = np.array([extreme.reduceat(targets[order], first_quote) for extreme in (np.minimum, np.maximum)])

    # There are always as many blocks as the most uneven market could need, so that the shapes follow from its size.
    total = len(index) // _BLOCK + len(counts)
    blocks = np.ceil(counts / _BLOCK).astype(int)
    first_block = np.cumsum(blocks) - blocks
    blocks[-1] += total - blocks.sum()
    contract = np.repeat(np.arange(len(counts)), blocks)

    block, row = np.divmod(np.arange(len(index)) + np.repeat(_BLOCK * first_block - first_quote, counts), _BLOCK)
    places = np.empty(len(index), int)
    places[order] = row * total + block
    in_blocks = np.tile(extremes.mean(0)[contract], _BLOCK)
    in_blocks[places] = targets
    quotes = QuoteBlocks(
        by_contract=pricer.valuer(principle, first_item + np.arange(len(counts))),
        by_block=pricer.valuer(principle, first_item + contract),
        contract=contract,
        targets=in_blocks.reshape(_BLOCK, total),
        extremes=extremes,
    )
    return quotes, places
