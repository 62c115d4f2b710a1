"""Discounting, and payments as a matrix of weights on legs."""

import jax.numpy as jnp
from jax import Array

from jaxprice_kernels.numerics.discounting import Discounting
from jaxprice_kernels.numerics.tree import Leaf, Shift, pytree, static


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
