"""Write simulated paths to a Parquet file, in constant memory.

Three things go on at once: the caller makes a group of rows, one thread encodes the group before, and another has the
system put what is encoded on the disk.
"""

import json
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from jaxprice.checking.errors import JaxpriceError
from jaxprice.runtime.writing import whole

if TYPE_CHECKING:
    import pyarrow as pa

Work = TypeVar("Work")

GROUP_BYTES = 2**26
"""Of a group of rows. The writer keeps a note on each column of each group until the end, so groups must be few."""


def _row_groups(blocks: Iterable[np.ndarray], schema: "pa.Schema") -> Iterator["pa.Table"]:
    """Tables of numbered paths, from blocks [columns, paths]. They point into the blocks, and copy nothing."""
    import pyarrow as pa

    waiting, size, numbered = [], 0, 0
    for block in blocks:
        if not np.isfinite(block).all():
            raise JaxpriceError("some paths overflow; check the model, or simulate fewer years")
        paths = block.shape[1]
        columns = [np.arange(numbered, numbered + paths, dtype=np.int64), *block.astype(float, copy=False)]
        # pyarrow.array would do, but it imports pandas, which takes longer than writing a small file.
        arrays = [
            pa.Array.from_buffers(kind, paths, [None, pa.py_buffer(np.ascontiguousarray(column))], null_count=0)
            for kind, column in zip(schema.types, columns, strict=True)
        ]
        waiting.append(pa.RecordBatch.from_arrays(arrays, schema=schema))
        numbered += paths
        size += block.nbytes
        if size >= GROUP_BYTES:
            yield pa.Table.from_batches(waiting)
            waiting, size = [], 0
    if waiting:
        yield pa.Table.from_batches(waiting)


@contextmanager
def _in_background(do: Callable[[Work], object]) -> Iterator[Callable[[Work], None]]:
    """Yields a function that waits for the last piece of work, raising its error, and starts `do` on the next."""
    with ThreadPoolExecutor(1) as thread:
        running: list[Future[object]] = []

        def finish() -> None:
            if running:
                running.pop().result()

        def start(work: Work) -> None:
            finish()
            running.append(thread.submit(do, work))

        yield start
        finish()


def write_paths(
    out: str | os.PathLike[str], names: list[str], blocks: Iterable[np.ndarray], run: Mapping[str, object]
) -> None:
    """A row for each path: its number in the column `path`, then the `names`. The schema's metadata holds the `run`."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    fields = [("path", pa.int64()), *((name, pa.float64()) for name in names)]
    schema = pa.schema(fields, {"jaxprice": json.dumps(run)})
    # Random numbers neither repeat nor compress, and every group spans the same range of them. Only the range of
    # `path` lets a reader skip a group.
    options = {"use_dictionary": False, "compression": "none", "write_statistics": ["path"], "write_batch_size": 2**14}
    with (
        whole(out) as scratch,
        pq.ParquetWriter(scratch, schema, **options) as file,
        scratch.open("r+b") as on_disk,
        _in_background(os.fsync) as start_saving,
        _in_background(file.write_table) as start_encoding,
    ):
        for group in _row_groups(blocks, schema):
            start_encoding(group)
            start_saving(on_disk.fileno())
