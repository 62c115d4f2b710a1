"""The two ways to add up a sweep's batches: on the cores of one CPU, and on devices that keep their own sums.

Both take `earlier`, the sums that a checkpoint holds, as the numbers that `flattened` gives.
"""

import itertools
import math
import operator
from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from typing import Generic, Protocol

import jax
import numpy as np

from jaxprice_kernels.numerics.batches import (
    Arrays,
    Batch,
    ByReplicate,
    Packed,
    Sums,
    Total,
    added,
    packed_batch,
    sum_batch,
)

from . import compute
from .platforms import fitting_block, with_block
from .sharding import all_devices, bound, copied, dealt, joined, on_each_device, row_of
from .threads import in_threads


class Adder(Protocol[Total, ByReplicate]):
    """Runs the batches of a sweep, and adds up what the kernel returns for them."""

    def batch_length(self, tasks: int, most_each: int) -> int:
        """How many tasks a batch should hold, of a sweep's `tasks`.

        A core or a device may take at most `most_each` in one dispatch.
        """

    def add(self, batches: Iterable[Batch]) -> Generator[int, None, None]:
        """Run the batches. As each becomes part of `sums`, yield the number of the task that follows it."""

    def sums(self) -> Sums[Total, ByReplicate]:
        """The sums over the batches so far: in total, and by replicate.

        At least one batch must have run. On several hosts, all must call this together.
        """


def flattened(arrays: object) -> np.ndarray:
    """All the numbers of a pytree of arrays, in one float64 array."""
    parts = [np.ravel(array) for array in jax.device_get(jax.tree.leaves(arrays))]
    return np.concatenate([np.zeros(0), *parts])


def _shaped_like(arrays: Arrays, numbers: np.ndarray) -> Arrays:
    """The reverse of `flattened`."""
    leaves, structure = jax.tree.flatten(arrays)
    parts = np.split(numbers, np.cumsum([leaf.size for leaf in leaves[:-1]], dtype=int))
    shaped = [part.reshape(leaf.shape).astype(leaf.dtype) for part, leaf in zip(parts, leaves, strict=True)]
    return jax.tree.unflatten(structure, shaped)


def rows_for_a_core(replicates: int) -> int:
    """How many replicates' rows a core's result has. A row for each would take memory in proportion to the cores."""
    return math.ceil(replicates / compute.cores())


def zero_sums(of_a_batch: Packed[Total, ByReplicate], replicates: int) -> Packed[Total, ByReplicate]:
    """Zeros for a whole sweep. Only the shapes of the batch's arrays are read."""
    _, in_a_row = of_a_batch.by_replicate.shape
    total = jax.tree.map(lambda array: np.zeros(array.shape, array.dtype), of_a_batch.total)
    return Packed(total, np.zeros((replicates, in_a_row)), of_a_batch.form)


class OnCores(Generic[Total, ByReplicate]):
    """A core takes the next batch when it is free. Its arrays are the host's already, so numpy adds them, in order."""

    def __init__(
        self,
        kernel: Callable[..., tuple[Total, ByReplicate]],
        arguments: tuple[object, ...],
        extent: np.ndarray,
        earlier: np.ndarray | None,
    ) -> None:
        self._cores = compute.cores()
        self._replicates = int(extent[0])
        self._rows = rows_for_a_core(self._replicates)
        self._kernel = bound(packed_batch, kernel, self._rows)
        self._arguments = arguments, extent
        self._earlier = earlier
        self._sums: Packed[Total, ByReplicate] | None = None

    def batch_length(self, tasks: int, most_each: int) -> int:
        turns = math.ceil(tasks / (self._cores * min(most_each, self._rows)))
        return math.ceil(tasks / (self._cores * turns))  # so that the cores finish together

    def add(self, batches: Iterable[Batch]) -> Generator[int, None, None]:
        to_run, to_add = itertools.tee(batches)
        with closing(in_threads(self._kernel, self._arguments, to_run, self._cores)) as results:
            for batch, more in zip(to_add, results, strict=True):
                self._sums = sums = self._sums or self._first_sums(more)
                jax.tree.map(operator.iadd, sums.total, more.total)
                by_replicate = np.asarray(sums.by_replicate)
                for task in range(batch.start, batch.stop):
                    by_replicate[task % self._replicates] += more.by_replicate[task % self._rows]
                yield int(batch.stop)

    def _first_sums(self, of_a_batch: Packed[Total, ByReplicate]) -> Packed[Total, ByReplicate]:
        zeros = zero_sums(of_a_batch, self._replicates)
        if self._earlier is None:
            return zeros
        earlier = _shaped_like(zeros.unpacked(), self._earlier)
        rows = [flattened(row_of(earlier.by_replicate, replicate)) for replicate in range(self._replicates)]
        return zeros._replace(total=earlier.total, by_replicate=np.array(rows))

    def sums(self) -> Sums[Total, ByReplicate]:
        assert self._sums is not None
        return self._sums.unpacked()


class OnDevices(Generic[Total, ByReplicate]):
    """The devices take a batch's tasks in turn. Each adds to sums of its own, and nothing comes back to the host.

    A batch starts from zeros, and a second kernel adds it to the rest. Were the sums an argument of the first, their
    shapes would have to be known beforehand, which takes a trace of the path kernel on every run.
    """

    def __init__(
        self,
        kernel: Callable[..., tuple[Total, ByReplicate]],
        arguments: tuple[object, ...],
        extent: np.ndarray,
        earlier: np.ndarray | None,
    ) -> None:
        self._mesh = mesh = all_devices()
        self._kernel = bound(sum_batch, kernel, int(extent[0]))
        if mesh.size == 1:
            placed = jax.device_put((arguments, extent))
        else:
            self._kernel = bound(on_each_device, self._kernel, mesh)
            placed = copied((arguments, extent), mesh)
        any_batch = self._shared_out(Batch(start=0, stop=0, step=1, task_paths=1))
        self._arguments = with_block(placed, fitting_block(self._kernel, (*placed, any_batch)))
        self._earlier = earlier
        self._on_each: Sums[Total, ByReplicate] | None = None
        self._joined: Sums[Total, ByReplicate] | None = None

    def batch_length(self, tasks: int, most_each: int) -> int:
        return most_each * self._mesh.size

    def _shared_out(self, batch: Batch) -> Batch:
        count = self._mesh.size
        if count == 1:
            return batch
        return dealt([batch._replace(start=batch.start + place, step=count) for place in range(count)], self._mesh)

    def add(self, batches: Iterable[Batch]) -> Generator[int, None, None]:
        compiled = compute.hot(self._kernel)
        before = None
        for batch in batches:
            more = compiled(*self._arguments, self._shared_out(batch))
            if self._on_each is None:
                self._on_each = more
            else:
                self._on_each = compute.in_place(added)(self._on_each, more)
                # The host stays one batch ahead. So the device never waits, and Ctrl-C has no long queue to wait for.
                jax.block_until_ready(before)
                before = more
            self._joined = None
            yield int(batch.stop)

    def sums(self) -> Sums[Total, ByReplicate]:
        assert self._on_each is not None
        if self._joined is None:
            sums = self._on_each if self._mesh.size == 1 else joined(self._on_each, self._mesh)
            self._joined = sums if self._earlier is None else _shaped_like(sums, self._earlier + flattened(sums))
        return self._joined
