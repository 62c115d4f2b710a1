"""What can be told of a GPU without one: the programs that it would run, and what would cross to the host.

Deals run on the CPU, and XLA compiles their kernels for a description of an A100. Nothing here is a timing.
This needs JAX's CUDA plugin, and NVIDIA's ptxas.
"""

import functools
import json
import os
import pkgutil
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from unittest import mock

import jax
import numpy as np
from jax.experimental import topologies

import jaxprice as jp
from harness import Row, agree, process
from jaxprice.runtime import compute, platforms
from jaxprice.runtime.internals.watching import Dispatch, each_dispatch
from jaxprice.runtime.sharding import bound
from jaxprice.vocabulary.simulation import REPLICATES
from jaxprice_kernels.numerics.batches import packed_batch, sum_batch

A100 = {
    "cuda_compute_capability": "{ major: 8 minor: 0 }",
    "core_count": 108,
    "fpus_per_core": 64,
    "clock_rate_ghz": 1.41,
    "device_memory_size": 80 * 2**30,
    "memory_bandwidth": 2039 * 10**9,
    "l2_cache_size": 40 * 2**20,
    "shared_memory_per_core": 164 * 2**10,
    "shared_memory_per_block": 48 * 2**10,
    "shared_memory_per_block_optin": 163 * 2**10,
    "registers_per_core_limit": 2**16,
    "registers_per_block_limit": 2**16,
    "threads_per_warp": 32,
    "threads_per_block_limit": 1024,
    "threads_per_core_limit": 2048,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
}
"""The 80 GB card, in the fields of XLA's GpuDeviceInfoProto."""

CARDS = (80, 16, 8)
"""Gigabytes. JAX takes three quarters of a card."""


@contextmanager
def arrays_fetched() -> Iterator[dict[int, jax.Array]]:
    """JAX's arrays that the host reads. On a CPU numpy can read them without asking JAX, so both ways are watched."""
    fetched = {}
    kind = type(jax.device_put(0))

    def noting(read):
        def noted(array, *arguments, **keywords):
            if isinstance(array, kind):
                fetched[id(array)] = array
            return read(array, *arguments, **keywords)

        return noted

    with (
        mock.patch.object(kind, "_value", property(noting(kind._value.fget))),
        mock.patch.object(np, "asarray", noting(np.asarray)),
        mock.patch.object(np, "array", noting(np.array)),
    ):
        yield fetched


@functools.cache
def _card() -> jax.Device:
    fields = " ".join(f"{name}: {value}" for name, value in A100.items())
    target = f'platform_name: "CUDA" gpu_device_info {{ {fields} }} runtime_version {{ major: 13 }}'
    target += ' dnn_version_info { major: 9 minor: 10 } device_description_str: "A100"'
    return topologies.get_topology_desc("a100", "cuda", target_config=target, topology="1x1x1").devices[0]


_compiled: dict[object, jax.stages.Compiled] = {}


@compute.in_float64
def for_the_card(kernel: Callable[..., object], *arguments: object) -> jax.stages.Compiled:
    on_card = jax.sharding.NamedSharding(jax.sharding.Mesh([_card()], "card"), jax.sharding.PartitionSpec())
    types, tree = jax.tree.flatten(jax.tree.map(jax.typeof, arguments))
    shapes = [
        jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, weak_type=leaf.weak_type, sharding=on_card) for leaf in types
    ]
    key = kernel, tree, *shapes
    if key not in _compiled:
        _compiled[key] = jax.jit(kernel).lower(*tree.unflatten(shapes)).compile()
    return _compiled[key]


def _memory_on_card(kernel: Callable[..., object], *arguments: object) -> tuple[int, int, int]:
    plan = for_the_card(kernel, *arguments).memory_analysis()
    return plan.argument_size_in_bytes, plan.temp_size_in_bytes, plan.output_size_in_bytes


def _program(kernel: Callable[..., object], arguments: tuple[object, ...]) -> Row:
    operations = Counter(re.findall(r" ([a-z-]+)\(", for_the_card(kernel, *arguments).as_text()))
    return {
        "fusions": operations["fusion"],
        "library calls": operations["custom-call"],
        "not inlined": operations["call"],
        "megabytes": sum(_memory_on_card(kernel, *arguments)) / 1e6,
    }


def _default_job() -> Iterator[Row]:
    deal = jp.read_deal("longevity-swap")
    usual = deal.price().prices
    dispatches: list[Dispatch] = []
    with platforms.using(platforms.GPU), each_dispatch(dispatches.append), arrays_fetched() as fetched:
        as_on_a_gpu = deal.price().prices
    for name, price, other, error in zip(usual.contract, usual.price, as_on_a_gpu.price, usual.stderr, strict=True):
        agree(name, price, other, error)
    work = "longevity-swap, for an A100"
    calls = Counter(dispatch.kernel for dispatch in dispatches)
    for kernel, arguments in {dispatch.kernel: dispatch.arguments for dispatch in dispatches}.items():
        yield {"work": work, "version": kernel.__name__, "dispatches": calls[kernel], **_program(kernel, arguments)}
    yield {
        "work": work,
        "version": "in all",
        "dispatches": len(dispatches),
        "bytes to host": sum(array.nbytes for array in fetched.values()),
        "target": "≤ 10, < 1 MB",
    }


def _large_job() -> Iterator[Row]:
    """The block that each card would get. The run that finds the kernels has the CPU's blocks, which fit anywhere."""
    scenarios = {"scenarios.mortality": np.linspace(0.75, 1.25, 11).tolist(), "simulation.paths": 8192}
    dispatches: list[Dispatch] = []
    with each_dispatch(dispatches.append):
        jp.read_deal("pension-hedge", scenarios).price()
    last_sweep = [dispatch for dispatch in dispatches if getattr(dispatch.kernel, "func", None) is packed_batch][-1]
    kernel = bound(sum_batch, last_sweep.kernel.args[0], REPLICATES)
    arguments = platforms.with_block(last_sweep.arguments, platforms.GPU.block)
    for gigabytes in CARDS:
        settings = replace(platforms.GPU, memory=int(0.75 * gigabytes * 2**30))
        with platforms.using(settings), mock.patch.object(compute, "memory_of", _memory_on_card):
            block = platforms.fitting_block(kernel, arguments)
        yield {
            "work": "pension-hedge, 11 scenarios",
            "version": f"{gigabytes} GB: blocks of {block:,}",
            **_program(kernel, platforms.with_block(arguments, block)),
            "target": f"< {settings.memory / 1e9:.1f} GB",
        }


def gpu() -> Iterator[Row]:
    plugins = find_spec("jax_plugins")
    names = [plugin.name for plugin in pkgutil.iter_modules(plugins.submodule_search_locations)] if plugins else []
    if not any("cuda" in name for name in names):
        yield {"work": "gpu", "version": 'skipped: JAX has no CUDA plugin here; pip install ".[cuda]" adds it'}
        return
    # In a process of its own, so that the deals run on the CPU even where there is a GPU.
    yield from json.loads(process(Path(__file__), env=os.environ | {"JAX_PLATFORMS": "cpu"})["out"])


if __name__ == "__main__":
    warnings.simplefilter("ignore", jp.JaxpriceWarning)
    print(json.dumps([*_default_job(), *_large_job()]))
