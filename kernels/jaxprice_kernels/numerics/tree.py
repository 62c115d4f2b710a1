"""Dataclasses that JAX can trace, and the shifts that sensitivities are taken against."""

from dataclasses import MISSING, dataclass, field
from types import ModuleType
from typing import Any, TypeAlias, TypeVar, dataclass_transform

import jax
import jax.numpy as jnp
import numpy as np

Array: TypeAlias = jax.Array | np.ndarray
"""A numpy array where the host builds it or gets it back, and a JAX array inside a kernel."""

Scalar: TypeAlias = Array | float
"""One number, which a kernel traces."""

PyTree: TypeAlias = Any
"""Any nest of tuples and dataclasses with arrays at its ends. JAX has no type for that."""

T = TypeVar("T")

SHIFT_AGES = 151
"""Ages 0 to 150 each have a mortality multiplier; older lives use the last one."""


def namespace_of(*arrays: object) -> ModuleType:
    """`jax.numpy` if any of the `arrays` is JAX's, as inside a kernel or under `grad`, and `numpy` otherwise.

    A formula that is written on it serves kernels and the host alike. The host's small arrays come in ever new shapes,
    and JAX would compile each operation again for each of those.
    """
    return jnp if any(isinstance(array, jax.Array) for array in arrays) else np


def static(default: object = MISSING) -> Any:
    """Mark a field as part of the compiled program, so that changing it compiles again."""
    return field(default=default, metadata={"static": True})


@dataclass_transform(frozen_default=True, field_specifiers=(static,))
def pytree(cls: type[T]) -> type[T]:
    """Make a class a frozen dataclass that kernels can take and return. Fields that are not `static()` are traced."""
    return jax.tree_util.register_dataclass(dataclass(frozen=True)(cls))


def floats_of(arrays: PyTree) -> PyTree:
    """The nest of `arrays` with None in place of each that has no derivative, such as an index or a mask."""
    return jax.tree.map(lambda leaf: leaf if jnp.issubdtype(jnp.result_type(leaf), jnp.floating) else None, arrays)


def with_floats(arrays: T, floats: PyTree) -> T:
    """The nest of `arrays` with other `floats`, which are nested as `floats_of` gives them."""
    return jax.tree.map(lambda new, old: old if new is None else new, floats, arrays, is_leaf=lambda new: new is None)


@pytree
class Shift:
    """A move away from the stated assumptions, which every kernel that prices takes as an argument.

    A plain price is the price at `no_shift()`. A scenario is the price at another shift: `rate` = 0.01 with
    `mortality` = 0.9 at all ages means rates one point higher and mortality a tenth lighter. A sensitivity is a
    derivative in one of these fields, so a gradient is a Shift too, with those derivatives in its fields.
    """

    rate: Array  # []: added to every yearly effective zero rate; 0 as stated
    drift: Array  # []: multiplies the trend of a stochastic model; 1 as stated
    volatility: Array  # []: multiplies every shock of a stochastic model; 1 as stated
    mortality: Array  # [SHIFT_AGES]: multiplies the force of mortality at each age; 1 as stated
    steps: Array | None = None  # [years, factors]: added to the mean of a fitted model's steps; None in the real world


def no_shift() -> Shift:
    """The assumptions as stated: nothing is added to the rates, and every multiplier is 1."""
    return Shift(rate=np.zeros(()), drift=np.ones(()), volatility=np.ones(()), mortality=np.ones(SHIFT_AGES))
