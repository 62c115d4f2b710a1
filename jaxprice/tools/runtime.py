"""Where and how kernels run: the device, the precision, the cores and the compiler's effort.

A kernel is a pure function of arrays, which JAX compiles on its first call. There are two ways to call one:

- `hot(kernel)(...)` is for a kernel whose running takes the time, such as one over a million paths. It is compiled with
  every optimisation, and its arrays stay on the device.
- `light(kernel)(...)` is for a kernel with so little work that compiling takes the time. On a CPU it is compiled
  without optimisation, in half the time. Its arrays come back as numpy's.
"""

import functools
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import ParamSpec, TypeAlias, TypeVar

import jax
import numpy as np
from numpy.typing import ArrayLike

from jaxprice_kernels.numerics.tree import Array

from .errors import JaxpriceError, quoted

P = ParamSpec("P")
R = TypeVar("R")

_CompilerOptions: TypeAlias = tuple[tuple[str, int], ...]
"""Pairs of a name and a value, since a dictionary cannot be the key of a cache."""

_HOT: _CompilerOptions = (("xla_cpu_prefer_vector_width", 512),)
_LIGHT: _CompilerOptions = (("xla_backend_optimization_level", 0), ("xla_cpu_use_fusion_emitters", False))


def in_float64(function: Callable[P, R]) -> Callable[P, R]:
    """Turn on JAX's float64 for one call, leaving the user's own setting alone."""

    @functools.wraps(function)
    def wrapped(*args: P.args, **kwargs: P.kwargs) -> R:
        with jax.enable_x64(True):
            return function(*args, **kwargs)

    return wrapped


@contextmanager
def on_device(name: str | None) -> Iterator[None]:
    """Compute on "cpu" or "gpu" inside this block. With None, JAX's own choice stands."""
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


def device() -> jax.Device:
    """The device that this process computes on."""
    default = jax.default_device.value  # a device, the name of a platform, or None
    if default is None or isinstance(default, str):
        return jax.local_devices(backend=default)[0]
    return default


def devices() -> list[jax.Device]:
    """All devices of that kind, on every host."""
    return jax.devices(device().platform)


def on_cpu() -> bool:
    return device().platform == "cpu"


def cores() -> int:
    """Those that this process may use, where the system tells, or else all of them."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def hot(kernel: Callable[..., R]) -> Callable[..., R]:
    """The kernel, compiled to run as fast as it can."""
    return _jitted(kernel, _HOT if on_cpu() else ())


def light(kernel: Callable[..., R]) -> Callable[..., R]:
    """The kernel, compiled quickly. It returns what the kernel does, with numpy's arrays in place of JAX's."""
    jitted = _jitted(kernel, _LIGHT if on_cpu() else ())

    def run(*arguments: object) -> R:
        return jax.device_get(jitted(*arguments))

    return run


def padded(array: np.ndarray, fill: float = 0, least: int = 256) -> np.ndarray:
    """Lengthened to a power of two, so that arrays of many lengths share a compiled kernel."""
    power_of_two = 1 << (len(array) - 1).bit_length()
    longer = np.full(max(least, power_of_two), fill, array.dtype)
    longer[: len(array)] = array
    return longer


@in_float64
def elementwise(kernel: Callable[..., Array], parameters: ArrayLike, *arrays: ArrayLike) -> np.ndarray:
    """kernel(parameters, *arrays), for a kernel that treats each element by itself."""
    broadcast = np.broadcast_arrays(*(np.asarray(array, float) for array in arrays))
    flattened = [padded(array.ravel()) for array in broadcast]
    values = np.asarray(light(kernel)(np.asarray(parameters, float), *flattened))
    first = broadcast[0]
    return values[: first.size].reshape(first.shape)


@functools.cache
def _jitted(kernel: Callable[..., object], options: _CompilerOptions) -> jax.stages.Wrapped:
    return jax.jit(kernel, compiler_options=_accepted(options))


@functools.cache
def _accepted(options: _CompilerOptions) -> dict[str, int]:
    """The options, or none if XLA refuses them. They come and go between releases, and change only rounding."""
    try:
        jax.jit(lambda: 0, compiler_options=dict(options)).lower().compile()
    except jax.errors.JaxRuntimeError:
        return {}
    return dict(options)


def memory_of(kernel: Callable[..., object], *arguments: object) -> tuple[int, int, int]:
    """The bytes on each device of the arguments, the scratch space and the result of `hot(kernel)(*arguments)`."""
    plan = _jitted(kernel, _HOT if on_cpu() else ()).lower(*arguments).compile().memory_analysis()
    assert plan is not None  # both the CPU's compiler and the GPU's give one
    return plan.argument_size_in_bytes, plan.temp_size_in_bytes, plan.output_size_in_bytes


@functools.cache
def in_place(kernel: Callable[..., R]) -> Callable[..., R]:
    """The kernel, compiled to write its result over its first argument, which cannot be used again."""
    return jax.jit(kernel, donate_argnums=0)
