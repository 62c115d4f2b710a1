"""Premium principles, as rules on a discrete distribution.

A distribution is `mass` [..., outcomes], in increasing order of `key` [..., outcomes], the quantity that the rule
acts on. Outcomes without mass may hold anything. A rule is bound to a distribution first and given λ [...] later, so
that a solver repeats only the work that depends on λ.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import ndtri
from jax.tree_util import register_static

from jaxprice_kernels.numerics.special import dot, exprel, normal_cdf, over_x, root, student_cdf, tail_sums, unfused
from jaxprice_kernels.numerics.tree import Array

from . import medians

OfLambda: TypeAlias = Callable[[Array], Array]
"""Prices, weights or probabilities as a function of λ."""

Statistics: TypeAlias = Callable[[Array, Array], tuple[Array, Array]]
"""(shares that sum to 1, values), both [..., outcomes] -> (a centre, a spread), both [...]."""


@dataclass(frozen=True, kw_only=True)
class Rule:
    """A premium principle with one parameter λ, which prices a payoff from its discrete distribution.

    A subclass defines `price`. Rules are hashable, and static under `jit`. For a loss of 0 or 10, equally likely:

        >>> loss = jnp.array([0.0, 10.0])
        >>> float(STD.price(jnp.ones(2), key=loss, value=loss)(jnp.array(0.5)))
        7.5
    """

    neutral: float = 0.0  # the λ that charges nothing; solvers start here
    low: float = -math.inf
    high: float = math.inf
    closed: bool = False  # whether λ may equal its bounds

    def __init_subclass__(cls) -> None:
        register_static(cls)

    def binned(self) -> "Rule":
        """The version of this rule to use where the outcomes are a histogram's bins: by default, the rule itself."""
        return self

    def price(self, mass: Array, key: Array, value: Array) -> OfLambda:
        """Bind the rule to a distribution, and return the price [...] as a function of λ [...].

        `mass` holds the outcomes' probabilities, or numbers in proportion to them. `key` is the quantity that the rule
        acts on, in increasing order, and `value` is the payoff that is priced. All are [..., outcomes].
        """
        raise NotImplementedError


def _shares(mass: Array) -> Array:
    return mass / mass.sum(-1, keepdims=True)


@dataclass(frozen=True, kw_only=True)
class Weighting(Rule):
    """A rule whose price is a mean under risk-adjusted probabilities, which are called weights.

    A subclass defines `weights`. This class itself leaves the probabilities as they are, and so gives the best
    estimate.
    """

    def weights(self, mass: Array, key: Array) -> OfLambda:
        """The risk-adjusted probabilities [..., outcomes], which sum to 1, as a function of λ [...].

        `mass` and `key` [..., outcomes] are the distribution. Here the weights are mass / Σ mass, whatever λ is.
        """
        share = _shares(mass)
        return lambda lam: share + jnp.zeros_like(lam)[..., None]

    def price(self, mass: Array, key: Array, value: Array) -> OfLambda:
        """The price Σ weights · value [...] as a function of λ [...]. The arguments are [..., outcomes]."""
        weights = self.weights(mass, key)
        return lambda lam: jnp.sum(weights(lam) * value, axis=-1)


def _same(s: Array) -> Array:
    return s


