"""Many tasks in one call of a kernel, so that their sums never leave the device.

The tasks of a run are numbered from 0, and visit the replicates in turn: first the leading paths of each, then the next
paths of each, and so on.
"""

import math
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .tree import Array

Total = TypeVar("Total")
ByReplicate = TypeVar("ByReplicate")
Arrays = TypeVar("Arrays")


class Sums(NamedTuple, Generic[Total, ByReplicate]):
    """What some tasks add up to."""

    total: Total  # over all of them
    by_replicate: ByReplicate  # over each replicate's: every array gains a first axis, and is in float64


class Batch(NamedTuple):
    """The tasks with the numbers range(start, stop, step). All four are traced, so none is compiled in."""

    start: Array | int
    stop: Array | int
    step: Array | int
    task_paths: Array | int  # in each task but a replicate's last


class Packed(NamedTuple, Generic[Total, ByReplicate]):
    """Sums with their arrays laid end to end, in float64. Two additions compile sooner than one for each array."""

    total: Array  # [numbers]
    by_replicate: Array  # [rows, numbers]
    form: tuple[Total, ByReplicate]  # one task's arrays, each with a first axis of length 0: only shapes and types

    def unpacked(self) -> Sums[Total, ByReplicate]:
        """In a kernel, or on the host, where the arrays are views of these."""
        of_total, of_replicate = self.form
        parts = _cut(self.total, of_total)
        total = jax.tree.map(lambda part, form: part.astype(form.dtype, copy=False), parts, of_total)
        return Sums(total, _cut(self.by_replicate, of_replicate))


def _end_to_end(arrays: object) -> jax.Array:
    parts = [lax.convert_element_type(array, float).reshape(-1) for array in jax.tree.leaves(arrays) if array.size]
    return lax.concatenate(parts, 0) if parts else jnp.zeros(0)


def _cut(numbers: Array, form: Arrays) -> Arrays:
    """The reverse of `_end_to_end`, along the last axis."""
    leaves, structure = jax.tree.flatten(form)
    parts, start = [], 0
    for leaf in leaves:
        stop = start + math.prod(leaf.shape[1:])
        parts.append(numbers[..., start:stop].reshape(numbers.shape[:-1] + leaf.shape[1:]))
        start = stop
    return jax.tree.unflatten(structure, parts)


def packed_batch(
    kernel: Callable[..., tuple[Total, ByReplicate]],
    rows: int,
    arguments: tuple[object, ...],
    extent: Array,
    batch: Batch,
) -> Packed[Total, ByReplicate]:
    """Σ kernel(*arguments, extent, task) over a batch. The second of its pair goes to row (task's number mod `rows`).

    With a row for each replicate, that is the replicate's. Fewer rows serve a batch with no more tasks than rows.
    """
    replicates, paths_each = extent
    traced_once = jax.jit(kernel, inline=True)  # for its shapes, and again in the loop

    # Nothing here is negative, so lax's plain operations serve. Those of jax.numpy take longer to trace and compile.
    def add_task(carry: tuple[jax.Array, jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array, jax.Array]:
        number, total, by_row = carry
        first = lax.div(number, replicates) * batch.task_paths
        task = jnp.stack([lax.rem(number, replicates), first, lax.min(batch.task_paths, paths_each - first)])
        for_total, for_replicate = map(_end_to_end, traced_once(*arguments, extent, task))
        row = lax.rem(number, rows)
        before = lax.dynamic_index_in_dim(by_row, row, keepdims=False, allow_negative_indices=False)
        by_row = lax.dynamic_update_index_in_dim(by_row, before + for_replicate, row, 0, allow_negative_indices=False)
        return number + batch.step, total + for_total, by_row

    shapes = jax.eval_shape(traced_once, *arguments, extent, jax.ShapeDtypeStruct((3,), extent.dtype))
    in_total, in_a_row = (sum(array.size for array in jax.tree.leaves(part)) for part in shapes)
    nothing = jnp.asarray(batch.start, extent.dtype), jnp.zeros(in_total), jnp.zeros((rows, in_a_row))
    _, total, by_row = lax.while_loop(lambda carry: carry[0] < batch.stop, add_task, nothing)
    return Packed(total, by_row, form=jax.tree.map(lambda array: np.zeros((0, *array.shape), array.dtype), shapes))


def sum_batch(
    kernel: Callable[..., tuple[Total, ByReplicate]],
    replicates: int,
    arguments: tuple[object, ...],
    extent: Array,
    batch: Batch,
) -> Sums[Total, ByReplicate]:
    """`packed_batch` with a row for each replicate, in the arrays that other kernels read."""
    return packed_batch(kernel, replicates, arguments, extent, batch).unpacked()


def added(sums: Arrays, more: Arrays) -> Arrays:
    """Two nests of arrays, added array by array."""
    return jax.tree.map(lax.add, sums, more)
