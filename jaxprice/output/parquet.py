"""Write simulated paths to a Parquet file, in constant memory."""

import json
import os
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from jaxprice.tools.errors import JaxpriceError
from jaxprice.tools.writing import whole

GROUP_BYTES = 2**26


def _row_groups(blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """Blocks [columns, paths], joined until they are large enough to store well."""
    waiting, size = [], 0
    for block in blocks:
        if not np.isfinite(block).all():
            raise JaxpriceError("some paths overflow; check the model, or simulate fewer years")
        waiting.append(block)
        size += block.nbytes
        if size >= GROUP_BYTES:
            group = np.concatenate(waiting, axis=1)
            waiting, size = [], 0
            yield group
    if waiting:
        yield np.concatenate(waiting, axis=1)


def write_paths(
    out: str | os.PathLike[str], names: list[str], blocks: Iterable[np.ndarray], run: Mapping[str, object]
) -> None:
    """A row for each path: its number in the column `path`, then the `names`. The schema's metadata holds the `run`."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    fields = [("path", pa.int64()), *((name, pa.float64()) for name in names)]
    schema = pa.schema(fields, {"jaxprice": json.dumps(run)})
    written = 0
    with whole(out) as scratch, pq.ParquetWriter(scratch, schema, use_dictionary=False, compression="none") as file:
        for columns in _row_groups(blocks):
            numbers = written + np.arange(columns.shape[1])
            file.write_table(pa.table([numbers, *columns], schema=schema))
            written += len(numbers)
