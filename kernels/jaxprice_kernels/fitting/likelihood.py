"""Maximum likelihood for η(x,t) = a(x) + Σ bᵢ(x) kᵢ(t) + b₀(x) g(t−x), by damped Fisher scoring.

`fit` finds all that a price needs. What only some runs need has kernels of its own, so that the rest need not wait for
them to compile.
"""

from typing import NamedTuple

import jax.numpy as jnp

from jaxprice_kernels.numerics.tree import Array
from jaxprice_kernels.processes.period import RandomWalk

from .deviance import Cells, saturated_loglik
from .information import fisher_matrix
from .scoring import climb, constrained_steps, scaled
from .series import FittedAutoregression, autoregression, random_walk
from .terms import PaddedDesign, force


class Fit(NamedTuple):
    """One model at its maximum."""

    theta: Array  # [len(θ)]
    converged: Array  # []
    steps: Array  # []
    identified: Array  # []: whether the constraints leave no direction in which the rates stay the same
    deviance: Array  # []
    loglik: Array  # []
    rates: Array  # [ages, years]
    residuals: Array  # [ages, years], signed roots of the cells' deviances
    information: Array  # [ages, years]: each cell's, in η
    walk: RandomWalk  # of k
    cohort_process: FittedAutoregression | None  # of g, if there is one


def fit(design: PaddedDesign, cells: Cells, start: Array, trend_columns: Array) -> Fit:
    """Fit one model to one grid of cells [ages, years]: the θ with the least deviance that meets the constraints.

    The `start` [len(θ)] meets them already. `trend_columns` numbers the years that give the trend, as in `series`.
    """
    top = climb(design, cells, start)
    terms = design.terms(top.theta)
    return Fit(
        theta=top.theta,
        converged=top.converged,
        steps=top.steps,
        identified=top.determined,
        deviance=top.deviance,
        loglik=saturated_loglik(design, cells, top.deviance) - top.deviance / 2,
        rates=force(design.eta(top.theta), design.link),
        residuals=jnp.sign(top.by_cell.score) * jnp.sqrt(jnp.maximum(top.by_cell.deviance, 0)),
        information=top.by_cell.information,
        walk=random_walk(terms.k, trend_columns),
        cohort_process=autoregression(terms.g, design.known_cohorts) if "g" in design.estimated else None,
    )


def covariance(design: PaddedDesign, theta: Array, information: Array) -> Array:
    """The inverse [len(θ), len(θ)] of the Fisher matrix within the constraints, from a `Fit`'s θ and information."""
    fisher = fisher_matrix(design, design.terms(theta), information)
    return constrained_steps(design, fisher, scores=jnp.eye(design.size), damping=0).moves


def invariances(design: PaddedDesign, theta: Array, information: Array) -> Array:
    """How many directions [] leave the rates the same, from a `Fit`'s θ and information."""
    fisher = fisher_matrix(design, design.terms(theta), information)
    return jnp.sum(jnp.linalg.eigvalsh(scaled(design, fisher).fisher) < 1e-12)
