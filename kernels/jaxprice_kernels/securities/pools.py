"""Options on the number of survivors, or of deaths, in a pool of like lives: min((count − strike)₊, cap)."""

import math
from dataclasses import replace

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxprice_kernels.lifetimes.survival import Lives
from jaxprice_kernels.measures.rules import BEST_ESTIMATE, OfLambda, Rule
from jaxprice_kernels.numerics.counts import binomial
from jaxprice_kernels.numerics.discounting import Discounting
from jaxprice_kernels.numerics.special import normal_cdf, ratio, root
from jaxprice_kernels.numerics.tree import Leaf, Shift, pytree, static


def window(lives: int, method: str) -> int:
    """How many counts around the mean hold all of a binomial distribution; 0 for the normal approximation."""
    return 0 if method == "normal" else min(lives + 1, 64 + int(10 * math.sqrt(lives)))


@pytree
class Terms:
    lives: Leaf
    growth: Leaf  # [years]: the strike over the expected count
    cap: Leaf
    deaths: bool = static()  # whether each year's deaths are counted, or the survivors
    window: int = static()

    def chance(self, survival: Array) -> Array:
        """That one life is counted in each year, from its survival to years 0, 1, ... [..., years + 1 or more]."""
        before, after = survival[..., : len(self.growth)], survival[..., 1 : len(self.growth) + 1]
        return before - after if self.deaths else after

    def payoff(self, count: Array, strike: Array) -> Array:
        return jnp.clip(count - strike, 0, self.cap)

    def expected(self, p: Array, strike: Array) -> Array:
        n, sure = self.lives, (p <= 0) | (p >= 1)
        certain, p = self.payoff(n * p, strike), jnp.where(sure, 0.5, p)
        if not self.window:
            sd = jnp.sqrt(n * p * (1 - p))
            a = (jnp.stack([strike + 0 * p, strike + self.cap + 0 * p]) - n * p) / sd
            excess = sd * (jnp.exp(-a * a / 2) / math.sqrt(2 * math.pi) - a * normal_cdf(-a))
            return jnp.where(sure, certain, excess[0] - excess[1])
        first = jnp.clip(jnp.floor(lax.stop_gradient(n * p)) - self.window // 2, 0, n + 1 - self.window)
        k = first[..., None] + jnp.arange(self.window)
        steps = jnp.log((n - k + 1) / jnp.maximum(k, 1) * (p / (1 - p))[..., None])
        mass = jax.nn.softmax(jnp.cumsum(steps, axis=-1), axis=-1)
        return jnp.where(sure, certain, jnp.sum(mass * self.payoff(k, strike[..., None]), axis=-1))


@pytree
class Pool:
    """One option for each year, on a table."""

    terms: Terms
    lives: Lives  # one life, seen at whole years
    strike: Leaf  # [years]
    lam: Leaf  # [1], if the pool has a λ of its own; else None


@pytree
class Pooled:
    """A contract made of options on pools, followed by certain payments."""

    pools: tuple[Pool, ...]
    amount: Leaf  # [payments]
    discounting: Discounting
    index: Leaf  # a 0 for each time that it is priced
    on: str | None = static()

    def chances(self, rule: Rule, shift: Shift, lam: Array) -> Array:
        """What is paid for each unit of each amount [len(index), payments]."""
        paid = []
        for pool in self.pools:
            survival = pool.lives.under(rule, self.on, shift, self.index)(lam if pool.lam is None else pool.lam)
            paid.append(pool.terms.expected(pool.terms.chance(survival[:, 0]), pool.strike))
        options = jnp.concatenate(paid, axis=1)
        return jnp.pad(options, ((0, 0), (0, len(self.amount) - options.shape[1])), constant_values=1)

    def bind(self, rule: Rule, state: None, shift: Shift) -> OfLambda:
        return lambda lam: self.chances(rule, shift, lam) @ (self.amount * self.discounting.factors(shift))


@jax.jit
def pool_moments(pooled: Pooled, shift: Shift) -> tuple[Array, Array]:
    """The mean; and NaN for the standard deviation, which needs the joint counts of all years."""
    mean = pooled.bind(BEST_ESTIMATE, None, shift)(jnp.zeros(1))
    return mean, mean + jnp.nan


@jax.jit
def lambda_slopes(pooled: Pooled, rule: Rule, shift: Shift, lam: Array) -> list[Array | None]:
    """The price's derivative in each pool's own λ."""

    def price(lams: list[Array | None]) -> Array:
        pools = tuple(replace(pool, lam=own) for pool, own in zip(pooled.pools, lams, strict=True))
        return replace(pooled, pools=pools).bind(rule, None, shift)(lam)[0]

    return jax.grad(price)([pool.lam for pool in pooled.pools])


@pytree
class PathPool:
    """One option for each year, on simulated paths. The pool's own deaths are drawn too, with a normal a year."""

    terms: Terms
    legs: Leaf  # [years]: the life's survival to years 1, 2, ...

    @property
    def dims(self) -> int:
        return len(self.legs)

    def _expected(self, legs: Array) -> Array:
        return self.terms.lives * self.terms.chance(jnp.append(1, legs[self.legs]))

    def central(self, centre: Array) -> Array:
        return self.terms.payoff(self._expected(centre), self._expected(centre) * self.terms.growth)

    def departures(self, moved: Array, centre: Array, z: Array) -> Array:
        survival = centre[self.legs, None] + moved[self.legs]
        q = jnp.clip(1 - ratio(survival, jnp.vstack([jnp.ones_like(survival[0]), survival[:-1]])), 0, 1)

        def year(alive: Array, given: tuple[Array, Array]) -> tuple[Array, Array]:
            q, z = given
            dead = alive * q + root(alive * q * (1 - q)) * z
            if self.terms.window:  # whole counts, which move with the rates as their normal approximation does
                dead = binomial(z, *lax.stop_gradient((alive, q))) + (dead - lax.stop_gradient(dead))
            return alive - dead, dead if self.terms.deaths else alive - dead

        counts = lax.scan(year, jnp.zeros_like(q[0]) + self.terms.lives, (q, z.astype(q.dtype)))[1]
        return (self.terms.payoff(counts.T, self._expected(centre) * self.terms.growth) - self.central(centre)).T
