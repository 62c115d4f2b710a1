"""Options on the number of survivors, or of deaths, in a pool of like lives: min((count − strike)₊, cap)."""

import math
from dataclasses import replace

import jax
import jax.numpy as jnp
from jax import lax

from jaxprice_kernels.lifetimes.survival import Lives
from jaxprice_kernels.measures.rules import BEST_ESTIMATE, OfLambda, Rule
from jaxprice_kernels.numerics.counts import binomial
from jaxprice_kernels.numerics.discounting import Discounting
from jaxprice_kernels.numerics.special import normal_cdf, ratio, root
from jaxprice_kernels.numerics.tree import Array, Scalar, Shift, pytree, static


def window(lives: int, method: str) -> int:
    """How many counts around the mean hold all the binomial distribution of a pool of so many `lives`.

    It is 0 if the `method` is "normal", which stands for the normal approximation.
    """
    if method == "normal":
        return 0
    return min(lives + 1, 64 + int(10 * math.sqrt(lives)))


@pytree
class Terms:
    """The terms of a strip of options on a pool, one for each year. Each pays min((count − strike)₊, cap)."""

    lives: Scalar  # in the pool at the start
    growth: Array  # [years]: the strike over the expected count
    cap: Scalar
    deaths: bool = static()  # whether each year's deaths are counted, or the survivors
    window: int = static()  # from the function of that name

    def chance(self, survival: Array) -> Array:
        """The probability [..., years] that a life is counted in each year t: S(t), or S(t − 1) − S(t) if deaths are.

        `survival` [..., years + 1 or more] is to years 0, 1, ...
        """
        years = len(self.growth)
        before, after = survival[..., :years], survival[..., 1 : years + 1]
        return before - after if self.deaths else after

    def payoff(self, count: Array, strike: Array) -> Array:
        """The option's payoff min((count − strike)₊, cap), element by element."""
        return jnp.clip(count - strike, 0, self.cap)

    def expected(self, p: Array, strike: Array) -> Array:
        """Each year's expected payoff [..., years] at the `strike` [years], for a Binomial(lives, p) count.

        `p` [..., years] is the probability that a life is counted. If `window` is 0, the count is taken as normal.
        """
        sure = (p <= 0) | (p >= 1)
        certain = self.payoff(self.lives * p, strike)
        safe = jnp.where(sure, 0.5, p)
        uncertain = self._binomial_mean(safe, strike) if self.window else self._normal_mean(safe, strike)
        return jnp.where(sure, certain, uncertain)

    def _normal_mean(self, p: Array, strike: Array) -> Array:
        """`expected` for a normal count: a call at the strike less one at strike + cap, each sd · (φ(a) − a Φ(−a))."""
        mean = self.lives * p
        sd = jnp.sqrt(mean * (1 - p))
        a = jnp.stack([strike - mean, strike + self.cap - mean]) / sd
        bought, sold = sd * (jnp.exp(-a * a / 2) / math.sqrt(2 * math.pi) - a * normal_cdf(-a))
        return bought - sold

    def _binomial_mean(self, p: Array, strike: Array) -> Array:
        """`expected` as Σ P(k) · payoff(k) over the window, with P(k) / P(k − 1) = (n − k + 1) / k · p / (1 − p)."""
        n = self.lives
        lowest = jnp.clip(jnp.floor(lax.stop_gradient(n * p)) - self.window // 2, 0, n + 1 - self.window)
        k = lowest[..., None] + jnp.arange(self.window)
        log_ratios = jnp.log((n - k + 1) / jnp.maximum(k, 1) * (p / (1 - p))[..., None])
        mass = jax.nn.softmax(jnp.cumsum(log_ratios, axis=-1), axis=-1)
        return jnp.sum(mass * self.payoff(k, strike[..., None]), axis=-1)


@pytree
class Pool:
    """A strip of options on a pool, one for each year, with the pool's mortality on a table or a law."""

    terms: Terms
    lives: Lives  # one life, seen at whole years
    strike: Array  # [years]
    lam: Array | None  # [1], if the pool has a λ of its own


@pytree
class Pooled:
    """The valuer of a contract made of options on pools, followed by certain payments."""

    pools: tuple[Pool, ...]
    option: Array  # [payments]: each one's place among all the pools' years; one past the last if it is certain
    amount: Array  # [payments]
    discounting: Discounting  # [payments]
    index: Array  # [items]: a 0 for each time that it is priced
    on: str | None = static()  # as in `Lives.under`

    @property
    def terms(self) -> int:
        """How many numbers are added up to price it once for each of the items."""
        return len(self.index) * sum(len(pool.strike) * max(pool.terms.window, 1) for pool in self.pools)

    def chances(self, rule: Rule, shift: Shift, lam: Array) -> Array:
        """The risk-adjusted expected payment for each unit of each amount [items, payments], at λ [1 or items].

        That is each option's expected payoff under risk-adjusted survival, then 1 for each certain payment.
        """
        payoffs = []
        for pool in self.pools:
            adjusted = pool.lives.under(rule, on=self.on, shift=shift, index=self.index)
            survival = adjusted(lam if pool.lam is None else pool.lam)[:, 0]
            payoffs.append(pool.terms.expected(pool.terms.chance(survival), pool.strike))
        certain = jnp.ones((len(self.index), 1))
        return jnp.concatenate([*payoffs, certain], axis=1)[:, self.option]

    def bind(self, rule: Rule, state: None, shift: Shift) -> OfLambda:
        """The price Σ expected payoff · amount · discount factor [items], as a function of λ [1 or items]."""
        return lambda lam: self.chances(rule, shift, lam) @ (self.amount * self.discounting.factors(shift))


@jax.jit
def pool_moments(pooled: Pooled, shift: Shift) -> tuple[Array, Array]:
    """The expected present value [items] of a contract on pools, and NaN [items] for its standard deviation.

    That would need the joint distribution of the counts of all years.
    """
    mean = pooled.bind(BEST_ESTIMATE, None, shift)(jnp.zeros(1))
    return mean, jnp.full_like(mean, jnp.nan)


@jax.jit
def lambda_slopes(pooled: Pooled, rule: Rule, shift: Shift, lam: Array) -> list[Array | None]:
    """The derivative [1] of the first item's price in each pool's own λ, as a list with one entry for each pool.

    A pool that has no λ of its own, and so takes `lam` [1], gets None.
    """

    def price(pool_lams: list[Array | None]) -> Array:
        pools = tuple(replace(pool, lam=pool_lam) for pool, pool_lam in zip(pooled.pools, pool_lams, strict=True))
        return replace(pooled, pools=pools).bind(rule, None, shift)(lam)[0]

    return jax.grad(price)([pool.lam for pool in pooled.pools])


@pytree
class PathPool:
    """A strip of options on a pool, as one derived leg a year on simulated paths. Its own deaths are drawn too."""

    terms: Terms
    legs: Array  # [2, years]: the life's survival to the birthdays on either side of each year's end
    part: Array  # []: how far from the first of those to the second that end is

    @property
    def dims(self) -> int:
        """The number of its own draws that one path needs: one a year."""
        return self.legs.shape[1]

    def _at_year_ends(self, by_leg: Array) -> Array:
        """[years, ...] from the linear legs [legs, ...]: deaths are uniform between birthdays."""
        before, after = by_leg[self.legs]
        return before + self.part.astype(by_leg.dtype) * (after - before)

    def _central_count(self, centre: Array) -> Array:
        """The expected count [years] on the central projection, whose legs are `centre` [linear legs]."""
        return self.terms.lives * self.terms.chance(jnp.append(1, self._at_year_ends(centre)))

    def central(self, centre: Array) -> Array:
        """The payoffs [years] if the counts are those expected from the linear legs' central values `centre` [legs]."""
        count = self._central_count(centre)
        return self.terms.payoff(count, strike=count * self.terms.growth)

    def departures(self, moved: Array, centre: Array, z: Array) -> Array:
        """The payoffs on each path less the central ones [years, paths].

        `moved` [legs, paths] are the linear legs' departures from their central values `centre` [legs], and z
        [years, paths] are standard normal draws.

        A year's deaths are the Φ(z) quantile of Binomial(those alive, the path's q), or of its normal approximation.
        """
        survival = self._at_year_ends(centre)[:, None] + self._at_year_ends(moved)
        a_year_before = jnp.vstack([jnp.ones_like(survival[0]), survival[:-1]])
        q = jnp.clip(1 - ratio(survival, a_year_before), 0, 1)

        def live_a_year(alive: jax.Array, year: tuple[Array, Array]) -> tuple[jax.Array, Array]:
            q, z = year
            dead: Array = alive * q + root(alive * q * (1 - q)) * z
            if self.terms.window:  # whole counts, which move with the rates as their normal approximation does
                dead = binomial(z, lax.stop_gradient(alive), lax.stop_gradient(q)) + (dead - lax.stop_gradient(dead))
            survivors = alive - dead
            return survivors, dead if self.terms.deaths else survivors

        _, counts = lax.scan(live_a_year, jnp.zeros_like(q[0]) + self.terms.lives, (q, z.astype(q.dtype)))
        strike = self._central_count(centre) * self.terms.growth
        return (self.terms.payoff(counts.T, strike) - self.central(centre)).T
