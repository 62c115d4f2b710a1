"""Exact values on a table or a law, where the only risk is each life's own time of death."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxprice_kernels.measures.rules import OfLambda, Rule
from jaxprice_kernels.numerics.discounting import Discounting
from jaxprice_kernels.numerics.special import ratio, root, tail_sums
from jaxprice_kernels.numerics.tree import Leaf, Shift, pytree, static

from .survival import Lives, statuses


@pytree
class Policies:
    """Contracts that are linear in survival. Each payment needs one status to hold at one of the lives' times."""

    lives: Lives
    place: Leaf  # [items, payments]: status × times + time
    amount: Leaf  # [items, payments]
    discounting: Discounting
    index: Leaf  # the items that are priced; quotes that differ only in size share one
    on: str | None = static()

    def weights(self, shift: Shift) -> Array:
        """[items, statuses, times]."""
        items, lives, times = self.lives.year.shape
        values = self.amount * self.discounting.factors(shift)
        flat = jnp.zeros((items, (2 * lives - 1) * times)).at[jnp.arange(items)[:, None], self.place].add(values)
        return flat.reshape(items, -1, times)

    def outcomes(self, shift: Shift) -> tuple[Array, Array]:
        """The probability and the present value of each time of death, or pair of them [items, outcomes]."""
        mass, value = self.lives.deaths(shift), jnp.cumsum(self.weights(shift), axis=-1)
        if mass.shape[1] == 1:
            return mass[:, 0], value[:, 0]
        time = jnp.arange(mass.shape[-1])
        pairs = value[:, 0, :, None] + value[:, 1, None] + value[:, 2][:, jnp.minimum(time[:, None], time)]
        return (mass[:, 0, :, None] * mass[:, 1, None]).reshape(len(mass), -1), pairs.reshape(len(mass), -1)

    def mean(self, shift: Shift) -> Array:
        if self.lives.year.shape[1] == 1:
            return jnp.sum(jnp.multiply(*self.outcomes(shift)), axis=-1)
        return jnp.sum(self.weights(shift) * statuses(self.lives.survival(shift)), axis=(1, 2))

    def bind(self, rule: Rule, state: None, shift: Shift) -> OfLambda:
        if self.on is None:
            mean = self.mean(shift)[self.index]
            return lambda lam: mean + jnp.zeros_like(lam)
        if self.on == "contract":
            mass, value = self.outcomes(shift)
            mass, value = (jnp.take_along_axis(x, jnp.argsort(value), -1)[self.index] for x in (mass, value))
            return rule.price(mass, value, value)
        weights, survival = self.weights(shift), self.lives.under(rule, self.on, shift, self.index)
        return lambda lam: jnp.sum(weights[self.index] * statuses(survival(lam)), axis=(1, 2))

    def chances(self, rule: Rule, shift: Shift, lam: Array) -> Array:
        """The probability of each payment [len(index), payments]."""
        held = statuses(self.lives.under(rule, self.on, shift, self.index)(lam))
        return jnp.take_along_axis(held.reshape(len(held), -1), self.place[self.index], -1)


@jax.jit
def moments(policies: Policies, shift: Shift) -> tuple[Array, Array]:
    """The mean and the standard deviation of each item's present value."""
    mean, mass = policies.mean(shift), policies.lives.deaths(shift)
    value = jnp.cumsum(policies.weights(shift), axis=-1)
    if mass.shape[1] == 1:
        return mean, root(jnp.sum(mass[:, 0] * (value[:, 0] - mean[:, None]) ** 2, axis=-1))
    variance = jnp.zeros_like(mean)
    # Condition on the first death, and sum over the later one. A tie is counted once.
    for first, later in ((0, 1), (1, 0)):
        fixed = value[:, first] + value[:, 2] - mean[:, None]
        terms = [mass[:, later] * value[:, later] ** power for power in range(3)]
        share, once, twice = (tail_sums(term) - first * term for term in terms)
        variance += jnp.sum(mass[:, first] * (fixed**2 * share + 2 * fixed * once + twice), axis=-1)
    return mean, root(variance)


@jax.jit
def reserves(paid: Array, seen: Array, value: Array, chance: Array, times: Array, held: Array, v: Array) -> Array:
    """The value, at each of the `times`, of the payments still to come for a life that is alive then.

    `value` is each payment discounted to now, and `chance` its probability. `held` is survival to the times and
    `v` their discount factors.
    """
    given = jnp.where(seen > times[:, None], ratio(chance, held[:, None]), 1)
    return ratio(jnp.sum(jnp.where(paid >= times[:, None], value * given, 0), axis=1), v)


@jax.jit
def draw_lifetimes(uniforms: Array, times: Array, survival: Array) -> Array:
    """Inverse transform, with survival linear between the `times`."""
    return jnp.interp(-uniforms, -survival, times)


@jax.jit
def realised(policies: Policies, shift: Shift, times: Array, lifetimes: Array) -> Array:
    """The first item's present value for `lifetimes` [lives, draws]."""
    value = jnp.cumsum(policies.weights(shift)[0], axis=-1)
    last = jnp.searchsorted(times, lifetimes, side="right") - 1
    if len(last) == 1:
        return value[0, last[0]]
    return value[0, last[0]] + value[1, last[1]] + value[2, last.min(0)]
