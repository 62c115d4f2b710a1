"""Chebyshev interpolation of smooth functions on [−1, 1]."""

import jax.numpy as jnp
import numpy as np

from .tree import Array


def chebyshev(count: int) -> np.ndarray:
    """The points cos(π (i + ½) / count) [count], at which a smooth function is interpolated well."""
    return np.cos(np.pi * (np.arange(count) + 0.5) / count)


def series_through(values: Array) -> Array:
    """The coefficients c [points, functions] of the polynomials with these `values` at the Chebyshev points."""
    count = len(values)
    polynomials = np.cos(np.outer(np.arange(count), np.pi * (np.arange(count) + 0.5) / count))  # Tⱼ at each point
    return polynomials @ values * (2 / count)


def series_at(coefficients: Array, x: Array) -> Array:
    """c₀/2 + Σ cⱼ Tⱼ(x) [..., functions] at x [..., functions], by Clenshaw's recurrence."""
    later: Array = jnp.zeros_like(x)
    latest = later
    for order in range(len(coefficients) - 1, 0, -1):
        later, latest = coefficients[order] - latest + 2 * x * later, later
    return coefficients[0] / 2 + x * later - latest
