"""Derivatives of one price, by automatic differentiation."""

from dataclasses import replace
from typing import NamedTuple, TypeVar

import jax

from jaxprice_kernels.numerics.passes import Summarises
from jaxprice_kernels.numerics.roots import with_slope
from jaxprice_kernels.numerics.tree import Array, PyTree, Shift

from .calibration import Problem, State, state_of

Sums = TypeVar("Sums")


class Gradients(NamedTuple):
    """The derivatives of one price, each in the shape of what it is taken against."""

    pooled: PyTree  # in the simulation's sums: the backward pass carries it on to the shift
    shift: Shift  # with those sums held
    lam: Array  # in the λ that the contracts are priced with
    targets: Array  # [quotes], through the calibration
    curvature: Array  # []: the second derivative in the rate, with paths kept in their order


@jax.jit
def gradients(
    problem: Problem, job: Summarises[Sums, State] | None, pooled: Sums, shift: Shift, lam: Array, item: Array
) -> Gradients:
    """The derivatives of the price of the contract numbered `item` [], at the solved λ [1 or quotes].

    That in the quotes is ∂price/∂λ · ∂λ/∂quotes. All others hold λ where it is.
    """
    contracts = problem.contracts
    assert contracts is not None
    contracts_lam = problem.contracts_lambda(lam)

    def price(pooled: Sums, shift: Shift, lam: Array) -> Array:
        return contracts.bind(problem.rule, state_of(job, pooled, shift), shift)(lam)[item]

    def slope_in_rate(rate: Array) -> Array:
        _, slope = with_slope(lambda rate: price(pooled, replace(shift, rate=rate), contracts_lam), rate)
        return slope

    def lam_from(targets: Array) -> Array:
        requoted = replace(problem, targets=targets, lam=lam)
        return problem.contracts_lambda(requoted.calibrate(state_of(job, pooled, shift), shift).x)

    by_pooled, by_shift, by_lam = jax.grad(price, argnums=(0, 1, 2))(pooled, shift, contracts_lam)
    _, pull_targets = jax.vjp(lam_from, problem.targets)
    (by_targets,) = pull_targets(by_lam)
    _, curvature = with_slope(slope_in_rate, shift.rate)
    return Gradients(pooled=by_pooled, shift=by_shift, lam=by_lam, targets=by_targets, curvature=curvature)
