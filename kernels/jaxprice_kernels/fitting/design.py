"""A `Design`: which values are estimated, where each lies in θ, the constraints on θ, and where a fit starts.

θ is the vector of all estimated values, and a value's slot is its place in θ. This only sets up arrays, in shapes that
depend on the data, so it is numpy.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .deviance import Cells
from .terms import Terms, cohort_index


@dataclass(frozen=True, eq=False)
class Design:
    """A model on the data's own grid: which terms are estimated, under what constraints, and by what likelihood."""

    fixed: Terms  # the values of what is not estimated, and those that a free age term starts from
    slot: Terms  # each value's place in θ, or the length of θ if it is fixed
    constraints: np.ndarray  # [n, len(θ)], orthonormal rows: constraints @ θ = totals
    totals: np.ndarray  # [n]
    link: str  # log or logit
    likelihood: str  # poisson, binomial or least-squares
    estimated: tuple[str, ...]  # names of the terms with a place in θ

    @property
    def size(self) -> int:
        """The length of θ."""
        return int(self.constraints.shape[1])

    def terms(self, theta: np.ndarray) -> Terms:
        """The predictor's terms from the parameters θ [..., size]. Each term gains θ's leading axes.

        A value is θ[slot] where it is estimated, and otherwise the fixed one.
        """
        values = []
        for fixed, slot in zip(self.fixed, self.slot, strict=True):
            values.append(np.where(slot < self.size, theta.take(slot, axis=-1, mode="clip"), fixed))
        return Terms(*values)


class LinearConstraint(NamedTuple):
    """One identifiability constraint on the parameters: Σ weights × θ[slots] = total."""

    slots: np.ndarray  # [n]
    weights: np.ndarray | float  # [n], or one for all
    total: float


class Constraints(NamedTuple):
    """A model's constraints on the parameters as independent equations: rows @ θ = totals."""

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


def starting_theta(design: Design, cells: Cells, *, has_trend: bool) -> np.ndarray:
    """The θ [size] that a fit starts from: age means for a, flat or tilted free age terms, and least squares for k.

    Without a trend that all ages share, a flat b is a poor guess. It is then the first principal component.
    """
    used = cells.weight > 0
    deaths = cells.deaths if design.likelihood == "least-squares" else cells.deaths + 0.5
    rates = np.minimum(deaths / cells.exposure, 3)
    eta = np.where(used, np.log(rates if design.link == "log" else np.expm1(rates)), 0)
    a = eta.sum(1) / np.maximum(used.sum(1), 1) if "a" in design.estimated else design.fixed.a
    b = design.fixed.b
    if not has_trend:
        component = np.linalg.svd(np.where(used, eta - a[:, None], 0) * np.sqrt(deaths.mean(1))[:, None])[0][:, 0]
        b = (component / np.sqrt(deaths.mean(1)))[None]
        b = b / b.sum()
    normal_matrices = np.einsum("ix,jx,xt->tij", b, b, used)
    right_sides = (b @ np.where(used, eta - a[:, None], 0)).T
    # A year with too few cells for its factors has no inverse. The fit goes on, and is refused for that reason.
    k = (np.linalg.pinv(normal_matrices, hermitian=True) @ right_sides[..., None])[..., 0].T

    longer = np.zeros(design.size + 1)  # the last place collects the fixed values
    for slot, value in zip(design.slot, design.fixed._replace(a=a, b=b, k=k), strict=True):
        longer[slot] = value
    theta = longer[:-1]
    # The constraints' rows are orthonormal, so this is the nearest point that meets them.
    theta = theta + design.constraints.T @ (design.totals - design.constraints @ theta)
    # Rounding must not leave noise in g: the first step would scale a free b₀ by its inverse, and go astray.
    return np.where(np.abs(theta) < 1e-12, 0, theta)


def cohorts_seen(used: np.ndarray, b0: np.ndarray) -> np.ndarray:
    """Whether each cohort [ages + years − 1] has a cell that is `used` [ages, years] and whose b₀ [ages] is not 0."""
    informative = used & (b0[:, None] != 0)
    return np.bincount(cohort_index(*used.shape).ravel(), informative.ravel()) > 0


def slots_of(estimated: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Give each estimated value its place in θ: for each of the masks `estimated`, an array of places in its shape.

    The true entries are numbered from 0, in order. A false entry gets the length of θ.
    """
    size = sum(int(mask.sum()) for mask in estimated)
    slots = []
    first = 0
    for mask in estimated:
        slots.append(np.where(mask, first + mask.cumsum().reshape(mask.shape) - 1, size))
        first += int(mask.sum())
    return slots


def independent(constraints: Sequence[LinearConstraint], size: int) -> Constraints:
    """Reduce some `constraints` on θ [size] to orthonormal ones, without any that the others imply.

    Write them as A θ = t, with the singular value decomposition A = U S Vᵀ and no zeros in S. Then Vᵀ θ = S⁻¹ Uᵀ t, and
    they are consistent if U Uᵀ t = t.
    """
    # A first row of zeros leaves a matrix to decompose when there is no constraint.
    rows: list[np.ndarray] = [np.zeros(size)]
    for slots, weights, _ in constraints:
        rows.append(np.bincount(slots, np.broadcast_to(weights, slots.shape), size + 1)[:-1])
    totals = np.array([0.0, *(constraint.total for constraint in constraints)])

    left, singular, right = np.linalg.svd(np.array(rows), full_matrices=False)
    nonzero = singular > 1e-10 * max(singular[0], 1)
    rotated = totals @ left[:, nonzero]
    return Constraints(
        right[nonzero], rotated / singular[nonzero], bool(np.allclose(left[:, nonzero] @ rotated, totals))
    )
