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
from .scoring import constrained_steps, maximise, scaled
from .series import FittedAutoregression, autoregression, random_walk
from .terms import PaddedDesign, force


class Fit(NamedTuple):
    """A model's maximum likelihood estimates, its fitted rates and residuals, and the time series of its indices."""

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
    maximum = maximise(design, cells, start)
    terms = design.terms(maximum.theta)
    return Fit(
        theta=maximum.theta,
        converged=maximum.converged,
        steps=maximum.steps,
        identified=maximum.determined,
        deviance=maximum.deviance,
        loglik=saturated_loglik(design, cells, maximum.deviance) - maximum.deviance / 2,
        rates=force(design.eta(maximum.theta), design.link),
        residuals=jnp.sign(maximum.by_cell.score) * jnp.sqrt(jnp.maximum(maximum.by_cell.deviance, 0)),
        information=maximum.by_cell.information,
        walk=random_walk(terms.k, trend_columns),
        cohort_process=autoregression(terms.g, design.known_cohorts) if "g" in design.estimated else None,
    )


def covariance(design: PaddedDesign, theta: Array, information: Array) -> Array:
    """The estimates' asymptotic covariance [len(θ), len(θ)]: the inverse of the Fisher matrix within the constraints.

    θ [len(θ)] and the cells' `information` [ages, years] are those of a `Fit`.
    """
    fisher = fisher_matrix(design, design.terms(theta), information)
    return constrained_steps(design, fisher, scores=jnp.eye(design.size), damping=0).moves


def invariances(design: PaddedDesign, theta: Array, information: Array) -> Array:
    """The number [] of directions in which θ can move without changing the rates, and so of constraints needed.

    It counts the Fisher matrix's zero eigenvalues, at the θ [len(θ)] and `information` [ages, years] of a `Fit`.
    """
    fisher = fisher_matrix(design, design.terms(theta), information)
    return jnp.sum(jnp.linalg.eigvalsh(scaled(design, fisher).fisher) < 1e-12)
