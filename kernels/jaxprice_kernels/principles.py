"""Premium principles, as rules on a discrete distribution.

A distribution is `mass` [..., outcomes], in increasing order of `key`, the quantity that the rule acts on.
Outcomes without mass may hold anything. A rule is bound to a distribution first and given λ [...] later, so
that a solver repeats only the work that depends on λ.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtri
from jax.tree_util import register_static

from .special import normal_cdf, tail_sums

OfLambda: TypeAlias = Callable[[Array], Array]


@dataclass(frozen=True, kw_only=True)
class Rule:
    """A principle with one parameter. Rules are hashable, and static under `jit`."""

    neutral: float = 0.0  # the λ that charges nothing; solvers start here
    low: float = -math.inf
    high: float = math.inf
    closed: bool = False  # whether λ may equal its bounds

    def __init_subclass__(cls) -> None:
        register_static(cls)

    def price(self, mass: Array, key: Array, value: Array) -> OfLambda:
        """The price of a payoff that is `value` in each outcome."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Weighting(Rule):
    """A rule that replaces the probabilities. This one keeps them: it gives the best estimate."""

    def weights(self, mass: Array, key: Array) -> OfLambda:
        share = mass / mass.sum(-1, keepdims=True)
        return lambda lam: share + jnp.zeros_like(lam)[..., None]

    def price(self, mass: Array, key: Array, value: Array) -> OfLambda:
        weights = self.weights(mass, key)
        return lambda lam: jnp.sum(weights(lam) * value, axis=-1)


def _same(s: Array) -> Array:
    return s


@dataclass(frozen=True, kw_only=True)
class Distortion(Weighting):
    """Replaces each exceedance probability s by g(transform(s), λ)."""

    g: Callable[[Array, Array], Array]
    transform: Callable[[Array], Array] = _same

    def distort(self, s: Array) -> OfLambda:
        """g of s [..., n]. It is exact, with a finite gradient, at probabilities 0 and 1."""
        never, always = s < 1e-300, s >= 1
        z = self.transform(jnp.where(never | always, 0.5, s))
        return lambda lam: jnp.where(never, 0, jnp.where(always, 1, self.g(z, lam[..., None])))

    def weights(self, mass: Array, key: Array) -> OfLambda:
        tails = tail_sums(mass)
        # Compared, not divided: rounding must not turn a certainty into 1 − 1e-16, which a steep g magnifies.
        below = lax.cumsum(mass, axis=mass.ndim - 1) - mass
        distorted = self.distort(jnp.where(below == 0, 1, tails / tails[..., :1]))

        def weights(lam: Array) -> Array:
            g = distorted(lam)
            return g - jnp.concatenate([g[..., 1:], jnp.zeros_like(g[..., :1])], axis=-1)

        return weights


BEST_ESTIMATE = Weighting()
WANG = Distortion(transform=ndtri, g=lambda z, lam: normal_cdf(z + lam))
