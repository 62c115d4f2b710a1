"""Run a kernel over every path of a simulation, on all cores or all devices.

- A *replicate* is one of the independent runs that make up a simulation. Their spread gives the standard error.
- The *extent* is a simulation's size: the array (number of replicates, paths in each).
- A *task* is the work of one call of a kernel: the array (replicate, first path, number of paths).
- A *sweep* runs a kernel on every task of an extent and adds up what it returns, so that no path has to be kept.
"""

import itertools
import operator
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Generic, NamedTuple, TypeVar

import jax
import numpy as np

from . import runtime
from .progress import tracked
from .sharding import row_of, sharded

Returned = TypeVar("Returned")
Total = TypeVar("Total")
ByReplicate = TypeVar("ByReplicate")


class Sums(NamedTuple, Generic[Total, ByReplicate]):
    """What a sweep has added up."""

    total: Total  # over all tasks
    by_replicate: ByReplicate  # over each replicate's tasks: every array gains a first axis [replicates]


def task_paths() -> int:
    """Enough to dwarf the cost of a call, and few enough for a smooth progress bar and a prompt Ctrl-C."""
    return 2**16 if runtime.on_cpu() else 2**22


def tasks_of(extent: np.ndarray) -> Iterator[np.ndarray]:
    """Tasks that hold every path once. They visit the replicates in turn."""
    replicates, paths_each = extent
    most = task_paths()
    for first in range(0, paths_each, most):
        for replicate in range(replicates):
            yield np.array([replicate, first, min(most, paths_each - first)])


def in_parallel(
    kernel: Callable[..., Returned], arguments: tuple[object, ...], tasks: Iterable[object]
) -> Iterator[Returned]:
    """kernel(*arguments, task) for each task in order, as numpy. Any arrays of one shape can serve as the tasks."""
    if len(runtime.devices()) > 1:
        yield from sharded(kernel, arguments, tasks)
    else:
        yield from _in_threads(kernel, arguments, tasks)


def _in_threads(
    kernel: Callable[..., Returned], arguments: tuple[object, ...], tasks: Iterable[object]
) -> Iterator[Returned]:
    """On one device. A thread for each core keeps them all busy."""
    compiled = runtime.hot(kernel)
    on_device = jax.device_put(arguments, runtime.device())

    @runtime.in_float64  # each thread has its own setting
    def run(task: object) -> Returned:
        return jax.tree.map(np.asarray, compiled(*on_device, task))

    workers = runtime.cores() if runtime.on_cpu() else 2
    pending: deque[Future[Returned]] = deque()
    with ThreadPoolExecutor(workers) as pool:
        for task in tasks:
            pending.append(pool.submit(run, task))
            if len(pending) > 2 * workers:  # results that wait take memory
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def sweep(
    kernel: Callable[..., tuple[Total, ByReplicate]],
    arguments: tuple[object, ...],
    extent: np.ndarray,
    label: str = "Simulating",
) -> Sums[Total, ByReplicate]:
    """Add up kernel(*arguments, extent, task): the first of its pair over all tasks, the second by replicate.

    The sums follow the order of the tasks, so threads change no digit. `label` names the progress bar.
    """
    replicates, paths_each = extent.tolist()
    task_count = replicates * len(range(0, paths_each, task_paths()))
    results = tracked(in_parallel(kernel, (*arguments, extent), tasks_of(extent)), task_count, label)
    first = next(results)
    sums = _zeros_for(first, replicates)
    for index, (for_total, for_replicate) in enumerate(itertools.chain([first], results)):
        _add_in_place(sums.total, for_total)
        _add_in_place(row_of(sums.by_replicate, index % replicates), for_replicate)
    return sums


def sweep_ahead(
    kernel: Callable[..., tuple[Total, ByReplicate]], arguments: tuple[object, ...], extent: np.ndarray
) -> Sums[Total, ByReplicate] | None:
    """On one device: start to compile what `sweep` needs, and give zeros in the shapes of its sums."""
    if len(runtime.devices()) > 1:
        return None
    total, by_replicate = runtime.hot(kernel).ahead(*arguments, extent, next(tasks_of(extent)))
    total = jax.tree.map(lambda array: np.zeros(array.shape, array.dtype), total)
    return _zeros_for((total, by_replicate), extent[0])


def _zeros_for(result: tuple[Total, ByReplicate], replicates: int) -> Sums[Total, ByReplicate]:
    for_total, for_replicate = result
    return Sums(
        total=jax.tree.map(np.zeros_like, for_total),
        by_replicate=jax.tree.map(lambda array: np.zeros((replicates, *array.shape)), for_replicate),
    )


def _add_in_place(sums: Returned, terms: Returned) -> None:
    jax.tree.map(operator.iadd, sums, terms)
