"""Discount factors that sensitivities can move."""

import jax.numpy as jnp

from .tree import Array, Shift, pytree


@pytree
class Discounting:
    """The zero curve at the times of some payments."""

    times: Array  # years from now, in any shape
    zero: Array  # yearly effective rates, the shape of `times`
    indexation: Array  # the log of the price index where a payment is linked to it, else 0

    def factors(self, shift: Shift) -> Array:
        """v(t) = exp(indexation) · (1 + zero + shift.rate)^(−t), in the shape of `times`."""
        return jnp.exp(self.indexation - self.times * jnp.log1p(self.zero + shift.rate))
