"""What the command sets up around a run: the cache of compiled kernels, and the cluster.

These are global settings of JAX, so the Python API leaves them to its user.
"""

import argparse
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout

import jax

from jaxprice.tools.errors import JaxpriceError, printable
from jaxprice.tools.kept import keep_compiled

PATIENCE = 20
"""Seconds of silence after which another process counts as dead."""


def _join(arguments: argparse.Namespace) -> None:
    count, rank = arguments.processes, arguments.process_id
    if (count is None) != (rank is None) or (count is not None and not 0 <= rank < count):
        raise JaxpriceError("give --processes N with a --process-id from 0 to N − 1")
    try:
        jax.distributed.initialize(arguments.coordinator, count, rank, heartbeat_timeout_seconds=PATIENCE)
    except (ValueError, RuntimeError) as error:
        raise JaxpriceError(
            f"cannot join a cluster ({error}); start under srun or mpirun, or give --coordinator HOST:PORT, "
            "--processes and --process-id"
        ) from None


@contextmanager
def launched(arguments: argparse.Namespace) -> Iterator[bool]:
    """Yields whether this process is the one that prints and writes."""
    keep_compiled()
    if not (arguments.distributed or arguments.coordinator or arguments.processes):
        yield True
        return
    # JAX's collectives greet on standard output, which belongs to the result.
    with os.fdopen(os.dup(1), "w", encoding="utf-8") as out, redirect_stdout(out):
        os.dup2(2, 1)
        _join(arguments)
        print(
            f"joined a cluster of {arguments.processes or jax.process_count()} processes", file=sys.stderr, flush=True
        )
        try:
            yield jax.process_index() == 0
        except JaxpriceError:
            raise
        except (RuntimeError, ValueError) as error:
            cause = printable(str(error).partition("\n")[0])
            print(
                f"error: the cluster failed, most likely because another process ended: {cause}",
                file=sys.stderr,
                flush=True,
            )
            os._exit(1)  # a normal exit would wait for the others
