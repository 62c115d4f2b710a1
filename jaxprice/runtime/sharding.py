"""Run kernels on several devices and hosts.

Of a sweep, each device adds up its own share, and one collective adds those at the end. Results that are not added,
such as refits, are gathered. Either way all hosts go on with the same numbers.
"""

import functools
import itertools
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import TypeVar

import jax
import numpy as np
from jax.flatten_util import ravel_pytree
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from . import compute

Arrays = TypeVar("Arrays")
"""Any nest of tuples and dataclasses with arrays at its ends."""

_AXIS = "tasks"
_COPY_ON_EACH = PartitionSpec()
_ROW_ON_EACH = PartitionSpec(_AXIS)


def row_of(arrays: Arrays, index: int) -> Arrays:
    """One row of every array. Of numpy's arrays it is a view, even where the row is a single number."""
    return jax.tree.map(lambda array: array[index, ...], arrays)


def all_devices() -> Mesh:
    return Mesh(np.array(compute.devices()), (_AXIS,))


def copied(arrays: Arrays, mesh: Mesh) -> Arrays:
    """The arrays, replicated: with a copy on each device of the mesh."""
    return _placed(arrays, NamedSharding(mesh, _COPY_ON_EACH))


def dealt(rows: list[Arrays], mesh: Mesh) -> Arrays:
    """The `rows`, stacked and sharded: with one of them on each device of the mesh."""
    return _placed(_stacked(rows, mesh.size), NamedSharding(mesh, _ROW_ON_EACH))


def sharded(kernel: Callable[..., Arrays], arguments: tuple[object, ...], tasks: Iterable[object]) -> Iterator[Arrays]:
    """kernel(*arguments, task) for each task in order, as numpy. Each device takes one task at a time."""
    mesh = all_devices()
    compiled = compute.hot(bound(_gathered, kernel, mesh))
    placed_arguments = copied(arguments, mesh)
    waiting = iter(tasks)
    while some := list(itertools.islice(waiting, mesh.size)):
        results = jax.device_get(compiled(placed_arguments, dealt(some, mesh)))
        for index in range(len(some)):
            yield row_of(results, index)


def _gathered(kernel: Callable[..., Arrays], mesh: Mesh, arguments: tuple[object, ...], tasks: object) -> Arrays:
    """kernel(*arguments, task) for a task on each device. Every device gets the results of all, as rows."""

    def run(arguments: tuple[object, ...], tasks_here: object) -> Arrays:
        return jax.lax.all_gather(kernel(*arguments, row_of(tasks_here, 0)), _AXIS)

    specs = _COPY_ON_EACH, _ROW_ON_EACH
    return jax.shard_map(run, mesh=mesh, in_specs=specs, out_specs=_COPY_ON_EACH, check_vma=False)(arguments, tasks)


def on_each_device(
    kernel: Callable[..., Arrays], mesh: Mesh, arguments: tuple[object, ...], extent: object, batches: object
) -> Arrays:
    """kernel(arguments, extent, batch) for a batch on each device. Each keeps its own result, as a row."""

    def run(arguments: tuple[object, ...], extent: object, batches_here: object) -> Arrays:
        return jax.tree.map(lambda array: array[None], kernel(arguments, extent, row_of(batches_here, 0)))

    specs = _COPY_ON_EACH, _COPY_ON_EACH, _ROW_ON_EACH
    mapped = jax.shard_map(run, mesh=mesh, in_specs=specs, out_specs=_ROW_ON_EACH, check_vma=False)
    return mapped(arguments, extent, batches)


def sum_of_rows(mesh: Mesh, rows: Arrays) -> Arrays:
    """The sum of the devices' rows, on each. The arrays are laid end to end, so that a single collective adds all."""

    def run(rows_here: Arrays) -> Arrays:
        end_to_end, taken_apart = ravel_pytree(row_of(rows_here, 0))
        return taken_apart(jax.lax.psum(end_to_end, _AXIS))

    return jax.shard_map(run, mesh=mesh, in_specs=_ROW_ON_EACH, out_specs=_COPY_ON_EACH)(rows)


def joined(rows: Arrays, mesh: Mesh) -> Arrays:
    """The sum of the devices' rows, as plain arrays on one of this host's devices."""
    return jax.tree.map(lambda copies: copies.addressable_data(0), compute.hot(bound(sum_of_rows, mesh))(rows))


@functools.cache
def bound(function: Callable[..., Arrays], *leading: Hashable) -> Callable[..., Arrays]:
    """The function with its first arguments fixed. The same ones give the same object, which is compiled once."""
    partial = functools.partial(function, *leading)
    names = [getattr(part, "__name__", None) for part in (function, *leading)]
    vars(partial)["__name__"] = "_".join(filter(None, names))  # as a profiler shows it
    return partial


def _stacked(tasks: list[Arrays], rows: int) -> Arrays:
    """The tasks as rows of arrays. Every device needs a row, so those that are left over repeat the last task."""
    repeats = [tasks[-1]] * (rows - len(tasks))
    return jax.tree.map(lambda *arrays: np.stack(arrays), *tasks, *repeats)


def _placed(arrays: Arrays, sharding: NamedSharding) -> Arrays:
    """The arrays on the devices. Each host holds them whole, and gives its own devices their parts."""

    def place(array: np.ndarray) -> jax.Array:
        return jax.make_array_from_callback(array.shape, sharding, lambda part: array[part])

    return jax.tree.map(place, jax.tree.map(np.asarray, arrays))


def in_any_process(*flags: bool) -> list[bool]:
    """For each flag, whether any process has raised it. All must ask, and each waits for the others."""
    if jax.process_count() == 1:
        return list(flags)
    mesh = all_devices()
    counts = joined(dealt([np.array(flags, np.int32)], mesh), mesh)  # a host fills only its own devices' rows
    return [count > 0 for count in np.asarray(counts).tolist()]
