"""Rows of arrays in batches of one size, so that a kernel is compiled once for any number of rows."""

import math
import operator
from collections.abc import Sequence

import jax
import numpy as np

from jaxprice_kernels.numerics.tree import PyTree


def batches_of(rows: PyTree, size: int) -> list[PyTree]:
    """Each array is cut along its first axis. The last batch is filled by repeating the last row."""
    count = len(jax.tree.leaves(rows)[0])
    places = np.minimum(np.arange(math.ceil(count / size) * size), count - 1).reshape(-1, size)
    return [jax.tree.map(operator.itemgetter(batch), rows) for batch in places]


def joined(results: Sequence[PyTree], count: int) -> PyTree:
    """What a kernel made of those batches, end to end, for the `count` rows that there were."""
    return jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *results)
