"""The loss that a jump index causes a catastrophe bond, by conditioning and importance sampling.

A principle magnifies probabilities far too small for plain simulation. So the walk up to the first year at
risk, which scales every later year alike, is integrated exactly; and the rest is drawn from a mixture that
leans towards each year's attachment and exhaustion, with a jump and without.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import logsumexp, ndtri

from jaxprice_kernels.fitting.jumps import Parameters
from jaxprice_kernels.numerics.quadrature import clenshaw_curtis
from jaxprice_kernels.numerics.special import normal_cdf
from jaxprice_kernels.numerics.tree import Array, Scalar, Shift, pytree, static

LOSSES, LOSS_WEIGHTS = clenshaw_curtis(32)
"""The nodes: the losses, as shares of the face, whose chances of being exceeded are kept. And their weights."""


class _Mixture(NamedTuple):
    """Equally likely ways to draw a path; each field is [components, years]."""

    step_means: Array  # in standard deviations
    size_means: Array  # of the jumps, likewise
    jump_chances: Array


class _Shocks(NamedTuple):
    """Drawn paths; each field is [years, paths]."""

    steps: Array  # in standard deviations; 0 in the first year, whose walk is integrated exactly
    sizes: Array  # of the jumps, in standard deviations
    jumped: Array


def _draw(mixture: _Mixture, z: Array) -> _Shocks:
    """Paths from draws [3 × years or more, paths]: one picks the component, then come sizes, chances and steps."""
    components, n = mixture.step_means.shape
    pick = (normal_cdf(z[0]) * components).astype(int)
    steps = jnp.vstack([jnp.zeros_like(z[0]), z[2 * n + 1 : 3 * n]]) + mixture.step_means[pick].T
    sizes = z[1 : n + 1] + mixture.size_means[pick].T
    jumped = z[n + 1 : 2 * n + 1] < ndtri(mixture.jump_chances)[pick].T
    return _Shocks(steps, sizes, jumped)


def _likelihood_ratio(mixture: _Mixture, shocks: _Shocks, p: Scalar) -> Array:
    """Each path's density [paths] under the model, whose chance of a jump is p, over that under the mixture."""
    step_means, size_means, chances = mixture
    ratios = (chances / p, (1 - chances) / (1 - p))
    if_jump, if_none = (jnp.log(jnp.where(chances == p, 1, ratio)) for ratio in ratios)
    offset = jnp.sum(if_none - (step_means**2 + size_means**2) / 2, axis=1, keepdims=True)
    logs = step_means @ shocks.steps + size_means @ shocks.sizes + (if_jump - if_none) @ shocks.jumped + offset
    return len(step_means) * jnp.exp(-logsumexp(logs, axis=0))


class Exceeded(NamedTuple):
    """What one block of paths says of one trigger."""

    weight: Array  # [paths]: the likelihood ratio
    chance: Array  # [nodes, paths]: of a loss beyond each node


@pytree
class Trigger:
    """A year's loss is (index − attachment)₊ / (exhaustion − attachment), and a bond loses at most 1 in all."""

    lead: Scalar  # years from the base to the first year at risk
    attachment: Scalar
    exhaustion: Scalar
    years: int = static()  # at risk
    summed: bool = static()  # whether the years' losses add up, or only the worst counts

    def exceedance(self, model: Parameters, scale: Scalar, shift: Shift, z: Array) -> Exceeded:
        """Each path's weight and its chance of a loss beyond each node, from draws [3 × years or more, paths].

        The walk up to the first year at risk is normal, so the chance is Φ(−rise needed / (volatility · √lead)).
        """
        mixture = self._mixture(model)
        shocks = _draw(mixture, z)
        weight = _likelihood_ratio(mixture, shocks, model.jump_probability)
        volatility = model.volatility * shift.volatility
        trend = (model.drift * shift.drift - volatility**2 / 2) * (self.lead + jnp.arange(self.years))[:, None]
        walk = trend + volatility * (jnp.tri(self.years) @ shocks.steps)
        level = scale * shift.mortality.mean()
        index = level * jnp.exp(walk + shocks.jumped * (model.jump_mean + model.jump_sd * shocks.sizes))
        needed = self._rise_needed(index)
        return Exceeded(weight, normal_cdf(-needed * (1 / (volatility * jnp.sqrt(self.lead)))))

    def _mixture(self, model: Parameters) -> _Mixture:
        """8 × years components. Six a year aim at it: with a jump and without, at three levels of loss."""
        n, p = self.years, model.jump_probability
        year = jnp.arange(n)
        aims = jnp.meshgrid(year, jnp.arange(2), jnp.array([0, 0.5, 1]))
        aim_year, with_jump, aim_loss = (grid.ravel() for grid in aims)
        mean = (model.drift - model.volatility**2 / 2) * (self.lead + aim_year) + with_jump * model.jump_mean
        variance = model.volatility**2 * (self.lead + aim_year) + with_jump * model.jump_sd**2
        aim = jnp.log(self.attachment + aim_loss * (self.exhaustion - self.attachment))
        push = jnp.maximum(aim - mean, 0) / variance
        jumps_then = (year == aim_year[:, None]) * with_jump[:, None]
        step_means = push[:, None] * model.volatility * ((year <= aim_year[:, None]) & (year > 0))
        chances = jnp.where((jumps_then > 0) & (p > 0), jnp.maximum(p, 0.95), p)
        # A quarter of the paths are plain ones, which bounds the weights; some of those jump often.
        plain = jnp.zeros((2 * n, n))
        plain_chances = jnp.where((jnp.arange(2 * n)[:, None] < n / 2) & (p > 0), jnp.maximum(p, 0.5), p)
        size_means = push[:, None] * model.jump_sd * jumps_then
        return _Mixture(
            step_means=jnp.vstack([step_means, plain]),
            size_means=jnp.vstack([size_means, plain]),
            jump_chances=jnp.vstack([chances, plain_chances + plain]),
        )

    def _rise_needed(self, index: Array) -> Array:
        """How far the log of an `index` [years, paths] must rise for the loss to reach each node [nodes, paths]."""
        excess = LOSSES[:, None] * (self.exhaustion - self.attachment)
        needed = jnp.log(excess + self.attachment) - lax.optimization_barrier(jnp.log(index.max(0)))
        if not self.summed:
            return needed
        # The summed loss passes a level as soon as the k worst years do so together, for some k.
        earlier = np.tri(self.years, k=-1, dtype=bool)[..., None]  # breaks ties
        outranked = (index[:, None] < index) | ((index[:, None] == index) & earlier)
        for k in range(2, self.years + 1):
            worst = jnp.sum(jnp.where(outranked.sum(1) < k, index, 0), axis=0)
            log_level, log_worst = lax.optimization_barrier((jnp.log(excess + k * self.attachment), jnp.log(worst)))
            needed = jnp.minimum(needed, log_level - log_worst)
        return needed
