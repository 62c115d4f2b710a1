"""Chebyshev interpolation of smooth functions on [−1, 1]."""

import jax.numpy as jnp
import numpy as np

from .tree import Array


def chebyshev(count: int) -> np.ndarray:
    """The points cos(π (i + ½) / count) [count], at which a smooth function is interpolated well."""
    return np.cos(np.pi * (np.arange(count) + 0.5) / count)


def interpolate(values: Array, row: Array, x: Array) -> Array:
    """Functions with `values` [rows, points] at the Chebyshev points, at each x [n] on its own `row` [n].

    The result [n] is c₀/2 + Σ cⱼ Tⱼ(x), summed by Clenshaw's recurrence.
    """
    count = values.shape[1]
    polynomials = np.cos(np.arange(count)[:, None] * np.arccos(chebyshev(count)))  # Tⱼ at each point
    coefficients = polynomials @ values.T * (2 / count)
    later: Array = jnp.zeros_like(x)
    latest = later
    for order in range(count - 1, 0, -1):
        later, latest = coefficients[order][row] + 2 * x * later - latest, later
    return coefficients[0][row] / 2 + x * later - latest
