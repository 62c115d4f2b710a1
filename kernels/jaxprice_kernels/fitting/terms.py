"""The predictor η(x,t) = a(x) + Σ bᵢ(x) kᵢ(t) + b₀(x) g(t−x), and its link to the death rate."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxprice_kernels.numerics.tree import Array, pytree, static


class Terms(NamedTuple):
    """Every term of the predictor. Those that a model lacks are held at zero."""

    a: Array  # [ages]
    b: Array  # [factors, ages]
    k: Array  # [factors, years]
    b0: Array  # [ages]
    g: Array  # [ages + years − 1], oldest cohort first


@pytree
class Design:
    """Which terms are estimated, and under what constraints."""

    fixed: Terms  # the values of what is not estimated
    slot: Terms  # each value's place in θ, or the length of θ if it is fixed
    constraints: Array  # [n, len(θ)], orthonormal rows: constraints @ θ = totals
    totals: Array  # [n]
    link: str = static()  # log or logit
    likelihood: str = static()  # poisson, binomial or least-squares
    estimated: tuple[str, ...] = static()  # names of the terms with a place in θ

    @property
    def size(self) -> int:
        """The length of θ."""
        return int(self.constraints.shape[1])

    def terms(self, theta: Array) -> Terms:
        """The terms at θ [size]: θ[slot] where a value is estimated, and the fixed value elsewhere."""
        padded = jnp.append(theta, 0.0)
        values: list[Array] = []
        for name, fixed, slot in zip(Terms._fields, self.fixed, self.slot, strict=True):
            if name in self.estimated:
                values.append(jnp.where(slot < self.size, padded[slot], fixed))
            else:
                values.append(fixed)
        return Terms(*values)


def cohort_index(ages: int, years: int) -> np.ndarray:
    """Each cell's cohort [ages, years], counted from the oldest: year − age + ages − 1."""
    return np.arange(years)[None] - np.arange(ages)[:, None] + ages - 1


def predictor(terms: Terms) -> Array:
    """η(x,t) = a(x) + Σ bᵢ(x) kᵢ(t) + b₀(x) g(t−x) [ages, years]."""
    cohort = cohort_index(ages=terms.a.shape[0], years=terms.k.shape[1])
    return terms.a[:, None] + terms.b.T @ terms.k + terms.b0[:, None] * terms.g[cohort]


def force(eta: Array, link: str) -> Array:
    """The death rate m, in the shape of η: exp(η), or ln(1 + exp(η)) under the logit link.

    Under that link, q = 1 − exp(−m) is the logistic function of η.
    """
    return jnp.exp(eta) if link == "log" else jnp.log1p(jnp.exp(eta))


def linked(rate: Array, link: str) -> Array:
    """The η of a death rate m, in its shape: ln m, or ln(exp(m) − 1) under the logit link."""
    return jnp.log(rate if link == "log" else jnp.expm1(rate))
