"""The loss that a jump index causes a catastrophe bond, by conditioning and importance sampling.

A principle magnifies probabilities far too small for plain simulation. So the random walk up to the first year at risk,
which scales every later year alike, is integrated exactly. The rest is drawn from a mixture of distributions that are
shifted towards each year's attachment and exhaustion, with a jump and without.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import ndtri

from jaxprice_kernels.fitting.jumps import Parameters
from jaxprice_kernels.numerics.quadrature import clenshaw_curtis
from jaxprice_kernels.numerics.special import dot, normal_cdf, unfused
from jaxprice_kernels.numerics.tree import Array, Scalar, Shift, pytree, static

LOSSES, LOSS_WEIGHTS = clenshaw_curtis(32)
"""The nodes: the losses, as shares of the face, whose chances of being exceeded are estimated. And their weights."""


_COMPONENTS_A_YEAR = 8


class Mixture(NamedTuple):
    """The distribution that importance sampling draws paths from: a mixture of equally likely components.

    Each field is [components, years] unless it says otherwise.
    """

    step_means: Array  # in standard deviations
    size_means: Array  # of the jumps, likewise
    jump_chances: Array
    jump_logs: Array  # what a jump adds to the log of the component's density over the model's
    offset: Array  # [components]: that log where nothing moves or jumps; −∞ for a component that only pads


class _Shocks(NamedTuple):
    """Drawn paths; each field is [years, paths]."""

    steps: Array  # in standard deviations; 0 in the first year, whose walk is integrated exactly
    sizes: Array  # of the jumps, in standard deviations
    jumped: Array


def _draw(mixture: Mixture, years: Array | int, z: Array) -> _Shocks:
    """Paths from draws [3 × years or more, paths]: one picks the component, then come sizes, chances and steps."""

    def from_row(first: Array | int) -> Array:
        return lax.dynamic_slice_in_dim(z, first, mixture.step_means.shape[1])

    pick = unfused((normal_cdf(z[0]) * (_COMPONENTS_A_YEAR * years)).astype(jnp.int32))
    by_component = jnp.hstack([mixture.step_means, mixture.size_means, ndtri(mixture.jump_chances)])
    step_means, size_means, jump_scores = jnp.split(unfused(by_component.T[:, pick]), 3)
    steps = jnp.vstack([jnp.zeros_like(z[0]), from_row(2 * years)[1:]]) + step_means
    return _Shocks(unfused(steps), unfused(from_row(1) + size_means), unfused(from_row(years + 1) < jump_scores))


def _likelihood_ratio(mixture: Mixture, years: Array | int, shocks: _Shocks) -> Array:
    """Each path's density [paths] under the model, over that under the mixture.

    A plain component adds 1 to the sum, so that never underflows; where it overflows, the ratio is rightly 0.
    """
    logs = dot(jnp.hstack([mixture.step_means, mixture.size_means, mixture.jump_logs]), jnp.vstack(shocks))
    return _COMPONENTS_A_YEAR * years / jnp.sum(jnp.exp(logs + mixture.offset[:, None]), axis=0)


class Exceeded(NamedTuple):
    """One block of paths for one trigger. The mean of weight · chance estimates P(the loss exceeds each node)."""

    weight: Array  # [paths]: the likelihood ratio
    chance: Array  # [nodes, paths]: of a loss beyond each node


@pytree
class Trigger:
    """The terms that turn a mortality index into the share of a catastrophe bond's face that is lost.

    A year's loss is (index − attachment)₊ / (exhaustion − attachment), and a bond loses at most 1 in all.
    """

    lead: Scalar  # years from the base to the first year at risk
    attachment: Scalar
    exhaustion: Scalar
    years: int  # at risk
    summed: bool = static()  # whether the years' losses add up, or only the worst counts

    def exceedance(self, model: Parameters, mixture: Mixture, scale: Scalar, shift: Shift, z: Array) -> Exceeded:
        """Each path's likelihood ratio [paths], and its probability of exceeding each of the `LOSSES` [nodes, paths].

        The paths come from the `mixture`, by standard normal draws z [3 × the mixture's years, paths], and `scale`
        multiplies the index. The random walk up to the first year at risk is normal, so the probability is Φ(−(the rise
        in the log index that the loss needs) / (volatility · √lead)).
        """
        year = np.arange(mixture.step_means.shape[1])[:, None]
        shocks = _draw(mixture, self.years, z)
        weight = _likelihood_ratio(mixture, self.years, shocks)
        volatility = model.volatility * shift.volatility
        trend = (model.drift * shift.drift - volatility**2 / 2) * (self.lead + year)
        walk = trend + volatility * (jnp.tri(len(year)) @ shocks.steps)
        level = scale * shift.mortality.mean()
        index = level * jnp.exp(walk + shocks.jumped * (model.jump_mean + model.jump_sd * shocks.sizes))
        needed = self._rise_needed(jnp.where(year < self.years, index, 0))  # a year at 0 adds no loss
        return Exceeded(weight, normal_cdf(-needed * (1 / (volatility * jnp.sqrt(self.lead)))))

    def mixture(self, model: Parameters, padded_years: int) -> Mixture:
        """The mixture from which to sample this trigger's paths, with 8 components for each year at risk.

        Six of a year's are shifted towards a loss in that year: with a jump and without, at three levels of loss. The
        other two are not shifted. The shapes are those for `padded_years`, so that bonds of many terms share compiled
        code. This is plain numpy.
        """
        n, p = self.years, float(model.jump_probability)
        year = np.arange(n)
        aims = np.meshgrid(year, np.arange(2), np.array([0, 0.5, 1]))
        aim_year, with_jump, aim_loss = (grid.ravel() for grid in aims)
        mean = (model.drift - model.volatility**2 / 2) * (self.lead + aim_year) + with_jump * model.jump_mean
        variance = model.volatility**2 * (self.lead + aim_year) + with_jump * model.jump_sd**2
        aim = np.log(self.attachment + aim_loss * (self.exhaustion - self.attachment))
        tilt = np.maximum(aim - mean, 0) / variance
        jumps_then = (year == aim_year[:, None]) * with_jump[:, None]
        step_means = tilt[:, None] * model.volatility * ((year <= aim_year[:, None]) & (year > 0))
        chances = np.where((jumps_then > 0) & (p > 0), np.maximum(p, 0.95), p)
        # A quarter of the paths are plain ones, which bounds the weights; some of those jump often.
        plain = np.zeros((2 * n, n))
        plain_chances = np.where((np.arange(2 * n)[:, None] < n / 2) & (p > 0), np.maximum(p, 0.5), p)
        size_means = tilt[:, None] * model.jump_sd * jumps_then
        step_means, size_means = np.vstack([step_means, plain]), np.vstack([size_means, plain])
        chances = np.vstack([chances, plain_chances + plain])

        is_tilted = chances != p  # which they do only where p is strictly between 0 and 1
        if_jump, if_none = np.zeros((2, *chances.shape))
        if_jump[is_tilted] = np.log(chances[is_tilted] / p)
        if_none[is_tilted] = np.log((1 - chances[is_tilted]) / (1 - p))
        offset = np.sum(if_none - (step_means**2 + size_means**2) / 2, axis=1)
        components, years = (0, _COMPONENTS_A_YEAR * (padded_years - n)), (0, padded_years - n)
        return Mixture(
            step_means=np.pad(step_means, (components, years)),
            size_means=np.pad(size_means, (components, years)),
            jump_chances=np.pad(chances, (components, years)),
            jump_logs=np.pad(if_jump - if_none, (components, years)),
            offset=np.pad(offset, components, constant_values=-np.inf),
        )

    def _rise_needed(self, index: Array) -> Array:
        """How far the log of an `index` [years, paths] must rise for the loss to reach each node [nodes, paths]."""
        excess = LOSSES[:, None] * (self.exhaustion - self.attachment)
        needed = jnp.log(excess + self.attachment) - lax.optimization_barrier(jnp.log(index.max(0)))
        if not self.summed:
            return needed
        # The summed loss passes a level as soon as the k worst years do so together, for some k.
        earlier = np.tri(len(index), k=-1, dtype=bool)[..., None]  # breaks ties
        outranked = (index[:, None] < index) | ((index[:, None] == index) & earlier)
        for k in range(2, len(index) + 1):
            worst = jnp.sum(jnp.where(outranked.sum(1) < k, index, 0), axis=0)
            log_level, log_worst = lax.optimization_barrier((jnp.log(excess + k * self.attachment), jnp.log(worst)))
            needed = jnp.minimum(needed, log_level - log_worst)
        return needed
