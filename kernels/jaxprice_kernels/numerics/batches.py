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
    """The sums of a kernel's two results over some tasks: the first over all of them, the second by replicate."""

    total: Total  # over all of them
    by_replicate: ByReplicate  # over each replicate's: every array gains a first axis, and is in float64


class Batch(NamedTuple):
    """The tasks with the numbers range(start, stop, step). All four are traced, so none is compiled in."""

    start: Array | int
    stop: Array | int
    step: Array | int
    task_paths: Array | int  # in each task but a replicate's last


class Packed(NamedTuple, Generic[Total, ByReplicate]):
    """`Sums` with each row's arrays laid end to end, since one addition compiles sooner than one for each array.

    The total stays as it is: packing that too made the path kernel a tenth slower on a CPU.
    """

    total: Total
    by_replicate: Array  # [rows, numbers]
    form: ByReplicate  # a row's arrays, each with a first axis of length 0: only their shapes

    def unpacked(self) -> Sums[Total, ByReplicate]:
        """Cut the rows back into their arrays, each [rows, ...]. On the host, those are views and nothing is copied."""
        leaves, structure = jax.tree.flatten(self.form)
        parts, start = [], 0
        for leaf in leaves:
            stop = start + math.prod(leaf.shape[1:])
            parts.append(self.by_replicate[:, start:stop].reshape(len(self.by_replicate), *leaf.shape[1:]))
            start = stop
        return Sums(self.total, jax.tree.unflatten(structure, parts))


def _end_to_end(arrays: object) -> jax.Array:
    parts = [lax.convert_element_type(array, float).reshape(-1) for array in jax.tree.leaves(arrays) if array.size]
    return lax.concatenate(parts, 0) if parts else jnp.zeros(0)


def packed_batch(
    kernel: Callable[..., tuple[Total, ByReplicate]],
    rows: int,
    arguments: tuple[object, ...],
    extent: Array,
    batch: Batch,
) -> Packed[Total, ByReplicate]:
    """Add up kernel(*arguments, extent, task) over the tasks of a `batch`, in one loop on the device.

    The kernel returns a pair of pytrees. The first is added to the total, and the second to the row (task's number mod
    `rows`). With a row for each replicate, that is the replicate's; fewer rows serve a batch with no more tasks than
    rows. `extent` [2] is (replicates, paths in each), and a task [3] is (replicate, first path, number of paths).
    """
    replicates, paths_each = extent
    traced_once = jax.jit(kernel, inline=True)  # for its shapes, and again in the loop

    # Nothing here is negative, so lax's plain operations serve. Those of jax.numpy take longer to trace and compile.
    def add_task(carry: tuple[jax.Array, Total, jax.Array]) -> tuple[jax.Array, Total, jax.Array]:
        number, total, by_row = carry
        first = lax.div(number, replicates) * batch.task_paths
        task = jnp.stack([lax.rem(number, replicates), first, lax.min(batch.task_paths, paths_each - first)])
        for_total, for_replicate = traced_once(*arguments, extent, task)
        row = lax.rem(number, rows)
        before = lax.dynamic_index_in_dim(by_row, row, keepdims=False, allow_negative_indices=False)
        after = before + _end_to_end(for_replicate)
        by_row = lax.dynamic_update_index_in_dim(by_row, after, row, axis=0, allow_negative_indices=False)
        return number + batch.step, added(total, for_total), by_row

    of_total, of_row = jax.eval_shape(traced_once, *arguments, extent, jax.ShapeDtypeStruct((3,), extent.dtype))
    no_total = jax.tree.map(lambda array: lax.full(array.shape, 0, array.dtype), of_total)
    no_rows = jnp.zeros((rows, sum(array.size for array in jax.tree.leaves(of_row))))
    start = jnp.asarray(batch.start, extent.dtype)
    _, total, by_row = lax.while_loop(lambda carry: carry[0] < batch.stop, add_task, (start, no_total, no_rows))
    return Packed(total, by_row, form=jax.tree.map(lambda array: np.zeros((0, *array.shape)), of_row))


def sum_batch(
    kernel: Callable[..., tuple[Total, ByReplicate]],
    replicates: int,
    arguments: tuple[object, ...],
    extent: Array,
    batch: Batch,
) -> Sums[Total, ByReplicate]:
    """Add up kernel(*arguments, extent, task) over the tasks of a `batch`, in total and for each of the `replicates`.

    It is `packed_batch` with a row for each replicate, unpacked into the arrays that other kernels read.
    """
    return packed_batch(kernel, replicates, arguments, extent, batch).unpacked()


def added(sums: Arrays, more: Arrays) -> Arrays:
    """The sum of two pytrees with the same structure, array by array."""
    return jax.tree.map(lax.add, sums, more)
