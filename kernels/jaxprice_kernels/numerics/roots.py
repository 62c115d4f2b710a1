"""Root finding, differentiated by the implicit function theorem."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .special import ratio

_FAR = 1e15


class Root(NamedTuple):
    x: Array
    found: Array
    miss: Array


def with_slope(f: Callable[[Array], Array], x: Array) -> tuple[Array, Array]:
    """f(x) and f′(x), for an f that acts element by element."""
    value, slope = jax.jvp(f, (x,), (jnp.ones_like(x),))
    return value, slope


@jax.custom_jvp
def _tangent_only(x: Array) -> Array:
    """0, with the derivative of x. Where nothing is differentiated, x is not even computed."""
    return jnp.zeros_like(x)


_tangent_only.defjvps(lambda dx, _, x: dx)


def implicit(f: Callable[[Array], Array], x: Array, slope: Array) -> Array:
    """The root x of f, with the derivative that keeps f at 0 as the values that f closes over move."""
    x = lax.stop_gradient(x)
    return x - ratio(_tangent_only(f(x)), lax.stop_gradient(slope))


def newton(
    f: Callable[[Array], Array], start: Array, low: float, high: float, tolerance: Array | float
) -> tuple[Root, Array]:
    """Solve f(x) = 0 element by element, for a monotone f, with x in [low, high]. Also returns the slope.

    Every evaluation narrows a bracket. A Newton step that leaves it gives way to bisection, and no step
    more than quadruples the distance from the start. Where f is flat at the start, no root is found.
    """

    def step(state: tuple[Array, ...]) -> tuple[Array, ...]:
        x, lower, upper, first_slope, _, _, _, count, _ = state
        value, slope = lax.stop_gradient(with_slope(f, x))
        first_slope = jnp.where(count == 0, slope, first_slope)
        past = value * jnp.sign(first_slope) > 0
        lower, upper = jnp.where(past, lower, x), jnp.where(past, x, upper)
        reach = 1 + 3 * jnp.abs(x - start)
        trial = x - value / slope
        trial = jnp.where((trial > lower) & (trial < upper), trial, (lower + upper) / 2)
        trial = jnp.clip(trial, x - reach, x + reach)
        # Once the bracket has closed, rounding in f may still exceed the tolerance.
        found = (jnp.abs(value) <= tolerance * jnp.where(trial == x, 1e4, 1)) & (slope != 0)
        done = found | (first_slope == 0) | (trial == x) | ~jnp.isfinite(value)
        return jnp.where(done, x, trial), lower, upper, first_slope, slope, found, done, count + 1, value

    start = lax.stop_gradient(start)
    tolerance = lax.stop_gradient(tolerance)
    zero, no = jnp.zeros_like(start), jnp.zeros(start.shape, bool)
    initial: tuple[Array, ...] = (start, zero + max(low, -_FAR), zero + min(high, _FAR), zero, zero, no, no)
    initial += (jnp.array(0), zero)
    x, _, _, _, slope, found, _, _, miss = lax.while_loop(lambda s: ~jnp.all(s[6]) & (s[7] < 200), step, initial)
    return Root(x, found, miss), slope


def newton_system(f: Callable[[Array], Array], start: Array, tolerance: Array) -> Root:
    """Solve a system f(x) = 0 from a start that is already close. Equations may repeat each other."""
    inverse = lax.stop_gradient(jnp.linalg.pinv(jax.jacfwd(f)(start), rtol=1e-12))
    x = lax.fori_loop(0, 8, lambda _, x: x - inverse @ lax.stop_gradient(f(x)), start)
    miss = f(x)
    return Root(x - inverse @ (miss - lax.stop_gradient(miss)), jnp.abs(miss) <= tolerance, miss)


def chebyshev(count: int) -> np.ndarray:
    """Points in (−1, 1) at which a smooth function is interpolated well."""
    return np.cos(np.pi * (np.arange(count) + 0.5) / count)


def interpolate(values: Array, row: Array, x: Array) -> Array:
    """Functions known at the Chebyshev points [rows, points], each x on its `row`, by Clenshaw's recurrence."""
    count = values.shape[1]
    series = np.cos(np.arange(count)[:, None] * np.arccos(chebyshev(count))) @ values.T * (2 / count)
    later = latest = jnp.zeros_like(x)
    for order in range(count - 1, 0, -1):
        later, latest = series[order][row] + 2 * x * later - latest, later
    return series[0][row] / 2 + x * later - latest


@jax.jit
def loading_rate(price: Array, present_values: Array, times: Array) -> tuple[Root, Array]:
    """The δ at which Σ present_values · exp(δ · times) = price, and d(ln price)/dδ."""

    def miss(delta: Array) -> Array:
        return jnp.log(jnp.sum(present_values * jnp.exp(delta * times)) / price)

    return newton(miss, jnp.zeros(()), -10, 10, 1e-13)
