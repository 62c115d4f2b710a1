"""Premium principles, as rules on a discrete distribution.

A distribution is `mass` [..., outcomes], in increasing order of `key`, the quantity that the rule acts on.
Outcomes without mass may hold anything. A rule is bound to a distribution first and given λ [...] later, so
that a solver repeats only the work that depends on λ.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from types import EllipsisType
from typing import TypeAlias

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtri
from jax.tree_util import register_static

from jaxprice_kernels.numerics.special import normal_cdf, over_x, root, student_cdf, tail_sums, unfused

from . import medians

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

    def binned(self) -> "Rule":
        """The same rule, for outcomes that are the bins of a continuous distribution."""
        return self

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

    def distort(self, s: Array, rows: Array | EllipsisType = ...) -> OfLambda:
        """g of s[rows] [..., n]. It is exact, with a finite gradient, at probabilities 0 and 1."""
        never, always = s < 1e-300, s >= 1
        z = self.transform(jnp.where(never | always, 0.5, s))
        if rows is not ...:
            z, never, always = (unfused(unfused(x)[rows]) for x in (z, never, always))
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


@dataclass(frozen=True, kw_only=True)
class Esscher(Weighting):
    """Weights in proportion to exp(λ · key)."""

    def weights(self, mass: Array, key: Array) -> OfLambda:
        def weights(lam: Array) -> Array:
            exponent = jnp.where(mass > 0, lam[..., None] * key, -jnp.inf)
            tilted = mass * jnp.exp(exponent - lax.stop_gradient(exponent.max(-1, keepdims=True)))
            return tilted / tilted.sum(-1, keepdims=True)

        return weights


@dataclass(frozen=True, kw_only=True)
class Loading(Rule):
    """A centre plus λ times a spread. It gives no weights, and acts on the payoff itself."""

    statistics: Callable[[Array, Array], tuple[Array, Array]]
    smoothed: Callable[[Array, Array], tuple[Array, Array]] | None = None

    def binned(self) -> "Rule":
        return replace(self, statistics=self.smoothed or self.statistics)

    def price(self, mass: Array, key: Array, value: Array) -> OfLambda:
        centre, spread = self.statistics(*jnp.broadcast_arrays(mass / mass.sum(-1, keepdims=True), value))
        return lambda lam: centre + lam * spread


def _mean_and_variance(share: Array, value: Array) -> tuple[Array, Array]:
    mean = jnp.sum(share * value, axis=-1)
    return mean, jnp.sum(share * (value - mean[..., None]) ** 2, axis=-1)


def _mean_and_sd(share: Array, value: Array) -> tuple[Array, Array]:
    mean, variance = _mean_and_variance(share, value)
    return mean, root(variance)


def _exponential(s: Array, lam: Array) -> Array:
    def fall(x: Array) -> Array:
        return over_x(lambda x: -jnp.expm1(-x), (-1 / 24, 1 / 6, -1 / 2, 1), x)

    # A negative λ is the mirror image of a positive one; written so, neither overflows.
    size = jnp.where(lam < 0, -lam, lam)
    return jnp.exp((lam - size) / 2 * (1 - s)) * s * fall(size * s) / fall(size)


def _logarithmic(s: Array, lam: Array) -> Array:
    def rise(x: Array) -> Array:
        return over_x(jnp.log1p, (-1 / 4, 1 / 3, -1 / 2, 1), x)

    return s * rise(lam * s) / rise(lam)


@functools.cache
def wang_t(df: float) -> Distortion:
    """The two-factor Wang transform: Student's t distribution function at Φ⁻¹(s) + λ."""
    return Distortion(transform=ndtri, g=lambda z, lam: student_cdf(df, z + lam))


BEST_ESTIMATE = Weighting()
WANG = Distortion(transform=ndtri, g=lambda z, lam: normal_cdf(z + lam))
PROPORTIONAL_HAZARD = Distortion(transform=jnp.log, g=lambda z, lam: jnp.exp(z / lam), neutral=1, low=0)
DUAL_POWER = Distortion(transform=lambda s: jnp.log1p(-s), g=lambda z, lam: -jnp.expm1(lam * z), neutral=1, low=0)
GINI = Distortion(g=lambda s, lam: s + lam * s * (1 - s), low=-1, high=1, closed=True)
DENNEBERG = Distortion(g=lambda s, lam: s + lam * jnp.minimum(s, 1 - s), low=-1, high=1, closed=True)
EXPONENTIAL = Distortion(g=_exponential)
LOGARITHMIC = Distortion(g=_logarithmic, low=-1)
ESSCHER = Esscher()
STD = Loading(statistics=_mean_and_sd)
VARIANCE = Loading(statistics=_mean_and_variance)
MAD = Loading(statistics=medians.of_atoms, smoothed=medians.of_bins)


@jax.jit
def layer_premium(rule: Rule, losses: Array, mass: Array, attachment: Array, limit: Array, lam: Array) -> Array:
    """The premium for min((losses − attachment)₊, limit), or for the losses themselves if `attachment` is None."""
    if attachment is not None:
        losses = jnp.clip(losses - attachment, 0, limit)
    order = jnp.argsort(losses)
    return rule.price(mass[order], losses[order], losses[order])(lam)
