"""Run a kernel's tasks on several devices and hosts, one task on each at a time.

Every host receives every task's result and adds them up in the same order, so the number of devices changes no digit
beyond rounding, and all hosts go on with the same numbers.
"""

import functools
import hashlib
import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding
from jax.sharding import PartitionSpec as Spec

from . import runtime
from .errors import JaxpriceError


@functools.cache
def _spread(kernel: Callable[..., Any], mesh: Mesh) -> Callable[..., Any]:
    def on_device(arguments: tuple[Any, ...], tasks: Any) -> Any:
        return jax.lax.all_gather(kernel(*arguments, jax.tree.map(lambda x: x[0], tasks)), "tasks")

    return jax.shard_map(on_device, mesh=mesh, in_specs=(Spec(), Spec("tasks")), out_specs=Spec(), check_vma=False)


def _placed(tree: Any, sharding: NamedSharding) -> Any:
    arrays = jax.tree.map(np.asarray, tree)
    return jax.tree.map(lambda x: jax.make_array_from_callback(x.shape, sharding, lambda part: x[part]), arrays)


def sharded(kernel: Callable[..., Any], arguments: tuple[Any, ...], tasks: Iterable[Any]) -> Iterator[Any]:
    mesh, waiting = Mesh(np.array(runtime.devices()), ("tasks",)), iter(tasks)
    compiled, arguments = runtime.hot(_spread(kernel, mesh)), _placed(arguments, NamedSharding(mesh, Spec()))
    while batch := list(itertools.islice(waiting, mesh.size)):
        stacked = jax.tree.map(lambda *parts: np.stack(parts), *batch, *batch[-1:] * (mesh.size - len(batch)))
        results = jax.device_get(compiled(arguments, _placed(stacked, NamedSharding(mesh, Spec("tasks")))))
        for place in range(len(batch)):
            yield jax.tree.map(lambda x, place=place: x[place, ...], results)


def check_same(*facts: object) -> None:
    """Hosts that hold different deals or data would add up paths that do not belong together."""
    if jax.process_count() > 1:
        from jax.experimental.multihost_utils import process_allgather

        digests = process_allgather(np.frombuffer(hashlib.sha256(repr(facts).encode()).digest(), np.uint8))
        if (digests != digests[0]).any():
            raise JaxpriceError("the processes were given different deals or data; give each the same files and flags")
