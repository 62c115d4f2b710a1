"""Dataclasses that JAX can trace, and the shifts that sensitivities are taken against."""

from dataclasses import dataclass, field
from typing import Any, TypeAlias, TypeVar, dataclass_transform

import jax
import numpy as np

Array: TypeAlias = jax.Array | np.ndarray
"""A numpy array where the host builds it or gets it back, and a JAX array inside a kernel."""

Scalar: TypeAlias = Array | float
"""One number, which a kernel traces."""

PyTree: TypeAlias = Any
"""Any nest of tuples and dataclasses with arrays at its ends. JAX has no type for that."""

Leaf: TypeAlias = Any
"""An array field: numpy when the host builds it, a JAX tracer inside a kernel."""

T = TypeVar("T")

SHIFT_AGES = 151
"""Ages 0 to 150 each have a mortality multiplier; older lives use the last one."""


def static() -> Any:
    """Mark a field as part of the compiled program, so that changing it compiles again."""
    return field(metadata={"static": True})


@dataclass_transform(frozen_default=True, field_specifiers=(static,))
def pytree(cls: type[T]) -> type[T]:
    """Make a class a frozen dataclass whose other fields are traced."""
    return jax.tree_util.register_dataclass(dataclass(frozen=True)(cls))


@pytree
class Shift:
    """A move away from the stated assumptions."""

    rate: Leaf  # added to every yearly effective zero rate
    drift: Leaf  # multiplies the trend
    volatility: Leaf  # multiplies every shock
    mortality: Leaf  # [SHIFT_AGES], multiplies the force of mortality


def no_shift() -> Shift:
    """The assumptions as stated."""
    return Shift(np.zeros(()), np.ones(()), np.ones(()), np.ones(SHIFT_AGES))
