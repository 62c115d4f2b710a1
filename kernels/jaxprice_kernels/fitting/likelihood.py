"""Maximum likelihood for η(x,t) = a(x) + Σ bᵢ(x) kᵢ(t) + b₀(x) g(t−x), by damped Fisher scoring."""

import jax
import jax.numpy as jnp
from jax import lax

from jaxprice_kernels.numerics.special import ratio
from jaxprice_kernels.numerics.tree import Array, pytree

from .deviance import Cells, cell_fit, saturated_loglik
from .scoring import Estimate, climb, constrained_steps, fisher_matrix, scaled
from .terms import Design, Terms, force, linked, predictor


@pytree
class Fit:
    """One model at its maximum."""

    estimate: Estimate
    terms: Terms
    rates: Array  # [ages, years]
    residuals: Array  # [ages, years], signed roots of the cells' deviances
    deviance: Array  # []
    loglik: Array  # []
    covariance: Array  # [len(θ), len(θ)]: the inverse of the Fisher matrix, within the constraints
    invariances: Array  # []: how many directions leave the rates the same
    identified: Array  # []: whether the constraints leave no direction in which the rates stay the same


def _start(design: Design, cells: Cells) -> Array:
    """A first θ: age means for a, flat or tilted free age terms, and each year's least squares for k."""
    used = cells.weight > 0
    deaths = cells.deaths if design.likelihood == "least-squares" else cells.deaths + 0.5
    eta = jnp.where(used, linked(jnp.minimum(deaths / cells.exposure, 3), design.link), 0)
    a = ratio(eta.sum(1), used.sum(1)) if "a" in design.estimated else design.fixed.a
    b = design.fixed.b
    normal_matrices = jnp.einsum("ix,jx,xt->tij", b, b, used.astype(b.dtype)) + 1e-12 * jnp.eye(len(b))
    right_sides = (b @ jnp.where(used, eta - a[:, None], 0)).T
    k = jnp.linalg.solve(normal_matrices, right_sides[..., None])[..., 0].T

    padded = jnp.zeros(design.size + 1)  # the last place collects the fixed values
    for slot, value in zip(design.slot, design.fixed._replace(a=a, k=k), strict=True):
        padded = padded.at[slot].set(value)
    theta = padded[:-1]
    # The constraints' rows are orthonormal, so this is the nearest point that meets them.
    return theta + design.constraints.T @ (design.totals - design.constraints @ theta)


@jax.jit
def fit(design: Design, cells: Cells) -> Fit:
    """Fit one model to one grid of cells [ages, years]: the θ with the least deviance that meets the constraints."""
    estimate = climb(design, cells, _start(design, cells))
    terms = design.terms(estimate.theta)
    eta = predictor(terms)
    by_cell = cell_fit(design, cells, eta)
    deviance = by_cell.deviance.sum()
    fisher = fisher_matrix(design, estimate.theta, by_cell.information)
    scale, _, constrained = scaled(design, fisher)
    pivots = jnp.diag(lax.linalg.cholesky(constrained))
    return Fit(
        estimate=estimate,
        terms=terms,
        rates=force(eta, design.link),
        residuals=jnp.sign(by_cell.score) * jnp.sqrt(jnp.maximum(by_cell.deviance, 0)),
        deviance=deviance,
        loglik=saturated_loglik(design, cells, deviance) - deviance / 2,
        covariance=constrained_steps(design, fisher, scores=jnp.eye(design.size), damping=0),
        invariances=jnp.sum(jnp.linalg.eigvalsh(fisher * scale * scale[:, None]) < 1e-12),
        identified=jnp.min(pivots) > 1e-6,
    )
