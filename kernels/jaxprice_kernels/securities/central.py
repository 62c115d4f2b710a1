"""A catastrophe bond's cash flows, given its loss."""

from dataclasses import replace

import jax
import numpy as np

from jaxprice_kernels.fitting.jumps import Parameters
from jaxprice_kernels.measures.rules import Rule
from jaxprice_kernels.numerics.tree import Array, Shift

from .catastrophe import Bond, Exceedance
from .triggers import Trigger


@jax.jit
def priced_loss(bond: Bond, rule: Rule, state: Exceedance, lam: Array) -> Array:
    """The risk-adjusted share [] of a catastrophe bond's face that is lost, under a `rule` at λ [].

    The `state` holds the simulated probabilities that the loss exceeds each level.
    """
    mass, loss = state.losses(bond.trigger)
    return rule.price(mass, loss, loss)(lam)


def central_loss(model: Parameters, scale: float, trigger: Trigger) -> float:
    """The share of the face that is lost if the index is scale·exp((drift − volatility²/2)·t), with no shocks."""
    years = trigger.lead + np.arange(trigger.years)
    index = scale * np.exp((model.drift - model.volatility**2 / 2) * years)
    losses = np.clip((index - trigger.attachment) / (trigger.exhaustion - trigger.attachment), 0, 1)
    return float(min(losses.sum() if trigger.summed else losses.max(), 1))


def cash_flows(bond: Bond, periods: int, loss: float, shift: Shift) -> np.ndarray:
    """A catastrophe bond's cash flows per unit of face [periods + 1], if the share `loss` of its face is lost.

    They are the coupons, with floating ones at their forward rates, and then the redemption 1 − loss.
    """
    factors = np.append(1, replace(bond.discounting, indexation=np.zeros(())).factors(shift))
    forward_rates = factors[:-1] / factors[1:] - 1
    return np.append((bond.coupon + bond.floating * forward_rates)[:periods], 1 - loss)
