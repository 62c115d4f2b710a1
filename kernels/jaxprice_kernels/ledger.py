"""Discounting, and payments as a matrix of weights on legs."""

import jax.numpy as jnp
from jax import Array

from .tree import Leaf, Shift, pytree, static


@pytree
class Discounting:
    """The zero curve at the times of some payments."""

    times: Leaf
    zero: Leaf  # yearly effective rates, the shape of `times`
    indexation: Leaf  # the log of the price index where a payment is linked to it, else 0

    def factors(self, shift: Shift) -> Array:
        return jnp.exp(self.indexation - self.times * jnp.log1p(self.zero + shift.rate))


@pytree
class Ledger:
    """Payments [entries], each an amount times one leg. The leg after the last is the constant 1."""

    item: Leaf
    leg: Leaf
    amount: Leaf
    discounting: Discounting
    shape: tuple[int, int] = static()  # items, legs

    def weights(self, shift: Shift) -> tuple[Array, Array]:
        """Present value = weights [items, legs] @ legs + certain [items]."""
        items, legs = self.shape
        matrix = jnp.zeros((items, legs + 1)).at[self.item, self.leg].add(self.amount * self.discounting.factors(shift))
        return matrix[:, :-1], matrix[:, -1]
