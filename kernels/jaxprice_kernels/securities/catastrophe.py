"""Catastrophe bonds on a jump index.

What a simulation keeps is the probability that the loss exceeds each node of a Clenshaw-Curtis rule. The loss's mean
under any distortion g is then the rule's value of ∫ g(P(loss > x)) dx.
"""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np

from jaxprice_kernels.fitting.jumps import Parameters
from jaxprice_kernels.measures.rules import OfLambda, Rule
from jaxprice_kernels.numerics.discounting import Discounting
from jaxprice_kernels.numerics.draws import Draws
from jaxprice_kernels.numerics.inputs import Inputs
from jaxprice_kernels.numerics.passes import Passes, add_up, pull_back
from jaxprice_kernels.numerics.quadrature import clenshaw_curtis
from jaxprice_kernels.numerics.tree import Array, Scalar, Shift, pytree

from .triggers import LOSS_WEIGHTS, LOSSES, Mixture, Trigger

_COARSE_WEIGHTS = np.zeros(len(LOSSES))
"""Those of the rule on every second node."""
_, _COARSE_WEIGHTS[::2] = clenshaw_curtis(len(LOSSES) // 2)


@pytree
class Exceedance:
    """The sums over paths from which the distribution of each trigger's loss follows."""

    paths: Array  # []
    weight: Array  # [triggers]: Σ likelihood ratio
    above: Array  # [triggers, nodes]: Σ likelihood ratio · chance of a loss beyond the node
    rule: Array  # [nodes]: the quadrature's weights, summed over paths like the rest

    def coarse(self) -> "Exceedance":
        """The sums on half the nodes, with what underflowed set just above that. They measure both errors."""
        return replace(self, rule=self.paths * _COARSE_WEIGHTS, above=self.above + 2e-300 * self.weight[:, None])

    def losses(self, bond: Array | int) -> tuple[Array, Array]:
        """The masses and the values, both [nodes + 1], of a discrete loss under the trigger numbered `bond` [].

        The values are the running sums of the rule's weights, so its mean under any distortion is the quadrature's.
        """
        above = self.above[bond] / self.weight[bond]
        mass = jnp.maximum(jnp.append(1, above) - jnp.append(above, 0), 0)
        return mass, jnp.append(0, jnp.cumsum(self.rule / self.paths))


@pytree
class JumpJob:
    """The index to simulate, and the triggers to keep sums for."""

    model: Parameters
    scale: Scalar  # multiplies the index
    triggers: tuple[Trigger, ...]
    mixtures: tuple[Mixture, ...]  # for each trigger
    draws: Draws

    def summarise(self, sums: Exceedance, shift: Shift) -> Exceedance:
        """The sums themselves, which are already small."""
        return sums

    def block_sums(self, shift: Shift, z: Array, paths: Array, live: Array) -> Exceedance:
        """The sums over one block's `live` [block] paths, from its draws [dims, block]."""
        by_trigger = [
            trigger.exceedance(self.model, mixture, scale=self.scale, shift=shift, z=z.astype(float))
            for trigger, mixture in zip(self.triggers, self.mixtures, strict=True)
        ]
        count = jnp.sum(live, dtype=float)
        return Exceedance(
            paths=count,
            weight=jnp.array([jnp.sum(exceeded.weight * live) for exceeded in by_trigger]),
            above=jnp.array([exceeded.chance @ (exceeded.weight * live) for exceeded in by_trigger]),
            rule=count * LOSS_WEIGHTS,
        )


def _no_frame(job: JumpJob, shift: Shift) -> None:
    """The nodes are fixed, so there is nothing for a pilot to find."""


def _forward(job: JumpJob, shift: Shift, frame: None, extent: Array, task: Array) -> tuple[Exceedance, Exceedance]:
    sums = add_up(job.block_sums, draws=job.draws, task=task, shift=shift)
    return sums, sums


def _backward(
    job: JumpJob, inputs: Inputs, frame: None, total: Exceedance, cotangent: Exceedance, extent: Array, task: Array
) -> tuple[Inputs, None]:
    return pull_back(lambda moved: moved.block_sums, job, task, inputs, cotangent), None


PASSES = Passes(_no_frame, _forward, _backward)


@pytree
class Bond:
    """The valuer of one bond. Coupons are paid on the whole face, and the principle acts on the loss."""

    trigger: Array | int  # its number in the job
    coupon: Array  # [periods]: a fixed coupon, or the spread of a floating one; 0 in any padding
    floating: Scalar  # 1 or 0
    discounting: Discounting  # [periods], at their ends; padding repeats the last

    def bind(self, rule: Rule, state: Exceedance, shift: Shift) -> OfLambda:
        """λ [] -> Σ coupon · v + floating · (1 − last v) + last v · (1 − the loss's price) [], for a face of 1."""
        v = self.discounting.factors(shift)
        mass, loss = state.losses(self.trigger)
        charge = rule.price(mass, key=loss, value=loss)
        return lambda lam: self.coupon @ v + self.floating * (1 - v[-1]) + v[-1] * (1 - charge(lam))


@jax.jit
def priced_loss(bond: Bond, rule: Rule, state: Exceedance, lam: Array) -> Array:
    """The share [] of a `bond`'s face that is lost, as the `rule` prices it at `lam` [] on a simulation's `state`."""
    mass, loss = state.losses(bond.trigger)
    return rule.price(mass, loss, loss)(lam)


def central_loss(model: Parameters, scale: float, trigger: Trigger) -> float:
    """The share of the face that is lost if the index is scale·exp((drift − volatility²/2)·t), with no shocks."""
    years = trigger.lead + np.arange(trigger.years)
    index = scale * np.exp((model.drift - model.volatility**2 / 2) * years)
    losses = np.clip((index - trigger.attachment) / (trigger.exhaustion - trigger.attachment), 0, 1)
    return float(min(losses.sum() if trigger.summed else losses.max(), 1))


def cash_flows(bond: Bond, periods: int, loss: float, shift: Shift) -> np.ndarray:
    """A bond's payments [periods + 1] per unit of face: the coupons, floating at forward rates, and then 1 − `loss`."""
    factors = np.append(1, replace(bond.discounting, indexation=np.zeros(())).factors(shift))
    forward_rates = factors[:-1] / factors[1:] - 1
    return np.append((bond.coupon + bond.floating * forward_rates)[:periods], 1 - loss)
