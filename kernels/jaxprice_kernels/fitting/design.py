"""The pieces of a `Design`: which values are estimated, where each lies in θ, and the constraints on θ.

θ is the vector of all estimated values, and a value's slot is its place in θ. This is numpy, since its shapes depend
on the data.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .terms import cohort_index


class LinearConstraint(NamedTuple):
    """Σ weights × θ[slots] = total."""

    slots: np.ndarray  # [n]
    weights: np.ndarray | float  # [n], or one for all
    total: float


class Constraints(NamedTuple):
    """rows @ θ = totals."""

    rows: np.ndarray  # [rank, len(θ)], orthonormal
    totals: np.ndarray  # [rank]
    consistent: bool  # whether any θ meets all the constraints that these came from


def starting_age_term(ages: int, factor: int) -> np.ndarray:
    """Where the fit of a free b(x) [ages] starts: flat for factor 0, and ever wavier for later ones.

    b(i) = (1 + cos(π · factor · (i + ½) / ages)) / ages, without the cosine for factor 0. It sums to 1.
    """
    if factor == 0:
        return np.ones(ages) / ages
    return (1 + np.cos(np.pi * factor * (np.arange(ages) + 0.5) / ages)) / ages


def cohorts_seen(used: np.ndarray, b0: np.ndarray) -> np.ndarray:
    """Whether each cohort [ages + years − 1] has a cell that is `used` [ages, years] and whose b₀ [ages] is not 0."""
    informative = used & (b0[:, None] != 0)
    return np.bincount(cohort_index(*used.shape).ravel(), informative.ravel()) > 0


def slots_of(estimated: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Number the true entries of these masks from 0, in order. A false entry gets the length of θ. Shapes are kept."""
    size = sum(int(mask.sum()) for mask in estimated)
    slots = []
    first = 0
    for mask in estimated:
        slots.append(np.where(mask, first + mask.cumsum().reshape(mask.shape) - 1, size))
        first += int(mask.sum())
    return slots


def independent(constraints: Sequence[LinearConstraint], size: int) -> Constraints:
    """The same constraints on θ [size], without any that the others imply.

    Write them as A θ = t, with the singular value decomposition A = U S Vᵀ and no zeros in S. Then Vᵀ θ = S⁻¹ Uᵀ t,
    and they are consistent if U Uᵀ t = t.
    """
    # A first row of zeros leaves a matrix to decompose when there is no constraint.
    rows: list[np.ndarray] = [np.zeros(size)]
    for slots, weights, _ in constraints:
        rows.append(np.bincount(slots, np.broadcast_to(weights, slots.shape), size + 1)[:-1])
    totals = np.array([0.0, *(constraint.total for constraint in constraints)])

    left, singular, right = np.linalg.svd(np.array(rows), full_matrices=False)
    kept = singular > 1e-10 * max(singular[0], 1)
    rotated = totals @ left[:, kept]
    return Constraints(right[kept], rotated / singular[kept], bool(np.allclose(left[:, kept] @ rotated, totals)))
