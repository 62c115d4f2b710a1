"""Derivatives of one price, by automatic differentiation."""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxprice_kernels.numerics.tree import Shift

from .calibration import Problem, state_of


class Gradients(NamedTuple):
    pooled: Any  # with respect to the simulation's sums: the backward pass carries it on to the shift
    shift: Shift  # with those sums held
    lam: Array
    targets: Array  # through the calibration
    curvature: Array  # the second derivative in the rate, with paths kept in their order


@jax.jit
def gradients(problem: Problem, book: Any, pooled: Any, shift: Shift, lam: Array, item: Array) -> Gradients:
    """Of the contract numbered `item`, at the solved λ."""

    def price(pooled: Any, shift: Shift, lam: Array) -> Array:
        return problem.contracts.bind(problem.rule, state_of(book, pooled, shift), shift)(lam)[item]

    def slope(rate: Array) -> Array:
        return jax.jvp(lambda rate: price(pooled, replace(shift, rate=rate), own), (rate,), (jnp.ones(()),))[1]

    def solved(targets: Array) -> Array:
        again = replace(problem, targets=targets, lam=lam)
        return problem.spread(again.calibrate(state_of(book, pooled, shift), shift).x)

    own = problem.spread(lam)
    by_pooled, by_shift, by_lam = jax.grad(price, (0, 1, 2))(pooled, shift, own)
    by_targets = jax.vjp(solved, problem.targets)[1](by_lam)[0]
    return Gradients(by_pooled, by_shift, by_lam, by_targets, jax.jvp(slope, (shift.rate,), (jnp.ones(()),))[1])
