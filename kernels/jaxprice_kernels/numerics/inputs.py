"""The one pytree of inputs that a price is differentiated in. A new gradient is a new leaf of it."""

from dataclasses import replace
from typing import Protocol, Self, TypeVar, runtime_checkable

import jax
import jax.numpy as jnp

from .discounting import Discounting, each_discounting
from .tree import Array, PyTree, Shift, pytree

Arrays = TypeVar("Arrays")


@runtime_checkable
class HoldsParameters(Protocol):
    """A part of a job or of a valuer that depends on the mortality's parameters."""

    def with_parameters(self, parameters: PyTree) -> Self:
        """The same part, for these `Inputs.parameters`."""


@pytree
class Inputs:
    """What may move. A gradient is an `Inputs` too, with the derivatives in its fields.

    A field that is None stays as the deal states it, and costs the backward pass nothing.
    """

    shift: Shift
    parameters: PyTree = None  # the mortality's, in place of its own
    curve: Array | None = None  # [terms]: added to the zero rates at terms 1, 2, ...; linear between, and flat outside

    def applied_to(self, arrays: Arrays) -> Arrays:
        """A job or valuers, with these `parameters` and this `curve`. Kernels take the `shift` as an argument."""

        def with_parameters(part: object) -> object:
            return part.with_parameters(self.parameters) if isinstance(part, HoldsParameters) else part

        def with_curve(part: Discounting) -> Discounting:
            assert self.curve is not None
            terms = jnp.arange(1.0, len(self.curve) + 1)
            return replace(part, zero=part.zero + jnp.interp(part.times, terms, self.curve))

        if self.parameters is not None:
            arrays = jax.tree.map(with_parameters, arrays, is_leaf=lambda part: isinstance(part, HoldsParameters))
        return arrays if self.curve is None else each_discounting(with_curve, arrays)
