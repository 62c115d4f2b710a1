"""Rows of arrays in batches of one size, so that a kernel is compiled once for any number of rows."""

import math
import operator
from collections.abc import Callable, Sequence

import jax
import numpy as np
from threadpoolctl import threadpool_limits

from jaxprice_kernels.numerics.tree import PyTree

from .compute import device
from .parallel import in_parallel
from .progress import tracked


def batches_of(rows: PyTree, size: int) -> list[PyTree]:
    """The `rows` in batches of this size, cut along each array's first axis. The last repeats the last row to fill."""
    count = len(jax.tree.leaves(rows)[0])
    places = np.minimum(np.arange(math.ceil(count / size) * size), count - 1).reshape(-1, size)
    return [jax.tree.map(operator.itemgetter(batch), rows) for batch in places]


def joined(results: Sequence[PyTree], count: int) -> PyTree:
    """A kernel's results for the batches of `batches_of`, end to end and cut back to the `count` of rows."""
    return jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *results)


def in_batches(
    kernel: Callable[..., PyTree], shared: tuple[object, ...], *, rows: PyTree, size: int, label: str
) -> PyTree:
    """kernel(*shared, batch) over all the rows."""
    count = len(jax.tree.leaves(rows)[0])
    if device().platform != "cpu":
        size *= 32
    batches = batches_of(rows, size)
    with threadpool_limits(1, "blas"):  # every core has a batch already, and LAPACK's own threads would only spin
        results = list(tracked(in_parallel(kernel, shared, batches), len(batches), label))
    return joined(results, count)