@dataclass(frozen=True, kw_only=True)
class Distortion(Weighting):
    """A distortion principle: each exceedance probability s = P(key ≥ x) is replaced by g(transform(s), λ)."""

    g: Callable[[Array, Array], Array]
    transform: Callable[[Array], Array] = _same  # the part of the work that does not depend on λ

    def binned(self) -> Rule:
        """This distortion in a quicker form, which gives the same prices where the masses are counts of paths."""
        return _OfCounts(
            g=self.g, transform=self.transform, neutral=self.neutral, low=self.low, high=self.high, closed=self.closed
        )

    def distort(self, s: Array, rows: Array | None = None) -> OfLambda:
        """The distorted probabilities g(transform(s), λ) [..., n], as a function of λ [...].

        `s` [..., n] holds probabilities, and `rows`, if given, picks some along its first axis. The result is exact,
        with a finite gradient, at probabilities 0 and 1.
        """
        never = s < 1e-300
        always = s >= 1
        transformed = self.transform(jnp.where(never | always, 0.5, s))
        if rows is not None:
            transformed, never, always = (unfused(unfused(whole)[rows]) for whole in (transformed, never, always))
        return lambda lam: jnp.where(never, 0, jnp.where(always, 1, self.g(transformed, lam[..., None])))

    def weights(self, mass: Array, key: Array) -> OfLambda:
        """The distorted probabilities [..., outcomes] of outcomes with this `mass`, as a function of λ [...].

        Each is g(P(this outcome or a higher one)) − g(P(a higher one)).
        """
        tails = tail_sums(mass)
        # Compared, not divided: rounding must not turn a certainty into 1 − 1e-16, which a steep g magnifies.
        below = lax.cumsum(jnp.asarray(mass), axis=mass.ndim - 1) - mass
        distorted = self.distort(jnp.where(below == 0, 1, tails / tails[..., :1]))

        def weights(lam: Array) -> Array:
            at_least = distorted(lam)
            higher = jnp.concatenate([at_least[..., 1:], jnp.zeros_like(at_least[..., :1])], axis=-1)
            return at_least - higher

        return weights


def _counts_from(count: Array) -> Array:
    """The sums [..., bins] of a `count` [..., bins] from each bin to the last: within its run of bins, then the rest.

    XLA compiles a cumulative sum as six loops, but leaves these two matrix products to a library.
    """
    bins = count.shape[-1]
    run = math.gcd(bins, 32)
    place = np.arange(bins)[:, None]
    starts_later_run = (place % run == 0) & (place > np.arange(0, bins, run))  # [bins, runs]
    within_run = dot(count.reshape(-1, run), np.tri(run, dtype=count.dtype))
    in_later_runs = dot(within_run.reshape(-1, bins), starts_later_run.astype(count.dtype))
    return (within_run + in_later_runs.reshape(-1, 1)).reshape(count.shape)


@dataclass(frozen=True, kw_only=True)
class _OfCounts(Distortion):
    """A distortion of bins. Their masses are whole numbers, whose sums are exact, and an empty one's value is 0."""

    def price(self, mass: Array, key: Array, value: Array) -> OfLambda:
        """λ [...] -> Σ g(P(this bin or a higher one)) · (its value − that of the bin below) [...].

        That is Σ weights · value, summed by parts, which leaves only g and one sum to be done for each λ.
        """
        tails = _counts_from(mass)
        paths = tails[..., :1]
        move_up = [(0, 0, 0)] * (value.ndim - 1) + [(1, -1, 0)]
        rise = value - lax.pad(value, np.zeros((), value.dtype), move_up)
        # At probabilities 0 and 1, g is known, and may have no finite gradient.
        uncertain = (tails > 0) & (tails < paths)
        transformed = self.transform(jnp.where(uncertain, tails / paths, 0.5))
        lowest = jnp.sum(jnp.where(tails == paths, rise, 0), axis=-1)
        uncertain_rise = jnp.where(uncertain, rise, 0)
        return lambda lam: lowest + jnp.sum(self.g(transformed, lam[..., None]) * uncertain_rise, axis=-1)


@dataclass(frozen=True, kw_only=True)
class Esscher(Weighting):
    """The Esscher principle: the price is E(value · exp(λ · key)) / E exp(λ · key)."""

    def weights(self, mass: Array, key: Array) -> OfLambda:
        """Probabilities [..., outcomes] in proportion to mass · exp(λ · key), as a function of λ [...]."""

        def weights(lam: Array) -> Array:
            exponent = jnp.where(mass > 0, lam[..., None] * key, -jnp.inf)
            largest = lax.stop_gradient(exponent.max(-1, keepdims=True))  # taken off, so that nothing overflows
            return _shares(mass * jnp.exp(exponent - largest))

        return weights


@dataclass(frozen=True, kw_only=True)
class Loading(Rule):
    """A principle that charges a centre plus λ times a spread, such as the mean plus λ standard deviations.

    It acts on the payoff itself, and gives no risk-adjusted probabilities.
    """

    statistics: Statistics
    smoothed: Statistics | None = None  # in their place for bins, if that differs

    def binned(self) -> Rule:
        """This rule for a histogram's bins: with its `smoothed` statistics, if it has any."""
        return replace(self, statistics=self.smoothed or self.statistics)

    def price(self, mass: Array, key: Array, value: Array) -> OfLambda:
        """The price centre + λ · spread [...] as a function of λ [...].

        Both statistics are those of the payoff `value` under the probabilities `mass`, which are [..., outcomes].
        """
        share, value = jnp.broadcast_arrays(_shares(mass), value)
        centre, spread = self.statistics(share, value)
        return lambda lam: centre + lam * spread


