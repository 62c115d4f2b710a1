"""Run a kernel over every path of a simulation, task by task, on all cores or all devices."""

import operator
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

import jax
import numpy as np

from . import runtime
from .progress import tracked
from .sharding import sharded

T = TypeVar("T")

Kernel = Callable[..., tuple[Any, Any]]
"""(*arguments, extent, task) -> (what is summed over all tasks, what is summed within each replicate)."""


def task_paths() -> int:
    """Enough to dwarf the cost of a call, and few enough for a smooth progress bar and a prompt Ctrl-C."""
    return 2**16 if runtime.device().platform == "cpu" else 2**22


def tasks_of(extent: np.ndarray) -> Iterator[np.ndarray]:
    """(replicate, first path, number of paths), for every path once."""
    (replicates, each), most = extent, task_paths()
    for first in range(0, each, most):
        for replicate in range(replicates):
            yield np.array([replicate, first, min(most, each - first)])


def in_parallel(kernel: Callable[..., T], arguments: tuple[Any, ...], tasks: Iterable[Any]) -> Iterator[T]:
    """kernel(*arguments, task) for each task in order, as numpy. A thread for each core keeps them all busy."""
    if len(runtime.devices()) > 1:
        yield from sharded(kernel, arguments, tasks)
        return
    device = runtime.device()
    compiled = runtime.hot(kernel)
    arguments = jax.device_put(arguments, device)

    @runtime.in_float64
    def run(task: Any) -> T:
        return jax.tree.map(np.asarray, compiled(*arguments, task))

    workers = runtime.cores() if device.platform == "cpu" else 2
    pending: deque[Future[T]] = deque()
    with ThreadPoolExecutor(workers) as pool:
        for task in tasks:
            pending.append(pool.submit(run, task))
            if len(pending) > 2 * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def sweep(kernel: Kernel, arguments: tuple[Any, ...], extent: np.ndarray, label: str = "Simulating") -> tuple[Any, Any]:
    """The kernel's two sums. They are added in the order of the tasks, so threads change no digit."""
    count = int(extent[0] * -(-extent[1] // task_paths()))
    results = in_parallel(kernel, (*arguments, extent), tasks_of(extent))
    total = kept = None
    for index, (whole, own) in enumerate(tracked(results, count, label)):
        if index == 0:
            total = jax.tree.map(np.zeros_like, whole)
            kept = jax.tree.map(lambda x: np.zeros((extent[0], *x.shape)), own)
        rows = jax.tree.map(operator.itemgetter((index % extent[0], ...)), kept)
        jax.tree.map(operator.iadd, (total, rows), (whole, own))
    return total, kept
