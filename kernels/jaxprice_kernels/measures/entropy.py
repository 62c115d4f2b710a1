"""The nearest measure to the real world that meets some quotes. These matrices are small, so this is numpy.

The unknowns x [n] are shifts of the factors' steps in whitened units, so that |x|² is twice the relative entropy. At
the solution every quote is met and x = Jᵀμ, where J is the quotes' Jacobian. With more quotes than unknowns, x instead
makes the squares of the misses least.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_REPEATS = 2e-6
"""A combination of quotes that moves this much less than they do is a repeat, up to the rounding of float32."""


class Linear(NamedTuple):
    """The quotes' misses as a linear function of the unknowns near a point: miss + jacobian · (new x − x)."""

    x: np.ndarray  # [n]
    miss: np.ndarray  # [quotes]: what they would be there, less what they are
    jacobian: np.ndarray  # [quotes, n]
    must_meet: bool  # false for least squares

    @property
    def scale(self) -> np.ndarray:
        """The unit [quotes] of each miss: how far one unit of x can move that quote, or 1 under least squares."""
        if not self.must_meet:
            return np.ones(len(self.miss))
        return np.maximum(np.linalg.norm(self.jacobian, axis=1), 1e-300)

    @property
    def inverse(self) -> np.ndarray:
        """The pseudo-inverse J⁺ [n, quotes] of the Jacobian, which passes over quotes that repeat others."""
        return np.linalg.pinv(self.jacobian / self.scale[:, None], rcond=_REPEATS) / self.scale

    @property
    def solution(self) -> np.ndarray:
        """The unknowns J⁺ (J x − miss) [n] that would solve the problem if the quotes were linear: the next iterate."""
        return self.inverse @ (self.jacobian @ self.x - self.miss)

    def miss_at(self, x: np.ndarray) -> np.ndarray:
        """The misses [quotes] that the linear approximation gives at the unknowns x [n]."""
        return self.miss + self.jacobian @ (x - self.x)

    @property
    def multipliers(self) -> np.ndarray:
        """The quotes' Lagrange multipliers μ [quotes], for which Jᵀμ is the `solution`."""
        return self.inverse.T @ self.solution

    def merit(self, other: "Linear") -> float:
        """The line search's merit function at an `other` point, which falls along the step from this one.

        It is |x|²/2 + 2 Σ |μ| · |miss|, with this point's multipliers μ; or under least squares, Σ miss².
        """
        if not self.must_meet:
            return float(other.miss @ other.miss)
        return float(other.x @ other.x / 2 + 2 * np.abs(self.multipliers) @ np.abs(other.miss))


def _directions(vectors: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Orthonormal rows that span the rows of `vectors`, beyond the `known` ones."""
    units = vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)
    _, sizes, axes = np.linalg.svd(units - units @ known.T @ known, full_matrices=False)
    return axes[sizes > _REPEATS]


def _curvature(gradient: Callable[[np.ndarray], np.ndarray], x: np.ndarray, of: np.ndarray, step: float) -> np.ndarray:
    """A Hessian [n, n], as far as it acts twice on the rows `of`, by central differences of its `gradient`.

    Automatic second derivatives would miss all the curvature of a payoff with a kink.
    """
    axes = products = np.zeros((0, len(x)))
    for _ in range(2):
        new = _directions(of, known=axes)
        of = np.array([gradient(x + step * axis) - gradient(x - step * axis) for axis in new]).reshape(new.shape)
        axes, products = np.vstack([axes, new]), np.vstack([products, of / (2 * step)])
        if not len(new):
            break
    within = axes @ products.T
    return axes.T @ (within + within.T) / 2 @ axes


def hedge_ratios(
    at: Linear, slopes: np.ndarray, jacobian_at: Callable[[np.ndarray], np.ndarray], step: float
) -> np.ndarray:
    """The hedge ratios d price / d quote [prices, quotes] at a solution, for prices with `slopes` [prices, n] in x.

    Differentiating x = Jᵀμ gives (I − H) dx = Jᵀ dμ and J dx = d quotes, where H = Σ μ ∇²quote. Under least squares,
    (JᵀJ + H) dx = Jᵀ d quotes, where H = Σ miss · ∇²quote. H comes from central differences, with this `step`, of
    `jacobian_at(x)` [quotes, n].
    """
    weights = at.multipliers if at.must_meet else at.miss_at(at.solution)
    hessian = _curvature(lambda x: weights @ jacobian_at(x), at.x, of=np.vstack([at.jacobian, slopes]), step=step)
    if not at.must_meet:
        return slopes @ np.linalg.pinv(at.jacobian.T @ at.jacobian + hessian, rcond=_REPEATS**2) @ at.jacobian.T
    # Within the span of J's rows x moves by J⁺ · d quotes. Across it, curvature alone moves it.
    inverse, identity = at.inverse, np.eye(len(at.x))
    across = identity - inverse @ at.jacobian
    return slopes @ np.linalg.solve(identity - across @ hessian, inverse)
