"""Sobol's direction numbers, and the first blocks of a table of draws.

Each dimension has a primitive polynomial x^d + a₁x^(d−1) + ... + a_(d−1)x + 1 and d odd starting numbers m₁, ..., m_d.
The rest follow from the recurrence

    m_k = 2a₁m_(k−1) ⊕ 2²a₂m_(k−2) ⊕ ... ⊕ 2^d m_(k−d) ⊕ m_(k−d),

and the k-th direction number is the binary fraction m_k / 2^k.

JAX has no Sobol points. SciPy makes them on the host, one after another, so they would have to be stored and sent to
the device. From the direction numbers a kernel makes any block for itself, as one fixed block XOR a single point, and a
gradient's backward pass can make it again.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .draws import Draws

BITS = 32


class Dimension(NamedTuple):
    """One dimension of the Sobol sequence, as a row of Joe and Kuo's table gives it."""

    polynomial: int  # its coefficients as bits, that of the highest power first
    initial: Sequence[int]  # m₁, ..., m_d


def direction_numbers(dimensions: Sequence[Dimension]) -> np.ndarray:
    """The direction numbers of a Sobol sequence, as uint32 [1 + len(dimensions), 32] with their bits in reverse order.

    The first dimension needs no row of the table: its every m is 1. This uses Python's integers, so call it outside
    `jit`.
    """
    rows = [[1] * BITS, *(_continued(dimension) for dimension in dimensions)]
    return np.array([[_mirrored(m, width=k) for k, m in enumerate(row, 1)] for row in rows], np.uint32)


def _continued(dimension: Dimension) -> list[int]:
    """m₁, ..., m₃₂, by the recurrence."""
    m = list(dimension.initial)
    degree = len(m)
    while len(m) < BITS:
        following = m[-degree]
        for lag in range(1, degree + 1):
            coefficient = (dimension.polynomial >> (degree - lag)) & 1
            if coefficient:
                following ^= m[-lag] << lag
        m.append(following)
    return m


def _mirrored(number: int, width: int) -> int:
    """The number whose `width` binary digits are these in reverse."""
    return int(f"{number:0{width}b}"[::-1], 2)


def normal_block(draws: Draws, first: jax.Array) -> jax.Array:
    """One block of standard normal draws [dims, block] of the first replicate, from the path `first` [] on."""
    return jnp.asarray(draws.stream(jnp.zeros_like(first))(first))
