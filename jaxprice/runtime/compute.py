"""Where and how kernels run: the device, the precision, the cores and the compiler's effort.

A kernel is a pure function of arrays, which JAX compiles on its first call. There are three ways to call one:

- `hot(kernel)(...)` is for a kernel whose running takes the time, such as one over a million paths. It is compiled for
  speed, and its arrays stay on the device.
- `moderate(kernel)(...)` is for a kernel that runs for milliseconds, such as a solver. It is compiled
  sooner, to run a little slower, and its arrays stay on the device.
- `light(kernel)(...)` is for a kernel with so little work that compiling takes the time. On a CPU it is compiled
  without optimisation, in half the time. Its arrays come back as numpy's.

Each finds its executable in memory, or on disk after `keep_compiled`, and compiles only if it must. The file
internals/identity.py says which kernels can be cached on disk. Inside `side_by_side`, `Kernel.precompile` starts to
compile a kernel before it is needed.
"""

import functools
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Generic, ParamSpec, TypeVar

import jax

from jaxprice.checking.errors import JaxpriceError, quoted
from jaxprice_kernels.numerics.tree import PyTree

from .internals import watching
from .internals.compiling import Options
from .internals.executables import Recipe, executable_for
from .internals.machine import cores as cores

P = ParamSpec("P")
R = TypeVar("R")

# XLA cuts a program into 32 pieces to compile them at once. More pieces than cores only add to the work.
_PIECES = ("xla_cpu_parallel_codegen_split_count", min(cores(), 32))
_OLD_EMITTERS = ("xla_cpu_use_fusion_emitters", False)  # they are quicker to compile, where XLA still has them
_WIDE_VECTORS = ("xla_cpu_prefer_vector_width", 512)
# Higher levels take longer to compile, and make our kernels no faster.
_HOT: Options = (("xla_backend_optimization_level", 1), _WIDE_VECTORS, _PIECES)
_MODERATE: Options = (*_HOT, _OLD_EMITTERS)
_LIGHT: Options = (("xla_backend_optimization_level", 0), _OLD_EMITTERS, _PIECES)

_background: ContextVar[ThreadPoolExecutor | None] = ContextVar("background", default=None)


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
    """All the devices, on every host, of the platform that this process computes on."""
    return jax.devices(device().platform)


def on_cpu() -> bool:
    return device().platform == "cpu"


@dataclass(frozen=True)
class Kernel(Generic[R]):
    """A kernel that is ready to be called, as `hot`, `moderate` and `light` give it."""

    recipe: Recipe
    returns_numpy: bool = False
    device: jax.Device = field(default_factory=device)  # of the thread that asked for it, whichever thread calls it

    def __call__(self, *arguments: object) -> R:
        executable = executable_for(self.recipe, self.device, arguments)
        if executable is None:
            results: PyTree = self.recipe.jitted()(*arguments)
        else:
            results = executable.now(self.recipe, arguments)(*arguments)
        watching.note_dispatch(self.recipe.kernel, arguments, results)
        return jax.device_get(results) if self.returns_numpy else results

    def compiled(self, *arguments: object) -> jax.stages.Compiled:
        """The executable that a call with these arguments would run, such as to ask for its `memory_analysis()`."""
        executable = executable_for(self.recipe, self.device, arguments)
        if executable is None:
            return self.recipe.jitted().lower(*arguments).compile()
        return executable.now(self.recipe, arguments)

    def precompile(self, *arguments: object) -> R:
        """Start to compile for these arguments, and return the results with a `ShapeDtypeStruct` for each array.

        Any array of the arguments may be such a stand-in too, so a whole chain of kernels can be started before the
        first has run. A later call with other shapes is still right: it only has to wait.
        """
        executable, pool = executable_for(self.recipe, self.device, arguments), _background.get()
        if executable is None or pool is None:
            return jax.eval_shape(self.recipe.kernel, *arguments)
        return executable.soon(self.recipe, arguments, pool)


def hot(kernel: Callable[..., R]) -> Kernel[R]:
    """The kernel, compiled to run as fast as it can."""
    return Kernel(Recipe(kernel, _HOT if on_cpu() else ()))


def moderate(kernel: Callable[..., R]) -> Kernel[R]:
    """The kernel, compiled in half the time that `hot` takes, to run nearly as fast."""
    return Kernel(Recipe(kernel, _MODERATE if on_cpu() else ()))


def light(kernel: Callable[..., R]) -> Kernel[R]:
    """The kernel, compiled quickly. It returns what the kernel does, with numpy's arrays in place of JAX's."""
    return Kernel(Recipe(kernel, _LIGHT if on_cpu() else ()), returns_numpy=True)


def in_place(kernel: Callable[..., R]) -> Kernel[R]:
    """The kernel, compiled to write its result over its first argument, which cannot be used again."""
    return Kernel(Recipe(kernel, options=(), donated=(0,)))


def memory_of(kernel: Callable[..., object], *arguments: object) -> tuple[int, int, int]:
    """The bytes on each device of the arguments, the scratch space and the result of `hot(kernel)(*arguments)`."""
    plan = hot(kernel).compiled(*arguments).memory_analysis()
    assert plan is not None  # both the CPU's compiler and the GPU's give one
    return plan.argument_size_in_bytes, plan.temp_size_in_bytes, plan.output_size_in_bytes


@contextmanager
def side_by_side() -> Iterator[None]:
    """Inside this block `Kernel.precompile` works in the background. On leaving it, what has not begun is dropped."""
    pool = ThreadPoolExecutor(cores() + 1, "jaxprice-compiler")  # the spare keeps short work from waiting for long
    token = _background.set(pool)
    try:
        yield
    finally:
        _background.reset(token)
        pool.shutdown(wait=False, cancel_futures=True)
