"""Where kernels run: the device, the precision, and the cores."""

import functools
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ParamSpec, TypeVar

import jax
import numpy as np

from .errors import JaxpriceError, quoted

P = ParamSpec("P")
R = TypeVar("R")


def in_float64(function: Callable[P, R]) -> Callable[P, R]:
    """Turn on JAX's float64 for one call, leaving the user's own setting alone."""

    @functools.wraps(function)
    def wrapped(*args: P.args, **kwargs: P.kwargs) -> R:
        with jax.enable_x64(True):
            return function(*args, **kwargs)

    return wrapped


@contextmanager
def on_device(name: str | None) -> Iterator[None]:
    if name not in (None, "cpu", "gpu"):
        raise JaxpriceError(f'device = {quoted(name)}: should be "cpu" or "gpu"')
    try:
        chosen = jax.local_devices(backend=name)[0] if name else jax.default_device.value
    except RuntimeError:
        raise JaxpriceError(
            "JAX finds no GPU. Install NVIDIA's driver and JAX's CUDA build (pip install \".[cuda]\" in the jaxprice "
            "checkout), or use the device cpu"
        ) from None
    with jax.default_device(chosen):
        yield


def device() -> Any:
    """The device that this process computes on."""
    chosen = jax.default_device.value
    return jax.local_devices(backend=chosen)[0] if chosen is None or isinstance(chosen, str) else chosen


def devices() -> list[Any]:
    """All devices of that kind, on every host."""
    return jax.devices(device().platform)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def block_size(dims: int) -> int:
    """Paths made at a time: few enough to stay in a CPU's cache, or enough to fill a GPU."""
    return 256 if device().platform == "cpu" else 2**15 if dims <= 256 else 2**13


_HOT = (("xla_cpu_prefer_vector_width", 512),)
_LIGHT = (("xla_backend_optimization_level", 0), ("xla_cpu_use_fusion_emitters", False))


def hot(kernel: Callable[..., R]) -> Callable[..., R]:
    """A kernel compiled to run as fast as it can."""
    return _jitted(kernel, _HOT if device().platform == "cpu" else ())


def light(kernel: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel with little work to do, compiled in half the time, that returns numpy arrays."""
    jitted = _jitted(kernel, _LIGHT if device().platform == "cpu" else ())
    return lambda *arguments: jax.device_get(jitted(*arguments))


def padded(array: np.ndarray, fill: Any = 0, least: int = 256) -> np.ndarray:
    """Lengthened to a power of two, so that arrays of many lengths share a compiled kernel."""
    result = np.full(max(least, 1 << (len(array) - 1).bit_length()), fill, array.dtype)
    result[: len(array)] = array
    return result


@in_float64
def elementwise(kernel: Callable[..., Any], parameters: Any, *arrays: Any) -> np.ndarray:
    """kernel(parameters, *arrays), for a kernel that treats each element by itself."""
    given = np.broadcast_arrays(*(np.asarray(array, float) for array in arrays))
    result = light(kernel)(np.asarray(parameters, float), *(padded(array.ravel()) for array in given))
    return result[: given[0].size].reshape(given[0].shape)


@functools.cache
def _jitted(kernel: Callable[..., Any], options: tuple[tuple[str, Any], ...]) -> Any:
    return jax.jit(kernel, compiler_options=_accepted(options))


@functools.cache
def _accepted(options: tuple[tuple[str, Any], ...]) -> dict[str, Any]:
    """XLA's options come and go between releases, and none of these changes a result beyond rounding."""
    try:
        jax.jit(lambda: 0, compiler_options=dict(options)).lower().compile()
    except jax.errors.JaxRuntimeError:
        return {}
    return dict(options)
