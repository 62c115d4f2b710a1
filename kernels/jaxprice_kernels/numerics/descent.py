"""Unconstrained minimisation with optax's L-BFGS."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from .tree import Array, PyTree


class Descent(NamedTuple):
    """Where an optax solver stands."""

    point: Array
    memory: PyTree  # the solver's own state


def minimise(loss: Callable[[Array], Array], start: Array, tolerance: float, steps: int) -> Array:
    """The point [n] at which `loss` is least, from a `start` [n].

    It descends until the gradient's norm is below `tolerance`, or for that many `steps`. The line search backs away
    from NaN.
    """
    import optax  # slow to import, and most runs never need it

    solver = optax.lbfgs()
    evaluate = optax.value_and_grad_from_state(loss)

    def step(state: Descent) -> Descent:
        value, gradient = evaluate(state.point, state=state.memory)
        move, memory = solver.update(gradient, state.memory, state.point, value=value, grad=gradient, value_fn=loss)
        return Descent(state.point + move, memory)

    def unfinished(state: Descent) -> Array:
        taken = optax.tree.get(state.memory, "count")
        gradient = optax.tree.get(state.memory, "grad")
        return (taken == 0) | ((taken < steps) & (jnp.linalg.norm(gradient) > tolerance))

    return lax.while_loop(unfinished, step, Descent(start, solver.init(start))).point
