"""A λ for each of thousands of quotes on a few contracts, where nothing is simulated."""

from dataclasses import replace

import jax
import jax.numpy as jnp

from jaxprice_kernels.numerics.interpolation import chebyshev, interpolate
from jaxprice_kernels.numerics.special import ratio
from jaxprice_kernels.numerics.tree import Array, Shift

from .calibration import TOLERANCE, Answer, Problem

GUIDES = 24
"""The number of prices at which `warm_start` solves each contract's λ."""


@jax.jit
def warm_start(guides: Problem, index: Array, targets: Array, shift: Shift) -> Array:
    """Nearly exact λ [quotes] for many quoted `targets` [quotes] on few contracts, numbered by `index` [quotes].

    λ is a smooth function of a contract's price, so it is solved at a few prices and interpolated. `guides` quotes
    each contract GUIDES times for that.
    """
    rule = guides.rule
    contracts = len(guides.targets) // GUIDES
    lowest = jnp.full(contracts, jnp.inf).at[index].min(targets)
    highest = jnp.zeros(contracts).at[index].max(targets)
    middle = (highest + lowest) / 2
    half_range = (highest - lowest) / 2
    guide_prices = middle[:, None] + half_range[:, None] * chebyshev(GUIDES)
    root = replace(guides, targets=guide_prices.ravel()).calibrate(None, shift)
    lam = interpolate(root.x.reshape(contracts, -1), index, ratio(targets - middle[index], half_range[index]))
    solved = jnp.all(root.found.reshape(contracts, -1), axis=1)
    usable = solved[index] & (lam > rule.low) & (lam < rule.high)
    return jnp.where(usable, lam, rule.neutral)


@jax.jit
def answer_at_start(problem: Problem, shift: Shift) -> Answer:
    """The answer if the starting λ [quotes] already meets the quotes, which costs one evaluation and no slope."""
    residuals = problem.quoted(None, shift)(problem.lam)
    found = jnp.abs(residuals) <= TOLERANCE * problem.targets
    return Answer(lam=problem.lam, found=found, residuals=residuals, prices=problem.prices(None, shift, problem.lam))
