"""Many tasks in one call of a kernel, so that their sums never leave the device.

The tasks of a run are numbered from 0, and visit the replicates in turn: first the leading paths of each, then the next
paths of each, and so on.
"""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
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


def sum_batch(
    kernel: Callable[..., tuple[Total, ByReplicate]],
    rows: int,
    arguments: tuple[object, ...],
    extent: Array,
    batch: Batch,
) -> Sums[Total, ByReplicate]:
    """Σ kernel(*arguments, extent, task) over a batch. The second of its pair goes to row (task's number mod `rows`).

    With a row for each replicate, that is the replicate's. Fewer rows serve a batch with no more tasks than rows.
    """
    replicates, paths_each = extent
    traced_once = jax.jit(kernel, inline=True)  # for its shapes, and again in the loop

    # Nothing here is negative, so lax's plain operations serve. Those of jax.numpy take longer to trace and compile.
    def add_task(carry: tuple[Array, Sums[Total, ByReplicate]]) -> tuple[Array, Sums[Total, ByReplicate]]:
        number, sums = carry
        first = lax.div(number, replicates) * batch.task_paths
        task = jnp.stack([lax.rem(number, replicates), first, lax.min(batch.task_paths, paths_each - first)])
        for_total, for_replicate = traced_once(*arguments, extent, task)
        row = lax.rem(number, rows)

        def add_to_row(by_row: Array, term: Array) -> Array:
            before = lax.dynamic_index_in_dim(by_row, row, keepdims=False, allow_negative_indices=False)
            after = lax.add(before, lax.convert_element_type(term, before.dtype))
            return lax.dynamic_update_index_in_dim(by_row, after, row, axis=0, allow_negative_indices=False)

        by_replicate = jax.tree.map(add_to_row, sums.by_replicate, for_replicate)
        return number + batch.step, Sums(added(sums.total, for_total), by_replicate)

    for_total, for_replicate = jax.eval_shape(traced_once, *arguments, extent, jax.ShapeDtypeStruct((3,), extent.dtype))
    nothing = Sums(
        total=jax.tree.map(lambda term: lax.full(term.shape, 0, term.dtype), for_total),
        by_replicate=jax.tree.map(lambda term: lax.full((rows, *term.shape), 0, float), for_replicate),
    )
    start = jnp.asarray(batch.start, extent.dtype)
    _, sums = lax.while_loop(lambda carry: carry[0] < batch.stop, add_task, (start, nothing))
    return sums


def added(sums: Arrays, more: Arrays) -> Arrays:
    """Two nests of arrays, added array by array."""
    return jax.tree.map(lax.add, sums, more)
