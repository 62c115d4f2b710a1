"""Root finding, differentiated by the implicit function theorem."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from .special import ratio
from .tree import Array, Scalar

_FAR = 1e15
"""Stands in for an infinite bound, so that a bracket has a middle."""

_MOST_STEPS = 200


class Root(NamedTuple):
    """The result of solving f(x) = 0. Each field has the shape of x."""

    x: Array
    found: Array  # whether it is within the tolerance
    miss: Array  # f(x)


def with_slope(f: Callable[[Array], Array], x: Array) -> tuple[Array, Array]:
    """f(x) and f′(x), both in the shape of f(x), for an f that acts element by element."""
    value, slope = jax.jvp(f, (x,), (jnp.ones_like(x),))
    return value, slope


@jax.custom_jvp
def _tangent_only(x: Array) -> Array:
    """0, with the derivative of x. Where nothing is differentiated, x is not even computed."""
    return jnp.zeros_like(x)


_tangent_only.defjvps(lambda dx, _, x: dx)


def implicit(f: Callable[[Array], Array], x: Array, slope: Array) -> Array:
    """Give a root x of f, however it was found, its derivative in the values that f closes over.

    By the implicit function theorem that is dx = −df / `slope`, element by element, where the `slope` is f′(x). It
    returns x itself. All have the shape of x.
    """
    x = lax.stop_gradient(x)
    return x - ratio(_tangent_only(f(x)), lax.stop_gradient(slope))


class Bracket(NamedTuple):
    """Two points, or arrays of them, that enclose the point that is sought."""

    low: Array
    high: Array


def bisect(too_low: Callable[[Array], Array], start: Bracket, halvings: int) -> Bracket:
    """Narrow the brackets `start` around the point at which `too_low(x)` turns false, by so many `halvings`.

    It works element by element on brackets of any shape, and returns the narrowed ones. Integers stay integers. The
    result does not have a root's derivative; `implicit` gives it that.
    """

    def halve(_: int, bracket: Bracket) -> Bracket:
        if jnp.issubdtype(bracket.low.dtype, jnp.integer):
            middle = (bracket.low + bracket.high) // 2
        else:
            middle = (bracket.low + bracket.high) / 2
        rise = too_low(middle)
        return Bracket(jnp.where(rise, middle, bracket.low), jnp.where(rise, bracket.high, middle))

    return lax.fori_loop(0, halvings, halve, start)


class _Search(NamedTuple):
    """Newton's method between two steps. All have the shape and the type of x, so a flag is 0 or 1."""

    x: Array
    lower: Array
    upper: Array
    first_slope: Array  # its sign says whether f rises or falls
    slope: Array
    miss: Array
    found: Array
    steps_left: Array  # 0 once the root is found, or given up


def newton(f: Callable[[Array], Array], start: Array, low: float, high: float, tolerance: Scalar) -> tuple[Root, Array]:
    """Solve f(x) = 0 element by element, for a monotone f, with x in [low, high], by Newton's steps x − f(x)/f′(x).

    Returns the root, at which |f| is within the `tolerance`, and the slope there, in the shape of `start`. Pass both to
    `implicit` to give the root its derivative. Every evaluation narrows a bracket. A Newton step that leaves it gives
    way to bisection, and no step more than quadruples the distance from the start. Where f is flat at the start, no
    root is found.
    """
    start = lax.stop_gradient(start)
    tolerance = lax.stop_gradient(tolerance)

    # The search is carried as one stacked array, because XLA compiles a loop of its own for each that is carried.
    def step(stacked: jax.Array) -> jax.Array:
        search = _Search(*stacked)
        x = search.x
        miss, slope = lax.stop_gradient(with_slope(f, x))
        first_slope = jnp.where(search.steps_left == _MOST_STEPS, slope, search.first_slope)
        past = miss * jnp.sign(first_slope) > 0
        lower = jnp.where(past, search.lower, x)
        upper = jnp.where(past, x, search.upper)
        reach = 1 + 3 * jnp.abs(x - start)
        trial = x - miss / slope
        trial = jnp.where((trial > lower) & (trial < upper), trial, (lower + upper) / 2)
        trial = jnp.clip(trial, x - reach, x + reach)
        # Once the bracket has closed, rounding in f may still exceed the tolerance.
        found = (jnp.abs(miss) <= tolerance * jnp.where(trial == x, 1e4, 1)) & (slope != 0)
        done = found | (first_slope == 0) | (trial == x) | ~jnp.isfinite(miss)
        return jnp.stack(
            _Search(
                x=jnp.where(done, x, trial),
                lower=lower,
                upper=upper,
                first_slope=first_slope,
                slope=slope,
                miss=miss,
                found=found.astype(x.dtype),
                steps_left=jnp.where(done, 0, search.steps_left - 1),
            )
        )

    def unfinished(stacked: Array) -> Array:
        return jnp.any(_Search(*stacked).steps_left > 0)

    zero = jnp.zeros_like(start)
    initial = _Search(
        x=start,
        lower=zero + max(low, -_FAR),
        upper=zero + min(high, _FAR),
        first_slope=zero,
        slope=zero,
        miss=zero,
        found=zero,
        steps_left=zero + _MOST_STEPS,
    )
    search = _Search(*lax.while_loop(unfinished, step, jnp.stack(initial)))
    return Root(search.x, search.found > 0, search.miss), search.slope


def newton_system(f: Callable[[Array], Array], start: Array, tolerance: Array) -> Root:
    """Solve a system f(x) = 0 [n] from a `start` [n] that is already close, by eight steps x − J⁺ f(x).

    J⁺ is the pseudo-inverse of the Jacobian at the start, so equations may repeat each other. The root comes back with
    the derivative −J⁺ df, and with whether each equation is met within the `tolerance`.
    """
    inverse = lax.stop_gradient(jnp.linalg.pinv(jax.jacfwd(f)(start), rtol=1e-12))

    def step(_: int, x: Array) -> Array:
        return x - inverse @ lax.stop_gradient(f(x))

    x = lax.fori_loop(0, 8, step, start)
    miss = f(x)
    # One more step, of length 0, gives the root its derivative.
    return Root(x - inverse @ (miss - lax.stop_gradient(miss)), jnp.abs(miss) <= tolerance, miss)
