"""Histories of single lives in a multi-state model: how they are simulated, and what a policy pays along one.

What is paid has shapes that depend on the history, so that part is numpy.
"""

import jax
import jax.numpy as jnp
import numpy as np

from jaxprice_kernels.numerics.draws import uniforms
from jaxprice_kernels.numerics.quadrature import gauss_legendre
from jaxprice_kernels.numerics.roots import Bracket, bisect
from jaxprice_kernels.numerics.tree import Array


@jax.jit
def next_jump(
    key: Array, number: Array, life: Array, now: Array, state: Array, times: Array, rates: Array
) -> tuple[Array, Array]:
    """Simulate each life's next transition: its time [lives], and the state that it leads to [lives].

    The time is infinite if there is none before the last of the `times`.

    It leaves once the hazard of leaving has grown by −ln(uniform), for a state drawn in proportion to the rates then.
    `rates` [steps, from, to] are constant between the `times` [steps + 1]. `life` numbers the lives, which are in
    `state` at the time `now`; all are [lives]. The `key` [2] and the jump's `number` [] pick the random numbers.
    """
    steps = len(rates)
    leaving = rates.sum(-1)
    hazard = jnp.vstack([jnp.zeros_like(leaving[0]), jnp.cumsum(leaving * jnp.diff(times)[:, None], axis=0)])
    step_now = jnp.clip(jnp.searchsorted(times, now, side="right") - 1, 0, steps - 1)
    hazard_now = hazard[step_now, state] + leaving[step_now, state] * (now - times[step_now])
    target = hazard_now - jnp.log(uniforms(key, 2 * number, life))

    def too_early(step: Array) -> Array:
        return hazard[step, state] < target

    step = bisect(too_early, Bracket(step_now, jnp.full_like(step_now, steps)), halvings=steps.bit_length()).low
    when = times[step] + (target - hazard[step, state]) / leaving[step, state]
    level = uniforms(key, 2 * number + 1, life) * leaving[step, state]
    destination = jnp.sum(jnp.cumsum(rates[step, state], axis=1)[:, :-1] < level[:, None], axis=1)
    return jnp.where(target < hazard[-1, state], when, jnp.inf), destination


def continuous_instalments(years: np.ndarray, moved: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Quadrature times and weights, both [n], for an annuity of 1 a year that is paid continuously.

    It runs over the rising `years`. The pieces end at those and at the times `moved`, when the life changes state.
    """
    return gauss_legendre(np.unique(np.minimum(np.append(years, moved), years[-1])), order=8)


def values_from(years: np.ndarray, factors: np.ndarray, paid: np.ndarray, present_values: np.ndarray) -> np.ndarray:
    """The value [years] at each of the `years` of the payments made then or later: Σ their present values / factor.

    `factors` [years] are the discount factors to those years. The times `paid` and the `present_values` are [payments].
    """
    return (paid >= years[:, None]) @ present_values / factors
