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
    traced_once = jax.jit(kernel)  # for its shapes, and again in the loop

    def task_of(number: Array | int) -> Array:
        first = number // replicates * batch.task_paths
        return jnp.stack([number % replicates, first, jnp.minimum(batch.task_paths, paths_each - first)])

    def add_task(index: Array, sums: Sums[Total, ByReplicate]) -> Sums[Total, ByReplicate]:
        number = batch.start + index * batch.step
        for_total, for_replicate = traced_once(*arguments, extent, task_of(number))

        def add_to_row(by_row: Array, term: Array) -> Array:
            row = number % rows
            return lax.dynamic_update_index_in_dim(by_row, by_row[row] + term, row, axis=0)

        return Sums(added(sums.total, for_total), jax.tree.map(add_to_row, sums.by_replicate, for_replicate))

    for_total, for_replicate = jax.eval_shape(traced_once, *arguments, extent, task_of(batch.start))
    nothing = Sums(
        total=jax.tree.map(jnp.zeros_like, for_total),
        by_replicate=jax.tree.map(lambda term: jnp.zeros((rows, *term.shape)), for_replicate),
    )
    count = (batch.stop - batch.start + batch.step - 1) // batch.step
    return lax.fori_loop(0, count, add_task, nothing)


def added(sums: Arrays, more: Arrays) -> Arrays:
    """Two nests of arrays, added array by array."""
    return jax.tree.map(jnp.add, sums, more)
