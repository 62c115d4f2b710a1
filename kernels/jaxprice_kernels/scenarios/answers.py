"""Calibrate and price in many scenarios with one call."""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxprice_kernels.measures import calibration
from jaxprice_kernels.measures.calibration import Answer, Problem, State
from jaxprice_kernels.measures.rules import BEST_ESTIMATE
from jaxprice_kernels.measures.valuers import Valuer
from jaxprice_kernels.numerics.tree import Array, Shift
from jaxprice_kernels.paths.histograms import Summary

from .paths import heaviest
from .shifts import Shifts, replicates_at


class SolvedScenario(NamedTuple):
    """One scenario under one principle."""

    answer: Answer
    errors: Answer  # its standard errors; `found` is false if it failed without any one replicate
    best: Array  # [contracts]: their best estimates
    heaviest: Array  # []: the largest weight that one path carries; 0 where no paths are weighted


def _solve(problem: Problem, unloaded: Valuer, replicates: State | None, shift: Shift) -> SolvedScenario:
    total = jax.tree.map(lambda stacked: stacked.sum(0), replicates)
    if problem.method == "joint":
        problem = replace(problem, lam=calibration.nearest(problem, total, shift))
    if replicates is None:
        answer = calibration.answer(problem, None, shift)
        errors = replace(jax.tree.map(jnp.zeros_like, answer), found=answer.found)
    else:
        answer, errors = calibration.answer_with_error(problem, replicates, shift)
    weight = jnp.zeros(())
    if isinstance(total, Summary):
        weight = jnp.maximum(
            heaviest(problem.quotes, problem.rule, total, answer.lam),
            heaviest(problem.contracts, problem.rule, total, problem.contracts_lambda(answer.lam)),
        )
    return SolvedScenario(
        answer, errors, best=unloaded.bind(BEST_ESTIMATE, total, shift)(jnp.zeros(1)), heaviest=weight
    )


def solve_batches(
    problem: Problem, unloaded: Valuer, states: State | None, shifts: Shifts, targets: Array, batches: Array
) -> SolvedScenario:
    """The scenarios [n, batch, ...] of n `batches` [n, 3], each of which is a mortality, a rate and a row of `targets`.

    `targets` [rows, batch, quotes] replace the problem's. Those of one row are solved side by side, and share all the
    work that does not depend on λ. `unloaded` values the contracts at their best estimate. `states` are
    [replicates, mortalities, rates, ...], or None where nothing is simulated.
    """

    def solve_batch(batch: Array) -> SolvedScenario:
        mortality, rate, row = batch
        replicates, shift = replicates_at(states, mortality, rate), shifts.at(mortality, rate)
        return jax.vmap(lambda quoted: _solve(replace(problem, targets=quoted), unloaded, replicates, shift))(
            targets[row]
        )

    return lax.map(solve_batch, batches)
