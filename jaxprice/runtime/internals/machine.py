"""What a compiled kernel depends on outside our source: the processor, the libraries and JAX's settings."""

import functools
import itertools
import operator
import os
import platform
import re
import sys
from importlib import metadata

import jax
import jaxlib.version
import numpy as np

# All of JAX's settings count, so that none is forgotten, but for those that only say where to log, cache or compute.
# The names are fixed here, since modules that JAX loads later add settings of their own.
_NO_MATTER = re.compile(r"_cache|_log_|_logging|_color|^jax_(default_device|platforms|platform_name)$")
_SETTINGS = operator.itemgetter(*(name for name in jax.config.values if not _NO_MATTER.search(name)))
_DEBUGGING = operator.attrgetter("jax_disable_jit", "jax_debug_nans", "jax_debug_infs")


def settings() -> tuple[object, ...]:
    """The values of JAX's settings that bear on a compiled kernel, as this thread sees them."""
    return _SETTINGS(jax.config.values)


def needs_plain_jit() -> bool:
    """Whether the user has asked JAX for something that an executable compiled beforehand would ignore."""
    is_debugging = any(_DEBUGGING(jax.config))
    return is_debugging or not jax.sharding.get_abstract_mesh().empty


def cores() -> int:
    """The number of cores that this process may use, where the system tells, or else of all."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@functools.cache
def description(device: jax.Device) -> tuple[object, ...]:
    libraries = sys.version, jax.__version__, jaxlib.version.__version__, np.__version__, _optax_version()
    hardware = device.client.platform_version, device.device_kind, _processor(), cores()
    return *libraries, *hardware, os.environ.get("XLA_FLAGS", "")


def _optax_version() -> str:
    """Some kernels are traced through optax, which is too slow to import just to ask."""
    try:
        return metadata.version("optax")
    except metadata.PackageNotFoundError:
        return ""


def _processor() -> list[str]:
    """The processor's model and instruction sets. Where the system does not list them, the host's name stands in."""
    wanted = ("vendor_id", "cpu family", "model", "flags", "Features", "CPU implementer", "CPU part")
    try:
        with open("/proc/cpuinfo", encoding="utf-8", errors="replace") as file:
            lines = [line for line in itertools.takewhile(str.strip, file) if line.startswith(wanted)]
    except OSError:
        lines = []
    lists_features = any(line.startswith(("flags", "Features")) for line in lines)
    return [platform.machine(), *(lines if lists_features else [platform.node()])]
