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
    """The valuer of contracts on one or two lives whose value is linear in survival, such as annuities and assurances.

    Each payment is made if one status holds at one time: the first life is alive, the second is, or both are. An item
    is one contract.
    """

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
        """The present value [items, statuses, times] that is paid if each status holds at each time.

        It is Σ amount · discount factor, over the payments that depend on that status and time.
        """
        items, lives, times = self.lives.year.shape
        status_count = 2 * lives - 1
        values = self.amount * self.discounting.factors(shift)
        flat = jnp.zeros((items, status_count * times)).at[jnp.arange(items)[:, None], self.place].add(values)
        return flat.reshape(items, -1, times)

    def earned(self, shift: Shift) -> Array:
        """The present value [items, statuses, times] of what a status pays if it holds up to each time, no longer."""
        return jnp.cumsum(self.weights(shift), axis=-1)

    def outcomes(self, shift: Shift) -> tuple[Array, Array]:
        """The distribution of each item's present value: its probabilities and its values, both [items, outcomes].

        An outcome is the interval in which the life dies, or a pair of intervals for two independent lives.
        """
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
        """The first item's present value [draws], for given times of death.

        `last_alive` [lives, draws] is the place, among the times, of the last one that each life reaches. The value is
        the sum of what each status has `earned` when it fails. The joint status fails at the first death.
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
        """The prices [len(index)] of the items in `index` under a `rule`, as a function of λ [1 or len(index)].

        If `on` is None, they are the means. If it is "contract", the rule prices the distribution of the present value.
        Otherwise they are Σ weight · risk-adjusted P(the status holds).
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
        """The risk-adjusted probability that each payment is made [len(index), payments], at λ [1 or len(index)]."""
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
    """Remaining lifetimes [draws] by inverse transform sampling: the t at which S(t) is each of the `uniforms` [draws].

    The `survival` curve S [n] is linear between the `times` [n].
    """
    return jnp.interp(-uniforms, -survival, times)


@jax.jit
def realised(policies: Policies, shift: Shift, times: Array, lifetimes: Array) -> Array:
    """The first item's present value [draws], if its lives die after the `lifetimes` [lives, draws], in years from now.

    `times` [times] are those at which the policies need the lives' survival.
    """
    return policies.value_given(jnp.searchsorted(times, lifetimes, side="right") - 1, shift)
