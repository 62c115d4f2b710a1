"""Exact values on a table or a law, where the only risk is each life's own time of death."""

import jax
import jax.numpy as jnp

from jaxprice_kernels.measures.rules import OfLambda, Rule
from jaxprice_kernels.numerics.discounting import Discounting
from jaxprice_kernels.numerics.special import root, tail_sums
from jaxprice_kernels.numerics.tree import Array, Shift, pytree, static

from .survival import Lives, statuses

FIRST, SECOND, BOTH = range(3)
"""The statuses, in the order of `statuses`. The first two also number the lives."""


@pytree
class Policies:
    """The valuer of contracts that are linear in survival. Each payment needs one status to hold at one time."""

    lives: Lives
    place: Array  # [items, payments]: status × times + time
    amount: Array  # [items, payments]
    discounting: Discounting  # [items, payments]
    index: Array  # the items that are priced; quotes that differ only in size share one
    on: str | None = static()  # what a rule acts on: the contract's present value, or as in `Lives.under`

    @property
    def on_one_life(self) -> bool:
        """Whether each item has one life, and so one status."""
        return self.lives.year.shape[1] == 1

    @property
    def terms(self) -> int:
        """How many numbers are added up to price them all once."""
        _, lives, times = self.lives.year.shape
        return len(self.index) * (times**lives if self.on == "contract" else times * lives)

    def weights(self, shift: Shift) -> Array:
        """Σ amount · discount factor [items, statuses, times], over the payments that need each status at each time."""
        items, lives, times = self.lives.year.shape
        status_count = 2 * lives - 1
        values = self.amount * self.discounting.factors(shift)
        flat = jnp.zeros((items, status_count * times)).at[jnp.arange(items)[:, None], self.place].add(values)
        return flat.reshape(items, -1, times)

    def earned(self, shift: Shift) -> Array:
        """The present value of what a status pays if it holds up to each time, no longer [items, statuses, times]."""
        return jnp.cumsum(self.weights(shift), axis=-1)

    def outcomes(self, shift: Shift) -> tuple[Array, Array]:
        """The probability and the present value of each time of death, or pair of them; both [items, outcomes]."""
        deaths = self.lives.deaths(shift)
        earned = self.earned(shift)
        if self.on_one_life:
            return deaths[:, FIRST], earned[:, FIRST]
        items, _, times = deaths.shape
        time = jnp.arange(times)
        earlier = jnp.minimum(time[:, None], time)
        value = earned[:, FIRST, :, None] + earned[:, SECOND, None] + earned[:, BOTH][:, earlier]
        mass = deaths[:, FIRST, :, None] * deaths[:, SECOND, None]
        return mass.reshape(items, -1), value.reshape(items, -1)

    def value_given(self, last_alive: Array, shift: Shift) -> Array:
        """The first item's present value [draws], given the place [lives, draws] of each life's last time alive.

        It is the sum of what each status has `earned` by the time it fails. Both lives' fails at the first death.
        """
        earned = self.earned(shift)[0]
        if self.on_one_life:
            return earned[FIRST, last_alive[FIRST]]
        return earned[FIRST, last_alive[FIRST]] + earned[SECOND, last_alive[SECOND]] + earned[BOTH, last_alive.min(0)]

    def mean(self, shift: Shift) -> Array:
        """The expected present value [items]: Σ weight · P(the status holds)."""
        if self.on_one_life:
            mass, value = self.outcomes(shift)
            return jnp.sum(mass * value, axis=-1)
        return jnp.sum(self.weights(shift) * statuses(self.lives.survival(shift)), axis=(1, 2))

    def bind(self, rule: Rule, state: None, shift: Shift) -> OfLambda:
        """λ [1 or len(index)] -> prices [len(index)].

        They are the mean, or the rule's price of the `outcomes`, or Σ weight · risk-adjusted P(the status holds).
        """
        if self.on is None:
            mean = self.mean(shift)[self.index]
            return lambda lam: mean + jnp.zeros_like(lam)
        if self.on == "contract":
            mass, value = self.outcomes(shift)
            rising = jnp.argsort(value)
            mass = jnp.take_along_axis(mass, rising, -1)[self.index]
            value = jnp.take_along_axis(value, rising, -1)[self.index]
            return rule.price(mass, key=value, value=value)
        weights = self.weights(shift)
        survival = self.lives.under(rule, on=self.on, shift=shift, index=self.index)
        return lambda lam: jnp.sum(weights[self.index] * statuses(survival(lam)), axis=(1, 2))

    def chances(self, rule: Rule, shift: Shift, lam: Array) -> Array:
        """The risk-adjusted probability of each payment [len(index), payments], at λ [1 or len(index)]."""
        survival = self.lives.under(rule, on=self.on, shift=shift, index=self.index)
        held = statuses(survival(lam))
        return jnp.take_along_axis(held.reshape(len(held), -1), self.place[self.index], -1)


def _variance_on_two_lives(deaths: Array, earned: Array, mean: Array) -> Array:
    """The variance [items], without a table of all pairs: condition on the earlier death, and sum over the later."""
    variance: Array = jnp.zeros_like(mean)
    for earlier, later in ((FIRST, SECOND), (SECOND, FIRST)):
        settled = earned[:, earlier] + earned[:, BOTH] - mean[:, None]
        terms = [deaths[:, later] * earned[:, later] ** power for power in range(3)]
        if earlier == FIRST:
            share, values, squares = (tail_sums(term) for term in terms)
        else:  # a tie is counted once
            share, values, squares = (tail_sums(term) - term for term in terms)
        variance += jnp.sum(deaths[:, earlier] * (settled**2 * share + 2 * settled * values + squares), axis=-1)
    return variance


@jax.jit
def moments(policies: Policies, shift: Shift) -> tuple[Array, Array]:
    """The mean and the standard deviation of each item's present value, over the times of death; both [items]."""
    mean = policies.mean(shift)
    deaths = policies.lives.deaths(shift)
    earned = policies.earned(shift)
    if policies.on_one_life:
        return mean, root(jnp.sum(deaths[:, FIRST] * (earned[:, FIRST] - mean[:, None]) ** 2, axis=-1))
    return mean, root(_variance_on_two_lives(deaths, earned, mean))


@jax.jit
def draw_lifetimes(uniforms: Array, times: Array, survival: Array) -> Array:
    """The t [draws] with S(t) = each of the `uniforms` [draws], for a `survival` [n] linear between the `times` [n]."""
    return jnp.interp(-uniforms, -survival, times)


@jax.jit
def realised(policies: Policies, shift: Shift, times: Array, lifetimes: Array) -> Array:
    """The first item's present value [draws] for `lifetimes` [lives, draws]: what each status earns until it fails.

    `times` [times] are those at which its lives are seen.
    """
    return policies.value_given(jnp.searchsorted(times, lifetimes, side="right") - 1, shift)
