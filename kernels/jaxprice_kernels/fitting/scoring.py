"""Damped Fisher scoring under linear constraints. `size` in a shape is the length of θ."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.linalg import cho_solve

from jaxprice_kernels.numerics.tree import Array, Scalar, pytree

from .deviance import Cells, cell_fit
from .terms import Design, cohort_index, predictor

MAX_STEPS = 2000
_LEAST_DAMPING = 1e-13
_MOST_DAMPING = 1e12


@pytree
class Estimate:
    """Where a climb ended."""

    theta: Array  # [size]
    converged: Array  # []
    steps: Array  # []


class Scored(NamedTuple):
    """How well one θ fits."""

    deviance: Array  # []
    score: Array  # [size]: the slope of the log-likelihood in θ
    information: Array  # [ages, years]: each cell's, in η


def score_of(design: Design, cells: Cells, theta: Array) -> Scored:
    """The fit at θ [size]. Its score is Σ (the cell's score in η) · ∂η/∂θ, over the cells."""
    eta, pull = jax.vjp(lambda theta: predictor(design.terms(theta)), theta)
    by_cell = cell_fit(design, cells, eta)
    deviance = by_cell.deviance.sum()
    (score,) = pull(by_cell.score)
    return Scored(deviance, score, by_cell.information)


class _Dependence(NamedTuple):
    """The parameters of one term that each cell depends on. Both broadcast to [parameters, ages, years]."""

    slot: Array
    slope: Array  # of η in them


def fisher_matrix(design: Design, theta: Array, information: Array) -> Array:
    """Σ information · (∂η/∂θ)(∂η/∂θ)ᵀ [size, size] at θ [size], over the cells' `information` [ages, years].

    The sum takes only the handful of parameters that each cell depends on.
    """
    terms = design.terms(theta)
    slot = design.slot
    cohort = cohort_index(*information.shape)
    by_term = {
        "a": _Dependence(slot.a[None, :, None], jnp.ones((1, 1, 1))),
        "b": _Dependence(slot.b[:, :, None], terms.k[:, None, :]),
        "k": _Dependence(slot.k[:, None, :], terms.b[:, :, None]),
        "b0": _Dependence(slot.b0[None, :, None], terms.g[cohort][None]),
        "g": _Dependence(slot.g[cohort][None], terms.b0[None, :, None]),
    }

    def for_every_cell(values: Array) -> Array:
        return jnp.broadcast_to(values, (len(values), *information.shape))

    slots = jnp.concatenate([for_every_cell(by_term[name].slot) for name in design.estimated])
    slopes = jnp.concatenate([for_every_cell(by_term[name].slope) for name in design.estimated])
    n = design.size + 1  # the last row and column collect the fixed values, and are dropped
    flat = jnp.zeros(n * n).at[slots[:, None] * n + slots[None]].add(slopes[:, None] * slopes[None] * information)
    return flat.reshape(n, n)[:-1, :-1]


class Scaled(NamedTuple):
    """A Fisher matrix in the units that make its diagonal 1."""

    scale: Array  # [size]: those units
    constraints: Array  # [n, size] in them, with rows of length 1
    matrix: jax.Array  # [size, size]: the scaled Fisher matrix plus constraintsᵀ constraints, which makes it definite


def scaled(design: Design, fisher: Array) -> Scaled:
    """The `fisher` matrix [size, size] and the constraints, with each parameter in units of 1/√(its information)."""
    diagonal = jnp.diag(fisher)
    scale = lax.rsqrt(jnp.where(diagonal > 0, diagonal, 1))
    rows = design.constraints * scale
    rows = rows / jnp.linalg.norm(rows, axis=1, keepdims=True)
    return Scaled(scale, rows, jnp.asarray(fisher * scale * scale[:, None] + rows.T @ rows))


def constrained_steps(design: Design, fisher: Array, *, scores: Array, damping: Scalar) -> Array:
    """The steps (fisher + damping · its diagonal)⁻¹ scores that keep the constraints; both are [size, columns]."""
    scale, rows, matrix = scaled(design, fisher)
    lower = lax.linalg.cholesky(matrix + damping * jnp.eye(design.size), symmetrize_input=False)
    solved = cho_solve((lower, True), jnp.concatenate([scores * scale[:, None], rows.T], axis=1))
    columns = scores.shape[1]
    steps = solved[:, :columns]
    pushes = solved[:, columns:]  # how each constraint's Lagrange multiplier moves θ
    if len(rows):
        steps = steps - pushes @ jnp.linalg.solve(rows @ pushes, rows @ steps)
    return steps * scale[:, None]


def tolerance(cells: Cells, deviance: Array) -> Array:
    """The fall in deviance [] below which a fit has converged: 1e-10 of the `deviance` [] per cell."""
    return 1e-10 * jnp.maximum(deviance / jnp.sum(cells.weight > 0), 1e-6)


class _Climb(NamedTuple):
    estimate: Estimate
    damping: Array


def climb(design: Design, cells: Cells, theta: Array, damping: float = 1e-5) -> Estimate:
    """Levenberg-Marquardt from θ [size], with a fresh Fisher matrix at each step.

    A step that lowers the deviance is taken, and lowers the damping. Any other is refused, and raises it.
    """
    rounding = 1e-15 * jnp.sum(cells.weight * cells.deaths)

    def step(state: _Climb) -> _Climb:
        theta = state.estimate.theta
        deviance, score, information = score_of(design, cells, theta)
        fisher = fisher_matrix(design, theta, information)
        move = constrained_steps(design, fisher, scores=score[:, None], damping=state.damping)[:, 0]
        trial = cell_fit(design, cells, predictor(design.terms(theta + move))).deviance.sum()
        better = trial <= deviance * (1 + 1e-13) + rounding
        # Damping shrinks the step, so a small one proves nothing until the damping is gone.
        converged = (score @ move < tolerance(cells, deviance)) & (state.damping < 1e-9)
        theta = jnp.where(better, theta + move, theta)
        damping = jnp.where(better, jnp.maximum(state.damping / 8, _LEAST_DAMPING), state.damping * 4)
        return _Climb(Estimate(theta, converged, state.estimate.steps + 1), damping)

    def unfinished(state: _Climb) -> Array:
        return ~state.estimate.converged & (state.estimate.steps < MAX_STEPS) & (state.damping < _MOST_DAMPING)

    start = _Climb(Estimate(theta, converged=jnp.array(False), steps=jnp.array(0)), jnp.array(damping))
    return lax.while_loop(unfinished, step, start).estimate
