"""Discount factors that sensitivities can move."""

import jax.numpy as jnp
from jax import Array

from .tree import Leaf, Shift, pytree


@pytree
class Discounting:
    """The zero curve at the times of some payments."""

    times: Leaf
    zero: Leaf  # yearly effective rates, the shape of `times`
    indexation: Leaf  # the log of the price index where a payment is linked to it, else 0

    def factors(self, shift: Shift) -> Array:
        return jnp.exp(self.indexation - self.times * jnp.log1p(self.zero + shift.rate))
