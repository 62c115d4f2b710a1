"""Survival on a table or a law, within and across years of age."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxprice_kernels.measures.rules import Distortion, OfLambda, Rule
from jaxprice_kernels.numerics.tree import Leaf, Shift, pytree, static

_CERTAIN = 700.0
"""Stands in for the infinite hazard of a year that nobody survives."""


@pytree
class Lives:
    """One or two lives for each item, each seen at the same rising times, the first of which is now."""

    hazard: Leaf  # [items, lives, years], over each year of age; infinite where q is 1
    age: Leaf  # [items, lives, years]
    year: Leaf  # [items, lives, times]: the year that each time falls in
    part: Leaf  # [items, lives, times]: how far into that year
    alive: Leaf  # [items, lives, times]: false from the last age on, and in the padding
    method: str = static()  # within a year: uniform, constant or balducci

    def _yearly(self, shift: Shift) -> Array:
        certain = jnp.isinf(self.hazard)
        return jnp.where(certain, _CERTAIN, jnp.where(certain, 0, self.hazard) * shift.mortality[self.age])

    def _cumulative(self, yearly: Array) -> Array:
        before = jnp.concatenate([0 * yearly[..., :1], jnp.cumsum(yearly[..., :-1], axis=-1)], axis=-1)
        start, h, last = (jnp.take_along_axis(x, self.year, -1) for x in (before, yearly, jnp.isinf(self.hazard)))
        # Only uniform deaths can spread a q of 1 over its year.
        within = -jnp.log1p(jnp.where(last | (self.method == "uniform"), self.part, 0) * jnp.expm1(-h))
        if self.method != "uniform":
            other = self.part * h if self.method == "constant" else jnp.log1p(self.part * jnp.expm1(h))
            within = jnp.where(last, within, other)
        return start + within - within[..., :1]

    def survival(self, shift: Shift) -> Array:
        return jnp.where(self.alive, jnp.exp(-self._cumulative(self._yearly(shift))), 0)

    def deaths(self, shift: Shift) -> Array:
        """The probability of dying between each time and the next, which keeps its digits however small."""
        h = self._cumulative(self._yearly(shift))
        leaving = jnp.where(self.alive[..., 1:], -jnp.expm1(jnp.minimum(h[..., :-1] - h[..., 1:], 0)), 1)
        return self.survival(shift) * jnp.concatenate([leaving, jnp.ones_like(h[..., :1])], axis=-1)

    def under(self, rule: Rule, on: str | None, shift: Shift, index: Array) -> OfLambda:
        """Risk-adjusted survival [len(index), lives, times], from a λ for each entry of `index` or one for all."""
        s = self.survival(shift)
        if on is None:
            return lambda lam: s[index] + 0 * lam[:, None, None]
        if on == "cashflow":
            paid = jnp.array([0.0, 1.0])
            price = rule.price(jnp.stack([1 - s, s], axis=-1)[index], paid, paid)
            return lambda lam: price(lam[:, None, None])
        assert isinstance(rule, Distortion)
        if on == "lifetime":
            distorted = rule.distort(s, index)
            return lambda lam: distorted(lam[:, None])
        chosen, yearly = jax.tree.map(lambda x: x[index], self), rule.distort(jnp.exp(-self._yearly(shift)), index)

        def survival(lam: Array) -> Array:
            hazard = -jnp.log(jnp.maximum(yearly(lam[:, None]), 1e-304))
            return jnp.where(chosen.alive, jnp.exp(-chosen._cumulative(hazard)), 0)

        return survival


def statuses(survival: Array) -> Array:
    """From each life's survival [items, lives, times]: that of the first, and of any second and both together."""
    if survival.shape[1] == 1:
        return survival
    return jnp.concatenate([survival, survival[:, :1] * survival[:, 1:]], axis=1)
