"""Discount factors that sensitivities can move. This is the one place that turns rates into factors."""

from collections.abc import Callable
from typing import TypeVar

import jax

from .tree import Array, Shift, namespace_of, pytree

Arrays = TypeVar("Arrays")


@pytree
class Discounting:
    """The zero curve at the times of some payments. It serves kernels, and with numpy's arrays the host too."""

    times: Array  # years from now, in any shape
    zero: Array  # yearly effective rates, the shape of `times`
    indexation: Array  # the log of the price index where a payment is linked to it, else 0

    def log_factors(self, shift: Shift) -> Array:
        """ln v(t) = indexation − t · ln(1 + zero + shift.rate), in the shape of `times`."""
        rates = self.zero + shift.rate
        return self.indexation - self.times * namespace_of(rates).log1p(rates)

    def factors(self, shift: Shift) -> Array:
        """The discount factors v(t) = exp(indexation) · (1 + zero + shift.rate)^(−t), in the shape of `times`."""
        logs = self.log_factors(shift)
        return namespace_of(logs).exp(logs)


def each_discounting(change: Callable[[Discounting], Discounting], arrays: Arrays) -> Arrays:
    """A nest of `arrays`, with `change` applied to every `Discounting` in it."""

    def is_discounting(part: object) -> bool:
        return isinstance(part, Discounting)

    return jax.tree.map(lambda part: change(part) if is_discounting(part) else part, arrays, is_leaf=is_discounting)
