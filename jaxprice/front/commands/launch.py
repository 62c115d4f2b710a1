"""What the command sets up around a run: the backend, the cache of compiled kernels, and the cluster.

These are global settings of JAX, so the Python API leaves them to its user.
"""

import argparse
import os
from collections.abc import Iterator
from contextlib import contextmanager

from jaxprice.runtime.internals.disk_cache import keep_compiled

from .backend import platform_for, start_backends
from .cluster import place_in_cluster
from .joining import joined


@contextmanager
def launched(arguments: argparse.Namespace) -> Iterator[bool]:
    """Yields whether this process is the one that prints and writes."""
    by_hand = {"coordinator": arguments.coordinator, "processes": arguments.processes, "rank": arguments.process_id}
    with platform_for(arguments.device):
        keep_compiled()
        if arguments.distributed or any(flag is not None for flag in by_hand.values()):
            place = place_in_cluster(**by_hand, environment=os.environ)
            with joined(place, arguments.device):
                yield place.rank == 0
        else:
            start_backends(arguments.device)
            yield True