def _mean_and_variance(share: Array, value: Array) -> tuple[Array, Array]:
    mean = jnp.sum(share * value, axis=-1)
    return mean, jnp.sum(share * (value - mean[..., None]) ** 2, axis=-1)


def _mean_and_sd(share: Array, value: Array) -> tuple[Array, Array]:
    mean, variance = _mean_and_variance(share, value)
    return mean, root(variance)


def _exponential(s: Array, lam: Array) -> Array:
    """(1 − exp(−λs)) / (1 − exp(−λ)), which is s at λ = 0."""
    # A negative λ is the mirror image of a positive one; written so, neither overflows.
    size = jnp.where(lam < 0, -lam, lam)
    return jnp.exp((lam - size) / 2 * (1 - s)) * s * exprel(-size * s) / exprel(-size)


def _logarithmic(s: Array, lam: Array) -> Array:
    """ln(1 + λs) / ln(1 + λ), which is s at λ = 0."""

    def rise(x: Array) -> Array:
        return over_x(jnp.log1p, (-1 / 4, 1 / 3, -1 / 2, 1), x)

    return s * rise(lam * s) / rise(lam)


@jax.jit
def _normal_quantile(s: Array) -> Array:
    """Φ⁻¹(s). It is long, and under `jit` it is traced once however often a kernel uses it."""
    return ndtri(s)


@functools.cache
def wang_t(df: float) -> Distortion:
    """The two-factor Wang transform g(s) = T(Φ⁻¹(s) + λ), where T is Student's t with `df` degrees of freedom."""
    return Distortion(transform=_normal_quantile, g=lambda z, lam: student_cdf(df, z + lam))


@dataclass(frozen=True, kw_only=True)
class Margin(Rule):
    """A rule that reads no distribution: the price is the best estimate plus λ times a margin, as in `Loaded`."""


COST_OF_CAPITAL = Margin(low=-1, high=1)
BEST_ESTIMATE = Weighting()

MOVED_PATHS = Weighting()
"""A mean too, but on paths that were made under another measure."""

WANG = Distortion(transform=_normal_quantile, g=lambda z, lam: normal_cdf(z + lam))
"""Φ(Φ⁻¹(s) + λ)."""

PROPORTIONAL_HAZARD = Distortion(transform=jnp.log, g=lambda log, lam: jnp.exp(log / lam), neutral=1, low=0)
"""s^(1/λ)."""

DUAL_POWER = Distortion(transform=lambda s: jnp.log1p(-s), g=lambda log, lam: -jnp.expm1(lam * log), neutral=1, low=0)
"""1 − (1 − s)^λ."""

GINI = Distortion(g=lambda s, lam: s + lam * s * (1 - s), low=-1, high=1, closed=True)
DENNEBERG = Distortion(g=lambda s, lam: s + lam * jnp.minimum(s, 1 - s), low=-1, high=1, closed=True)
EXPONENTIAL = Distortion(g=_exponential)
LOGARITHMIC = Distortion(g=_logarithmic, low=-1)
ESSCHER = Esscher()
STD = Loading(statistics=_mean_and_sd)
VARIANCE = Loading(statistics=_mean_and_variance)
MAD = Loading(statistics=medians.of_atoms, smoothed=medians.of_bins)


@jax.jit
def layer_premium(rule: Rule, losses: Array, mass: Array, attachment: Array | None, limit: Array, lam: Array) -> Array:
    """A rule's premium [] at λ for the reinsurance layer min((loss − attachment)₊, limit).

    If `attachment` is None, it prices the losses themselves. `losses` and their `mass` are [outcomes], in any order.
    The rest are single numbers.
    """
    if attachment is not None:
        losses = jnp.clip(losses - attachment, 0, limit)
    order = jnp.argsort(losses)
    rising = losses[order]
    return rule.price(mass[order], key=rising, value=rising)(lam)
