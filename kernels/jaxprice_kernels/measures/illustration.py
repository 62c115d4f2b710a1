"""What a rule does to a standard normal loss: the numbers behind a principle's chart.

The loss takes n equally likely values Φ⁻¹((i + ½) / n), for i from 0 to n − 1. A rule that gives weights replaces each
probability 1/n by w_i, and so the probability of the j largest losses by the sum of their w.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax.scipy.special import ndtri

from jaxprice_kernels.numerics.tree import Array

from .rules import Rule, Weighting

OUTCOMES = 2**15


class Illustration(NamedTuple):
    """A standard normal loss before and after a rule acts on it.

    Each array is [OUTCOMES]. A rule that gives no weights has None for the last two.
    """

    losses: Array  # in increasing order
    exceedance: Array  # the probability of a larger loss, from the largest loss down
    weights: Array | None  # of each loss
    adjusted_exceedance: Array | None  # `exceedance` under those weights


def illustrate(rule: Rule, lam: Array) -> Illustration:
    """The weights and the exceedance probabilities that a `rule` gives a standard normal loss, at one λ []."""
    probabilities = (jnp.arange(OUTCOMES, dtype=float) + 0.5) / OUTCOMES
    losses = ndtri(probabilities)
    if not isinstance(rule, Weighting):
        return Illustration(losses=losses, exceedance=probabilities, weights=None, adjusted_exceedance=None)
    weights = rule.weights(jnp.ones_like(losses), losses)(jnp.asarray(lam))
    return Illustration(
        losses=losses, exceedance=probabilities, weights=weights, adjusted_exceedance=jnp.cumsum(weights[::-1])
    )
