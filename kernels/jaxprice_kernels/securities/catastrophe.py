"""Catastrophe bonds on a jump index, by conditioning and importance sampling.

A principle magnifies probabilities far too small for plain simulation. So the walk up to the first year at
risk, which scales every later year alike, is integrated exactly; and the rest is drawn from a mixture that
leans towards each year's attachment and exhaustion, with a jump and without. What is kept is the probability
that the loss exceeds each node of a Clenshaw-Curtis rule.
"""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import logsumexp, ndtri

from jaxprice_kernels.fitting.jumps import Parameters
from jaxprice_kernels.measures.rules import OfLambda, Rule
from jaxprice_kernels.numerics.discounting import Discounting
from jaxprice_kernels.numerics.draws import Draws
from jaxprice_kernels.numerics.passes import BlockSums, Passes, add_up, pull_back
from jaxprice_kernels.numerics.special import normal_cdf
from jaxprice_kernels.numerics.tree import Leaf, Shift, pytree, static


def _clenshaw_curtis(intervals: int) -> tuple[np.ndarray, np.ndarray]:
    angles, orders = np.linspace(np.pi, 0, intervals + 1), np.arange(intervals + 1)
    integrals = np.where(orders % 2, 0, 1 / np.where(orders % 2, 1, 1 - orders**2))
    return (1 + np.cos(angles)) / 2, np.linalg.solve(np.cos(orders[:, None] * angles), integrals)


LOSSES, _WEIGHTS = _clenshaw_curtis(32)
_HALF_WEIGHTS = np.insert(_clenshaw_curtis(16)[1], np.arange(1, 17), 0)


@pytree
class Trigger:
    lead: Leaf  # years from the base to the first year at risk
    attachment: Leaf
    exhaustion: Leaf
    years: int = static()
    summed: bool = static()

    def _mixture(self, model: Parameters) -> tuple[Array, Array, Array]:
        """The means of the steps and of the jumps' sizes, and the chances of a jump: each [components, years]."""
        n, year = self.years, jnp.arange(self.years)
        at, jump, level = (x.ravel() for x in jnp.meshgrid(year, jnp.arange(2), jnp.array([0, 0.5, 1])))
        mean = (model.drift - model.volatility**2 / 2) * (self.lead + at) + jump * model.jump_mean
        variance = model.volatility**2 * (self.lead + at) + jump * model.jump_sd**2
        push = jnp.maximum(jnp.log(self.attachment + level * (self.exhaustion - self.attachment)) - mean, 0) / variance
        own = (year == at[:, None]) * jump[:, None]
        steps = push[:, None] * model.volatility * ((year <= at[:, None]) & (year > 0))
        p = model.jump_probability
        chances = jnp.where((own > 0) & (p > 0), jnp.maximum(p, 0.95), p)
        # A quarter of the paths are plain ones, which bounds the weights; some of those jump often.
        plain, often = (
            jnp.zeros((2 * n, n)),
            jnp.where((jnp.arange(2 * n)[:, None] < n / 2) & (p > 0), jnp.maximum(p, 0.5), p),
        )
        sizes = push[:, None] * model.jump_sd * own
        return jnp.vstack([steps, plain]), jnp.vstack([sizes, plain]), jnp.vstack([chances, often + plain])

    def exceedance(self, model: Parameters, scale: Array, shift: Shift, z: Array) -> tuple[Array, Array]:
        """Each path's weight, and its probability of a loss beyond each node [nodes, paths]."""
        n, (lean, swell, chances) = self.years, self._mixture(model)
        pick = (normal_cdf(z[0]) * len(lean)).astype(int)
        steps = jnp.vstack([0 * z[0], z[2 * n + 1 : 3 * n]]) + lean[pick].T
        sizes, jumped = z[1 : n + 1] + swell[pick].T, z[n + 1 : 2 * n + 1] < ndtri(chances)[pick].T
        p = model.jump_probability
        yes, no = (jnp.log(jnp.where(chances == p, 1, x)) for x in (chances / p, (1 - chances) / (1 - p)))
        offset = jnp.sum(no - (lean**2 + swell**2) / 2, axis=1, keepdims=True)
        weight = len(lean) * jnp.exp(-logsumexp(lean @ steps + swell @ sizes + (yes - no) @ jumped + offset, axis=0))
        volatility = model.volatility * shift.volatility
        trend = (model.drift * shift.drift - volatility**2 / 2) * (self.lead + jnp.arange(n))[:, None]
        walk = trend + volatility * (jnp.tri(n) @ steps)
        index = scale * shift.mortality.mean() * jnp.exp(walk + jumped * (model.jump_mean + model.jump_sd * sizes))
        # The summed loss passes a level as soon as the k worst years do so together, for some k.
        excess = LOSSES[:, None] * (self.exhaustion - self.attachment)
        needed = jnp.log(excess + self.attachment) - lax.optimization_barrier(jnp.log(index.max(0)))
        if self.summed:
            rank = (index[:, None] < index) | ((index[:, None] == index) & np.tri(n, k=-1, dtype=bool)[..., None])
            for k in range(2, n + 1):
                worst = jnp.sum(jnp.where(rank.sum(1) < k, index, 0), axis=0)
                level, worst = lax.optimization_barrier((jnp.log(excess + k * self.attachment), jnp.log(worst)))
                needed = jnp.minimum(needed, level - worst)
        return weight, normal_cdf(-needed * (1 / (volatility * jnp.sqrt(self.lead))))


