"""Run a kernel's tasks on several devices and hosts, one task on each at a time.

Every host receives every task's result and adds them up in the same order, so the number of devices changes no digit
beyond rounding, and all hosts go on with the same numbers.
"""

import functools
import hashlib
import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

import jax
import numpy as np
from jax.experimental.multihost_utils import process_allgather
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from . import runtime
from .errors import JaxpriceError

Arrays = TypeVar("Arrays")
"""Any nest of tuples and dataclasses with arrays at its ends."""

_AXIS = "tasks"
_COPY_ON_EACH = PartitionSpec()
_ROW_ON_EACH = PartitionSpec(_AXIS)


def row_of(arrays: Arrays, index: int) -> Arrays:
    """One row of every array. Of numpy's arrays it is a view, even where the row is a single number."""
    return jax.tree.map(lambda array: array[index, ...], arrays)


def sharded(kernel: Callable[..., Arrays], arguments: tuple[object, ...], tasks: Iterable[object]) -> Iterator[Arrays]:
    """kernel(*arguments, task) for each task in order, as numpy."""
    mesh = Mesh(np.array(runtime.devices()), (_AXIS,))
    compiled = runtime.hot(_on_each_device(kernel, mesh))
    placed_arguments = _placed(arguments, NamedSharding(mesh, _COPY_ON_EACH))
    waiting = iter(tasks)
    while batch := list(itertools.islice(waiting, mesh.size)):
        placed_tasks = _placed(_stacked(batch, mesh.size), NamedSharding(mesh, _ROW_ON_EACH))
        results = jax.device_get(compiled(placed_arguments, placed_tasks))
        for index in range(len(batch)):
            yield row_of(results, index)


@functools.cache
def _on_each_device(kernel: Callable[..., object], mesh: Mesh) -> Callable[..., object]:
    """A kernel of (arguments, a task for each device), which gives every device the results of all."""

    def run(arguments: tuple[object, ...], tasks_here: object) -> object:
        return jax.lax.all_gather(kernel(*arguments, row_of(tasks_here, 0)), _AXIS)

    return jax.shard_map(
        run, mesh=mesh, in_specs=(_COPY_ON_EACH, _ROW_ON_EACH), out_specs=_COPY_ON_EACH, check_vma=False
    )


def _stacked(tasks: list[Arrays], rows: int) -> Arrays:
    """The tasks as rows of arrays. Every device needs a row, so those that are left over repeat the last task."""
    repeats = [tasks[-1]] * (rows - len(tasks))
    return jax.tree.map(lambda *arrays: np.stack(arrays), *tasks, *repeats)


def _placed(arrays: Arrays, sharding: NamedSharding) -> Arrays:
    """The arrays on the devices. Each host holds them whole, and gives its own devices their parts."""

    def place(array: np.ndarray) -> jax.Array:
        return jax.make_array_from_callback(array.shape, sharding, lambda part: array[part])

    return jax.tree.map(place, jax.tree.map(np.asarray, arrays))


def check_same(*facts: object) -> None:
    """Refuse hosts that hold different deals or data, which would add up paths that do not belong together."""
    if jax.process_count() == 1:
        return
    digest = hashlib.sha256(repr(facts).encode()).digest()
    digests = process_allgather(np.frombuffer(digest, np.uint8))
    if (digests != digests[0]).any():
        raise JaxpriceError("the processes were given different deals or data; give each the same files and flags")
