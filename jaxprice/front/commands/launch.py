"""What the command sets up around a run: the backend, the cache of compiled kernels, and the cluster.

These are global settings of JAX, so the Python API leaves them to its user.
"""

import argparse
import os
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import jax
from platformdirs import user_cache_path

from .backend import platform_for, start_backends
from .cluster import place_in_cluster
from .joining import joined


def use_cache() -> None:
    """A folder that cannot be written, or a damaged entry, costs only the time to compile."""
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
    if not jax.config.values["jax_compilation_cache_dir"]:
        with suppress(OSError, RuntimeError):
            folder = user_cache_path("jaxprice", appauthor=False)
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            jax.config.update("jax_compilation_cache_dir", str(folder))
            jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


@contextmanager
def launched(arguments: argparse.Namespace) -> Iterator[bool]:
    """Yields whether this process is the one that prints and writes."""
    by_hand = {"coordinator": arguments.coordinator, "processes": arguments.processes, "rank": arguments.process_id}
    with platform_for(arguments.device):
        use_cache()
        if arguments.distributed or any(flag is not None for flag in by_hand.values()):
            place = place_in_cluster(**by_hand, environment=os.environ)
            with joined(place, arguments.device):
                yield place.rank == 0
        else:
            start_backends(arguments.device)
            yield True
