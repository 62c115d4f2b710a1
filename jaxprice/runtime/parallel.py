"""Run a kernel over every path of a simulation, on all cores or all devices.

- A *replicate* is one of the independent runs that make up a simulation. Their spread gives the standard error.
- The *extent* is a simulation's size: the array (number of replicates, paths in each).
- A *task* is the work of one call of a kernel: the array (replicate, first path, number of paths).
- A *sweep* runs a kernel on every task of an extent and adds up what it returns, so that no path has to be stored.
- A *batch* is the tasks of a sweep that one dispatch loops over.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from typing import TypeVar

import jax
import numpy as np

from jaxprice_kernels.numerics.batches import Batch, ByReplicate, Sums, Total, packed_batch

from . import checkpoint, compute
from .adders import Adder, OnCores, OnDevices, flattened, rows_for_a_core, zero_sums
from .checkpoint_file import Progress
from .platforms import block_size, draws_in, settings, with_block
from .progress import tracked
from .sharding import bound, sharded
from .threads import in_threads

Returned = TypeVar("Returned")

_BYTES_FOR_A_DRAW = 2048
"""Making a draw and following it takes about as long as reading this much of a kernel's arguments."""


def tasks_of(extent: np.ndarray) -> Iterator[np.ndarray]:
    """Tasks that hold every path once. They visit the replicates in turn."""
    replicates, paths_each = extent
    most = settings().task_paths
    for first in range(0, paths_each, most):
        for replicate in range(replicates):
            yield np.array([replicate, first, min(most, paths_each - first)])


def in_parallel(
    kernel: Callable[..., Returned], arguments: tuple[object, ...], tasks: Iterable[object]
) -> Iterator[Returned]:
    """kernel(*arguments, task) for each task in order, as numpy. Any arrays of one shape can serve as the tasks."""
    if len(compute.devices()) > 1:
        yield from sharded(kernel, arguments, tasks)
    else:
        # On a GPU, one result is copied to the host while the next is made.
        yield from in_threads(kernel, arguments, tasks, workers=compute.cores() if settings().threads else 2)


@compute.in_float64
def sweep(
    kernel: Callable[..., tuple[Total, ByReplicate]],
    arguments: tuple[object, ...],
    extent: np.ndarray,
    label: str = "Simulating",
    *,
    scenarios: int = 1,
    fetch: bool = True,
) -> Sums[Total, ByReplicate]:
    """Add up kernel(*arguments, extent, task): the first of its pair over all tasks, the second by replicate.

    The order of the sums is fixed beforehand, so a run repeats to the last digit; other numbers of cores or devices
    change only rounding. `label` names the progress bar. A kernel that values each path under several `scenarios` gets
    shorter batches. The sums are numpy's, unless `fetch` is false: then they stay where they were added up.
    """
    extent = extent.astype(np.int64)
    replicates, paths_each = extent.tolist()
    saving = checkpoint.active()
    saved = saving.begin(arguments, extent) if saving else None
    done, task_paths, earlier = saved or (0, settings().task_paths, None)

    arguments = with_block(arguments, block_size(paths_each))
    adder: Adder[Total, ByReplicate] = (OnCores if _is_on_cores() else OnDevices)(kernel, arguments, extent, earlier)

    tasks = replicates * math.ceil(paths_each / task_paths)
    task_work = min(task_paths, paths_each) * scenarios * _path_work(arguments)
    length = adder.batch_length(tasks, most_each=max(settings().dispatch_work // task_work, 1))
    starts = range(done, tasks, length) or [tasks]  # with nothing left to do, an empty batch gives the sums their form
    batches = (Batch(start, stop=min(start + length, tasks), step=1, task_paths=task_paths) for start in starts)

    with closing(adder.add(batches)) as added:
        stops = tracked(added, len(starts), label)
        if saving:
            saving.follow(stops, tasks, lambda stop: Progress(stop, task_paths, flattened(adder.sums())))
        else:
            for _ in stops:
                pass
    return jax.device_get(adder.sums()) if fetch else adder.sums()


def precompile_sweep(
    kernel: Callable[..., tuple[Total, ByReplicate]], arguments: tuple[object, ...], extent: np.ndarray
) -> Sums[Total, ByReplicate] | None:
    """Start to compile what `sweep` needs, and give the shapes of its sums. None where a block must first be fitted."""
    if not _is_on_cores():
        return None
    replicates, paths_each = extent.tolist()
    of_a_core = compute.hot(bound(packed_batch, kernel, rows_for_a_core(replicates)))
    any_batch = Batch(start=0, stop=0, step=1, task_paths=1)
    shapes = of_a_core.precompile(with_block(arguments, block_size(paths_each)), extent.astype(np.int64), any_batch)
    return zero_sums(shapes, replicates).unpacked()


def _is_on_cores() -> bool:
    return settings().threads and len(compute.devices()) == 1


def _path_work(arguments: tuple[object, ...]) -> int:
    """A rough measure of one path's cost, in bytes read. A timing would not repeat, nor agree between hosts."""
    given = sum(getattr(array, "nbytes", 8) for array in jax.tree.leaves(arguments))
    return max(given, _BYTES_FOR_A_DRAW, *(_BYTES_FOR_A_DRAW * draws.dims for draws in draws_in(arguments)))
