"""The predictor η(x,t) = a(x) + Σ bᵢ(x) kᵢ(t) + b₀(x) g(t−x), and its link to the death rate."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxprice_kernels.numerics.tree import Array, Scalar, pytree, static


class Terms(NamedTuple):
    """The terms of the predictor η(x,t) = a(x) + Σ bᵢ(x) kᵢ(t) + b₀(x) g(t−x). Those that a model lacks are 0."""

    a: Array  # [ages]
    b: Array  # [factors, ages]
    k: Array  # [factors, years]
    b0: Array  # [ages]
    g: Array  # [ages + years − 1], oldest cohort first


@pytree
class PaddedDesign:
    """Which terms are estimated, and under what constraints, on a grid that is padded to one of a few sizes.

    θ holds whole terms end to end: those of a, b and b₀ that are estimated, then k, then g if there is one. So it has
    places for ages, years and cohorts that are not estimated. No cell with weight depends on those, and they stay 0.
    """

    fixed: Terms  # the values of the terms that are not estimated
    unused: Array  # [len(θ)]: the places that hold no estimate
    constraints: Array  # [n, len(θ)], orthonormal rows: no step changes constraints @ θ
    link: str = static()  # log or logit
    likelihood: str = static()  # poisson, binomial or least-squares
    estimated: tuple[str, ...] = static()  # names of the terms with a place in θ
    free_factors: tuple[int, ...] = static()  # the factors whose b is estimated

    @property
    def size(self) -> int:
        """The length of θ."""
        return len(self.unused)

    def terms(self, theta: Array) -> Terms:
        """The predictor's terms: those that are estimated cut from the parameters θ [size], and the rest as fixed."""
        fixed = self.fixed
        taken = 0

        def take(like: Array) -> Array:
            nonlocal taken
            taken += like.size
            return lax.slice(theta, [taken - like.size], [taken]).reshape(like.shape)

        a = take(fixed.a) if "a" in self.estimated else fixed.a
        if len(self.free_factors) == len(fixed.b):
            b = take(fixed.b)
        elif self.free_factors:
            b = jnp.stack([take(row) if factor in self.free_factors else row for factor, row in enumerate(fixed.b)])
        else:
            b = fixed.b
        b0 = take(fixed.b0) if "b0" in self.estimated else fixed.b0
        k = take(fixed.k)
        g = take(fixed.g) if "g" in self.estimated else fixed.g
        return Terms(a=a, b=b, k=k, b0=b0, g=g)

    def eta(self, theta: Array) -> Array:
        """The predictor η(x,t) = a(x) + Σ bᵢ(x) kᵢ(t) + b₀(x) g(t−x) [ages, years] at the parameters θ [size]."""
        terms = self.terms(theta)
        return predictor(terms) if "g" in self.estimated else _without_cohorts(terms)

    @property
    def known_cohorts(self) -> Array:
        """Whether each cohort [cohorts] is estimated."""
        if "g" not in self.estimated:
            return np.zeros(len(self.fixed.g), bool)
        return ~self.unused[-len(self.fixed.g) :]


def cohort_index(ages: int, years: int) -> np.ndarray:
    """Each cell's cohort [ages, years], counted from the oldest: year − age + ages − 1."""
    return np.arange(years)[None] - np.arange(ages)[:, None] + ages - 1


def cohort_in_cells(terms: Terms) -> Array:
    """The cohort effect g(t−x) in each cell [ages, years]."""
    return terms.g[cohort_index(ages=terms.a.shape[0], years=terms.k.shape[1])]


def _without_cohorts(terms: Terms) -> Array:
    return terms.a[:, None] + terms.b.T @ terms.k


def predictor(terms: Terms) -> Array:
    """η(x,t) = a(x) + Σ bᵢ(x) kᵢ(t) + b₀(x) g(t−x) [ages, years]."""
    return _without_cohorts(terms) + terms.b0[:, None] * cohort_in_cells(terms)


def force(eta: Array, link: str) -> Array:
    """The death rate m, in the shape of η: exp(η), or ln(1 + exp(η)) under the logit link.

    Under that link, q = 1 − exp(−m) is the logistic function of η.
    """
    return jnp.exp(eta) if link == "log" else jnp.log1p(jnp.exp(eta))


def force_growth(eta: Array, link: str) -> Scalar:
    """The slope d(ln m)/dη of the log death rate in the predictor η: 1, or q / m under the logit link.

    It broadcasts to the shape of η.
    """
    if link == "log":
        return 1.0
    odds = jnp.exp(eta)
    return odds / ((1 + odds) * force(eta, link))


def linked(rate: Array, link: str) -> Array:
    """The η of a death rate m, in its shape: ln m, or ln(exp(m) − 1) under the logit link."""
    return jnp.log(rate if link == "log" else jnp.expm1(rate))
