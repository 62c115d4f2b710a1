"""Survival on a table or a law, within and across years of age."""

import jax
import jax.numpy as jnp

from jaxprice_kernels.measures.rules import Distortion, OfLambda, Rule
from jaxprice_kernels.numerics.special import CERTAIN_DEATH
from jaxprice_kernels.numerics.tree import Array, Shift, pytree, static


@pytree
class Lives:
    """The yearly hazards of one or two lives for each item, and the times at which their survival is needed.

    An item is a contract or a quote. Its lives share the same rising times, the first of which is now.
    """

    hazard: Array  # [items, lives, years], over each year of age; infinite where q is 1
    age: Array  # [items, lives, years]
    year: Array  # [items, lives, times]: the year that each time falls in
    part: Array  # [items, lives, times]: how far into that year
    constant: Array  # [items, lives, times]: true where that year's force is constant, whatever the `method`
    alive: Array  # [items, lives, times]: false from the last age on, and in the padding
    method: str = static()  # within a year: uniform, constant or balducci

    def _yearly(self, shift: Shift) -> Array:
        """Each year's hazard times the shift's multiplier [items, lives, years], and finite."""
        certain = jnp.isinf(self.hazard)
        shifted = jnp.where(certain, 0, self.hazard) * shift.mortality[self.age]
        return jnp.where(certain, CERTAIN_DEATH, shifted)

    def _within_year(self, hazard: Array) -> Array:
        """The hazard from the start of each time's year to that time, from the whole year's; [items, lives, times].

        With a part t of the year gone, that is −ln(1 − t·q) for uniform deaths, t·hazard for a constant force, and
        ln(1 + t·q/p) for Balducci's assumption.
        """
        # Only uniform deaths can spread a q of 1 over its year.
        certain = jnp.take_along_axis(jnp.isinf(self.hazard), self.year, -1)
        constant = self.part * hazard
        if self.method == "uniform":
            return jnp.where(self.constant & ~certain, constant, -jnp.log1p(self.part * jnp.expm1(-hazard)))
        uniform = -jnp.log1p(jnp.where(certain, self.part, 0) * jnp.expm1(-hazard))
        if self.method == "constant":
            return jnp.where(certain, uniform, constant)
        balducci = jnp.log1p(self.part * jnp.expm1(hazard))
        return jnp.where(certain, uniform, jnp.where(self.constant, constant, balducci))

    def _cumulative(self, yearly: Array) -> Array:
        """The hazard H from now to each time [items, lives, times], from `yearly` ones [items, lives, years]."""
        before = jnp.concatenate([jnp.zeros_like(yearly[..., :1]), jnp.cumsum(yearly[..., :-1], axis=-1)], axis=-1)
        whole_years = jnp.take_along_axis(before, self.year, -1)
        within = self._within_year(jnp.take_along_axis(yearly, self.year, -1))
        return whole_years + within - within[..., :1]

    def _survival(self, yearly: Array) -> Array:
        """exp(−H) [items, lives, times], from `yearly` hazards [items, lives, years]."""
        return jnp.where(self.alive, jnp.exp(-self._cumulative(yearly)), 0)

    def survival(self, shift: Shift) -> Array:
        """The probability exp(−H) of being alive at each time [items, lives, times], where H is the hazard from now.

        Each year's hazard is first multiplied by the shift's `mortality` at that age.
        """
        return self._survival(self._yearly(shift))

    def deaths(self, shift: Shift) -> Array:
        """The probability of dying between each time and the next, or after the last [items, lives, times].

        It is S · (1 − exp(H − next H)), which keeps its digits however small.
        """
        hazard = self._cumulative(self._yearly(shift))
        dying = -jnp.expm1(jnp.minimum(hazard[..., :-1] - hazard[..., 1:], 0))
        dying = jnp.where(self.alive[..., 1:], dying, 1)
        return self.survival(shift) * jnp.concatenate([dying, jnp.ones_like(hazard[..., :1])], axis=-1)

    def under(self, rule: Rule, on: str | None, shift: Shift, index: Array) -> OfLambda:
        """Risk-adjusted survival [len(index), lives, times] of those items, as a function of λ [1 or len(index)].

        `on` is what the rule acts on:

            None      nothing, which gives S
            cashflow  a payment of 1 with probability S, which gives its price
            lifetime  the whole curve, which gives g(S)
            yearly    each year's survival p, which gives Π g(p)
        """
        survival = self.survival(shift)
        if on is None:
            return lambda lam: survival[index] + jnp.zeros_like(lam)[:, None, None]
        if on == "cashflow":
            paid = jnp.array([0.0, 1.0])
            price = rule.price(jnp.stack([1 - survival, survival], axis=-1)[index], key=paid, value=paid)
            return lambda lam: price(lam[:, None, None])
        assert isinstance(rule, Distortion)
        if on == "lifetime":
            distorted = rule.distort(survival, index)
            return lambda lam: distorted(lam[:, None])
        return self._distorted_yearly(rule, shift, index)

    def _distorted_yearly(self, rule: Distortion, shift: Shift, index: Array) -> OfLambda:
        """As `under`, on the table whose yearly hazards are −ln g(p)."""
        chosen: Lives = jax.tree.map(lambda by_item: by_item[index], self)
        distorted = rule.distort(jnp.exp(-self._yearly(shift)), index)
        return lambda lam: chosen._survival(-jnp.log(jnp.maximum(distorted(lam[:, None]), 1e-304)))


def statuses(survival: Array) -> Array:
    """The probability that each status holds [items, statuses, times], from `survival` [items, lives, times].

    A status is what a payment depends on. One life has one: it is alive. Two independent lives have three: the first
    is alive, the second is, and both are.
    """
    if survival.shape[1] == 1:
        return survival
    both = survival[:, :1] * survival[:, 1:]
    return jnp.concatenate([survival, both], axis=1)
