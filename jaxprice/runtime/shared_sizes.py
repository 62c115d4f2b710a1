"""Sizes of arrays that many deals share.

A kernel is compiled for each shape of its arguments, which takes far longer than valuing a few contracts. So a small
job's arrays are padded to a few coarse sizes, and another age or term needs no new kernel. A large job's are hardly
padded, since there the padding would take the time.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from jaxprice_kernels.numerics.padding import next_multiple, next_power_of_two, padded
from jaxprice_kernels.numerics.tree import Array

from .compute import in_float64, light

SMALL = 2**16
"""A kernel gets through this many numbers in milliseconds."""

LONG_RUN = 2**24
"""Past this many paths, padding each of them takes longer than compiling."""

_SHORT_PIECE, _LONG_PIECE = 2**9, 2**15


def shared_size(length: int, sizes: Sequence[int], *, rows: int = 1, step: int = 32) -> int:
    """What to pad `rows` of this length to.

    That is the first of the `sizes` that holds them, or else a power of two, if the whole then stays SMALL. Failing
    both, it is a multiple of `step`.
    """
    fine = next_multiple(length, of=step)
    power_of_two = next_power_of_two(fine)
    return next((size for size in (*sizes, power_of_two) if length <= size and rows * size <= SMALL), fine)


def pieces(columns: Sequence[np.ndarray], length: int) -> list[list[np.ndarray]]:
    """The columns, cut side by side into pieces of one length. The last is filled up with zeros."""
    starts = range(0, max(len(columns[0]), 1), length)
    return [[padded(column[start : start + length], length) for column in columns] for start in starts]


@in_float64
def in_pieces(kernel: Callable[..., Array], parameters: ArrayLike, *arrays: ArrayLike) -> np.ndarray:
    """kernel(parameters, *arrays), for a kernel that treats each element by itself and so can be given any piece."""
    broadcast = np.broadcast_arrays(*(np.asarray(array, float) for array in arrays))
    first = broadcast[0]
    length = _SHORT_PIECE if first.size <= _LONG_PIECE else _LONG_PIECE
    columns = [array.ravel() for array in broadcast]
    values = [light(kernel)(np.asarray(parameters, float), *piece) for piece in pieces(columns, length)]
    return np.concatenate(values)[: first.size].reshape(first.shape)
