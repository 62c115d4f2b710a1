"""Unconstrained minimisation with optax's L-BFGS."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array, lax


def minimise(loss: Callable[[Array], Array], start: Array, tolerance: float, steps: int) -> Array:
    """Descend until the gradient's norm is below `tolerance`. The line search backs away from NaN."""
    import optax  # slow to import, and most runs never need it

    solver, evaluate = optax.lbfgs(), optax.value_and_grad_from_state(loss)

    def step(carry: tuple[Array, Any]) -> tuple[Array, Any]:
        x, state = carry
        value, gradient = evaluate(x, state=state)
        move, state = solver.update(gradient, state, x, value=value, grad=gradient, value_fn=loss)
        return x + move, state

    def unfinished(carry: tuple[Array, Any]) -> Array:
        count, gradient = (optax.tree.get(carry[1], name) for name in ("count", "grad"))
        return (count == 0) | ((count < steps) & (jnp.linalg.norm(gradient) > tolerance))

    return lax.while_loop(unfinished, step, (start, solver.init(start)))[0]