@pytree
class Exceedance:
    """Sums over paths."""

    paths: Leaf
    weight: Leaf  # [bonds]
    above: Leaf  # [bonds, nodes]
    rule: Leaf  # [nodes]: the quadrature's weights

    def coarse(self) -> "Exceedance":
        """With half the nodes, and with what underflowed set just above that. The difference measures both errors."""
        return replace(self, rule=self.paths * _HALF_WEIGHTS, above=self.above + 2e-300 * self.weight[:, None])

    def losses(self, bond: Leaf) -> tuple[Array, Array]:
        """A discrete distribution of the loss, whose mean under any distortion is the quadrature's."""
        above = self.above[bond] / self.weight[bond]
        mass = jnp.maximum(jnp.append(1, above) - jnp.append(above, 0), 0)
        return mass, jnp.append(0, jnp.cumsum(self.rule / self.paths))


@pytree
class JumpJob:
    model: Parameters
    scale: Leaf
    triggers: tuple[Trigger, ...]
    draws: Draws

    def summarise(self, sums: Exceedance, shift: Shift) -> Exceedance:
        return sums

    def block_sums(self) -> BlockSums:
        def sums(shift: Shift, z: Array, paths: Array, live: Array) -> Exceedance:
            found = [one.exceedance(self.model, self.scale, shift, z.astype(float)) for one in self.triggers]
            count = live.sum(dtype=float)
            weights = jnp.array([jnp.sum(weight * live) for weight, _ in found])
            return Exceedance(count, weights, jnp.array([p @ (weight * live) for weight, p in found]), count * _WEIGHTS)

        return sums


def _forward(book: JumpJob, shift: Shift, _: None, extent: Array, task: Array) -> tuple[Exceedance, Exceedance]:
    sums = add_up(book.block_sums(), book.draws, task, shift)
    return sums, sums


def _backward(
    book: JumpJob, shift: Shift, _: None, __: Leaf, cotangent: Exceedance, extent: Array, task: Array
) -> tuple[Shift, None]:
    return pull_back(book.block_sums(), book.draws, task, shift, cotangent), None


PASSES = Passes(lambda book, shift: None, _forward, _backward)


@pytree
class Bond:
    """Coupons are paid on the whole face. The principle acts on the loss."""

    trigger: Leaf
    coupon: Leaf  # for each period: a fixed coupon, or the spread of a floating one
    floating: Leaf  # 1 or 0
    discounting: Discounting  # the ends of the periods

    def bind(self, rule: Rule, state: Exceedance, shift: Shift) -> OfLambda:
        v, (mass, loss) = self.discounting.factors(shift), state.losses(self.trigger)
        charge = rule.price(mass, loss, loss)
        return lambda lam: self.coupon * v.sum() + self.floating * (1 - v[-1]) + v[-1] * (1 - charge(lam))
