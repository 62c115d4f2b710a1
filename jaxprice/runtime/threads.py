"""Call a kernel from several threads, on one device. A compiled kernel runs without Python's lock."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import jax
import numpy as np

from . import compute

Returned = TypeVar("Returned")


def in_threads(
    kernel: Callable[..., Returned], arguments: tuple[object, ...], tasks: Iterable[object], workers: int
) -> Generator[Returned, None, None]:
    """kernel(*arguments, task) for each task in order, as numpy."""
    compiled = compute.hot(kernel)
    on_device = jax.device_put(arguments, compute.device())

    @compute.in_float64  # each thread has its own setting
    def run(task: object) -> Returned:
        return jax.tree.map(np.asarray, compiled(*on_device, task))

    pending: deque[Future[Returned]] = deque()
    pool = ThreadPoolExecutor(workers)
    try:
        for task in tasks:
            pending.append(pool.submit(run, task))
            if len(pending) > 2 * workers:  # results that wait take memory
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)  # after Ctrl-C, only the calls that have begun are waited for
