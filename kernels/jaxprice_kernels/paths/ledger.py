"""Payments as a matrix of weights on legs."""

from typing import NamedTuple

import jax.numpy as jnp

from jaxprice_kernels.numerics.discounting import Discounting
from jaxprice_kernels.numerics.tree import Array, Shift, pytree, static


class Weights(NamedTuple):
    """The items' present values are on_legs @ legs + certain."""

    on_legs: Array  # [items, legs]
    certain: Array  # [items]


@pytree
class Ledger:
    """Payments [entries], each an amount times one leg. The leg after the last is the constant 1."""

    item: Array
    leg: Array
    amount: Array
    discounting: Discounting
    shape: tuple[int, int] = static()  # items, legs

    def weights(self, shift: Shift) -> Weights:
        """Σ amount · discount factor, over each item's payments on each leg [items, legs] and on none [items]."""
        items, legs = self.shape
        matrix = jnp.zeros((items, legs + 1)).at[self.item, self.leg].add(self.amount * self.discounting.factors(shift))
        return Weights(on_legs=matrix[:, :-1], certain=matrix[:, -1])
