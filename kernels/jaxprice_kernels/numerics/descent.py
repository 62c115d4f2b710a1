"""Unconstrained minimisation: Newton's method with a line search, and optax's Adam and L-BFGS."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from .tree import Array, PyTree


class Minimum(NamedTuple):
    """Where `newton_minimum` ended, and how near to a minimum that is."""

    point: Array  # [n]
    decrement: Array  # []: −gradient · step, for the last step: about twice the loss that was left to shed


def newton_minimum(
    loss: Callable[[Array, Array], Array],
    gradient_and_step: Callable[[Array], tuple[Array, Array]],
    start: Array,
    *,
    lengths: Array,
    steps: int,
) -> Minimum:
    """Minimise a loss by so many `steps` of Newton's method with a line search, from a `start` [n].

    `gradient_and_step(x)` gives the loss's gradient g [n] and the full step −H⁻¹g [n], where H is the Hessian or a
    positive definite stand-in, such as Fisher's matrix. The line search tries x + length · step for all the `lengths`
    [trials] at once, and moves to the trial with the least finite loss.

    `loss(trial, x)` [] is the loss at a trial [n]. It may be measured from the loss at x [n], to keep its digits.
    """

    def iterate(_: int, state: Minimum) -> Minimum:
        gradient, step = gradient_and_step(state.point)
        trials = state.point + lengths[:, None] * step
        losses = jax.vmap(loss, in_axes=(0, None))(trials, state.point)
        best = jnp.argmin(jnp.where(jnp.isfinite(losses), losses, jnp.inf))
        return Minimum(trials[best], decrement=-gradient @ step)

    return lax.fori_loop(0, steps, iterate, Minimum(start, decrement=jnp.ones(())))


class _Descent(NamedTuple):
    """An optax solver between two steps."""

    point: Array
    memory: PyTree  # the solver's own state


def adam_minimum(loss: Callable[[Array], Array], start: Array, *, learning_rate: float, steps: int) -> Array:
    """A point [n] near a minimum of `loss`, by Adam from a `start` [n] that may be far from any.

    The `learning_rate` falls to 0 along a cosine, over that many `steps`.
    """
    import optax  # slow to import, and most runs never need it

    solver = optax.adam(optax.cosine_decay_schedule(learning_rate, steps))

    def step(_: int, state: _Descent) -> _Descent:
        move, memory = solver.update(jax.grad(loss)(state.point), state.memory)
        return _Descent(state.point + move, memory)

    return lax.fori_loop(0, steps, step, _Descent(start, solver.init(start))).point


def minimise(loss: Callable[[Array], Array], start: Array, tolerance: float, steps: int) -> Array:
    """The point [n] at which `loss` is least, by L-BFGS from a `start` [n].

    It descends until the gradient's norm is below `tolerance`, or for that many `steps`. The line search backs away
    from NaN.
    """
    import optax  # slow to import, and most runs never need it

    solver = optax.lbfgs()
    evaluate = optax.value_and_grad_from_state(loss)

    def step(state: _Descent) -> _Descent:
        value, gradient = evaluate(state.point, state=state.memory)
        move, memory = solver.update(gradient, state.memory, state.point, value=value, grad=gradient, value_fn=loss)
        return _Descent(state.point + move, memory)

    def unfinished(state: _Descent) -> Array:
        taken = optax.tree.get(state.memory, "count")
        gradient = optax.tree.get(state.memory, "grad")
        return (taken == 0) | ((taken < steps) & (jnp.linalg.norm(gradient) > tolerance))

    return lax.while_loop(unfinished, step, _Descent(start, solver.init(start))).point
