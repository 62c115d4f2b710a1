"""Damped Fisher scoring under linear constraints. `size` in a shape is the length of θ."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxprice_kernels.numerics.tree import Array, Scalar

from .deviance import CellFit, Cells, cell_fit
from .information import fisher_matrix, score_of
from .terms import PaddedDesign

MAX_STEPS = 2000
_LEAST_DAMPING = 1e-13
_MOST_DAMPING = 1e12


class Scaled(NamedTuple):
    """A Fisher matrix and the constraints, with each parameter in units of 1/√(its information)."""

    scale: Array  # [size]: those units
    constraints: Array  # [n, size], with rows of length 1
    fisher: Array  # [size, size], whose diagonal is 1


def _diagonal(matrix: Array) -> jax.Array:
    """As `jnp.diag`, which takes longer to trace."""
    return lax.slice(matrix.ravel(), [0], [matrix.size], [len(matrix) + 1])


def scaled(design: PaddedDesign, fisher: Array) -> Scaled:
    """The `fisher` matrix [size, size] and the design's constraints, rescaled so that the matrix's diagonal is 1.

    The parameters' information differs by many orders of magnitude, which would cost a Cholesky factor its digits.
    """
    diagonal = _diagonal(fisher)
    scale = lax.rsqrt(jnp.where(diagonal > 0, diagonal, 1))
    rows = design.constraints * scale
    rows = rows * lax.rsqrt(jnp.sum(rows * rows, axis=1, keepdims=True))
    return Scaled(scale, rows, fisher * scale * scale[:, None])


class Steps(NamedTuple):
    """The steps in θ that Fisher scoring takes for one or more scores."""

    moves: Array  # [columns, size]
    determined: Array  # []: whether the data, the constraints or the damping fix every direction


def constrained_steps(design: PaddedDesign, fisher: Array, *, scores: Array, damping: Scalar) -> Steps:
    """The steps (fisher + damping · its diagonal)⁻¹ score that keep the constraints, for `scores` [columns, size].

    With the constraints R, the matrix plus RᵀR is definite, and is L Lᵀ. A step is L⁻ᵀ times the part of L⁻¹ score
    that is at right angles to L⁻¹ Rᵀ.
    """
    scale, rows, matrix = scaled(design, fisher)
    lower = _cholesky(matrix + rows.T @ rows + damping * jnp.eye(design.size))
    solved = _forward(lower, jnp.concatenate([scores * scale, rows]))
    steps = solved[: len(scores)]
    if len(rows):
        constrained = solved[len(scores) :]
        orthonormal = lax.linalg.triangular_solve(
            _cholesky(constrained @ constrained.T), constrained, left_side=True, lower=True
        )
        steps = steps - steps @ orthonormal.T @ orthonormal
    moves = lax.linalg.triangular_solve(lower, steps, lower=True) * scale
    # The pivots of a singular matrix may be NaN. Each is tested, since XLA's minimum of a large array skips NaN.
    return Steps(moves, determined=jnp.all(_diagonal(lower) > 1e-6))


def _cholesky(matrix: Array) -> jax.Array:
    return lax.linalg.cholesky(jnp.asarray(matrix), symmetrize_input=False)


def _forward(lower: Array, vectors: Array) -> jax.Array:
    """L⁻¹ v for each of the `vectors` [columns, size]."""
    return lax.linalg.triangular_solve(lower, vectors, lower=True, transpose_a=True)


def tolerance(cells: Cells, deviance: Array) -> Array:
    """The fall in deviance [] below which a fit has converged: 1e-10 of the `deviance` [] per cell."""
    return 1e-10 * jnp.maximum(deviance / jnp.sum(cells.weight > 0), 1e-6)


class Scoring(NamedTuple):
    """The state of Fisher scoring between two steps, and its result at the end."""

    theta: Array  # [size]: the best so far
    by_cell: CellFit  # at θ
    deviance: Array  # []: at θ
    move: Array  # [size]: the step to try next
    negligible: Array  # []: whether that step shows that the maximum is reached
    damping: Array  # []
    determined: Array  # []: as in `Steps`, and without damping once the search is over
    steps: Array  # []: how many have been tried
    converged: Array  # []
    over: Array  # []: converged, or given up


def maximise(design: PaddedDesign, cells: Cells, theta: Array, damping: float = 1e-5) -> Scoring:
    """Maximise the likelihood of the `cells` from θ [size], by Fisher scoring with Levenberg-Marquardt damping.

    A step that lowers the deviance is taken, and lowers the `damping`. Any other is refused, and raises it. Returns the
    final state: θ, the fit of each cell there, and whether the search converged.

    Each iteration judges one step and finds the next, with a fresh Fisher matrix. The first judges a step of 0, and the
    last describes the maximum, so that the likelihood and the Fisher matrix are compiled only once.
    """
    rounding = 1e-15 * jnp.sum(cells.weight * cells.deaths)

    def iterate(state: Scoring) -> Scoring:
        trial = state.theta + state.move
        by_cell = cell_fit(design, cells, design.eta(trial))
        deviance = by_cell.deviance.sum()
        steps = state.steps + 1
        better = (steps == 0) | (deviance <= state.deviance * (1 + 1e-13) + rounding)
        theta, by_cell, deviance = jax.tree.map(
            lambda new, old: lax.select(better, new, old),
            (trial, by_cell, deviance),
            (state.theta, state.by_cell, state.deviance),
        )
        damping = lax.select(better, jnp.maximum(state.damping / 8, _LEAST_DAMPING), state.damping * 4)
        over = state.negligible | (steps >= MAX_STEPS) | (damping >= _MOST_DAMPING)

        terms = design.terms(theta)
        score = score_of(design, terms, by_cell.score)
        fisher = fisher_matrix(design, terms, by_cell.information)
        moves, determined = constrained_steps(design, fisher, scores=score[None], damping=jnp.where(over, 0, damping))
        move = moves.ravel()
        return Scoring(
            theta=theta,
            by_cell=by_cell,
            deviance=deviance,
            move=move,
            # Damping shrinks the step, so a small one proves nothing until the damping is gone.
            negligible=(score @ move < tolerance(cells, deviance)) & (damping < 1e-9),
            damping=damping,
            determined=determined,
            steps=steps,
            converged=state.negligible,
            over=over,
        )

    blank = jnp.zeros_like(cells.weight)
    start = Scoring(
        theta=theta,
        by_cell=CellFit(blank, blank, blank),
        deviance=np.zeros(()),
        move=jnp.zeros_like(theta),
        negligible=np.array(False),
        damping=np.array(8 * damping),  # the first iteration lowers it
        determined=np.array(False),
        steps=np.array(-1),
        converged=np.array(False),
        over=np.array(False),
    )
    return lax.while_loop(lambda state: ~state.over, iterate, start)
