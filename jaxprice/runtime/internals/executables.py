"""One executable for each kernel and each shape of its arguments: from memory, else from disk, else compiled.

Getting one has two steps. Tracing, or reading from disk, is Python, and happens in the thread that asks. Compiling or
loading leaves Python free, so it may happen in the background, for several kernels side by side.
"""

import functools
import threading
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from types import FunctionType
from typing import NamedTuple, TypeAlias

import jax
import numpy as np
from jax.sharding import NamedSharding, Sharding

from jaxprice_kernels.numerics.tree import PyTree

from . import disk_cache, identity, lapack, machine
from .compiling import Options, build

MOST_IN_MEMORY = 4096

_ArrayType: TypeAlias = tuple[tuple[int, ...], object, bool, Sharding | None]
"""Shape, dtype, whether that is weak, and the sharding unless the array is simply on the device."""


class Recipe(NamedTuple):
    """What to compile, and how."""

    kernel: Callable[..., object]
    options: Options
    donated: tuple[int, ...] = ()  # the places of the arguments whose memory the results may take

    def jitted(self) -> jax.stages.Wrapped:
        return jax.jit(unjitted(self.kernel), donate_argnums=self.donated)


class _Signature(NamedTuple):
    """All that tells one executable from another within a process."""

    kernel: Hashable
    options: Options
    donated: tuple[int, ...]
    device: jax.Device
    settings: tuple[object, ...]
    tree: jax.tree_util.PyTreeDef  # of (arguments, keywords), with their static fields
    leaves: tuple[_ArrayType, ...]


class Executable:
    def __init__(self, signature: _Signature) -> None:
        self._signature = signature
        self._lock = threading.Lock()  # held for either step, so that neither is done twice
        self._key: str | None = None  # in the disk cache, if it may be cached
        self._source: disk_cache.Entry | jax.stages.Lowered | None = None  # between the two steps
        self._results: tuple[PyTree] | None = None
        self._compiled: jax.stages.Compiled | None = None
        self._is_entry_sound = True

    def now(self, recipe: Recipe, arguments: tuple[object, ...]) -> jax.stages.Compiled:
        while self._compiled is None:
            with self._lock:
                self._prepare(recipe, arguments)
                self._finish()
        return self._compiled

    def soon(self, recipe: Recipe, arguments: tuple[object, ...], pool: ThreadPoolExecutor) -> PyTree:
        """Trace or read the kernel now, leave compiling or loading to the pool, and return its results' shapes."""
        if self._results is None:
            with self._lock:
                self._prepare(recipe, arguments)
            pool.submit(self._finish_quietly, jax.config.values["jax_enable_x64"])
        assert self._results is not None
        return self._results[0]

    def _prepare(self, recipe: Recipe, arguments: tuple[object, ...]) -> None:
        if self._source is not None or self._compiled is not None:
            return
        self._key = _key_on_disk(self._signature)
        entry = disk_cache.find(self._key) if self._key and self._is_entry_sound else None
        with jax.default_device(self._signature.device):  # this thread's own may be another
            self._source = source = entry or _lowered(recipe, arguments)
        results = source.results if isinstance(source, disk_cache.Entry) else source.out_info
        self._results = (jax.tree.map(lambda result: jax.ShapeDtypeStruct(result.shape, result.dtype), results),)

    def _finish(self) -> None:
        if isinstance(self._source, disk_cache.Entry):
            try:
                self._compiled = self._source.load(self._signature.tree)
            except Exception:  # whatever is wrong with an entry, compiling mends it
                self._is_entry_sound = False
        elif self._source is not None:
            compiled, is_fresh = build(self._source, self._signature.options, for_disk_cache=self._key is not None)
            if self._key and is_fresh:
                disk_cache.save(self._key, compiled)
            self._compiled = compiled
        self._source = None

    def _finish_quietly(self, in_float64: bool) -> None:
        """After a failure, whoever calls the kernel tries again, and gets the error."""
        with self._lock, jax.enable_x64(in_float64), suppress(Exception):
            self._finish()


def _lowered(recipe: Recipe, arguments: tuple[object, ...]) -> jax.stages.Lowered:
    with suppress(Exception):  # it is only quicker than leaving it to JAX
        lapack.connect()
    return recipe.jitted().trace(*arguments).lower()


_lookup = threading.Lock()
_in_memory = functools.lru_cache(MOST_IN_MEMORY)(Executable)


def executable_for(recipe: Recipe, device: jax.Device, arguments: tuple[object, ...]) -> Executable | None:
    """The executable for a call, or None to leave it to `jax.jit`: under a user's transformation, mesh or debugging."""
    leaves, tree = jax.tree.flatten((arguments, {}))
    if any(isinstance(leaf, jax.core.Tracer) for leaf in leaves) or machine.needs_plain_jit():
        return None
    types = tuple([_type_of(leaf, device) for leaf in leaves])
    signature = _Signature(
        identity.comparable(recipe.kernel),
        options=recipe.options,
        donated=recipe.donated,
        device=device,
        settings=machine.settings(),
        tree=tree,
        leaves=types,
    )
    with _lookup:
        return _in_memory(signature)


def unjitted(kernel: Callable[..., object]) -> Callable[..., object]:
    """The function itself, where it is marked with `jax.jit`."""
    is_jitted = hasattr(kernel, "lower") and not isinstance(kernel, FunctionType)
    return getattr(kernel, "__wrapped__", kernel) if is_jitted else kernel


def _type_of(leaf: object, device: jax.Device) -> _ArrayType:
    """The same for numpy's array, for JAX's on the device, and for a `ShapeDtypeStruct` that stands in for either."""
    if isinstance(leaf, np.ndarray | np.generic):
        return leaf.shape, leaf.dtype, getattr(leaf, "weak_type", False), None
    if isinstance(leaf, jax.Array | jax.ShapeDtypeStruct):
        return leaf.shape, leaf.dtype, leaf.weak_type, _unless_on(device, leaf.sharding)
    number = jax.typeof(leaf)  # one of Python's
    return number.shape, number.dtype, number.weak_type, None


def _unless_on(device: jax.Device, sharding: Sharding | None) -> Sharding | None:
    if sharding is None or isinstance(sharding, NamedSharding):
        return sharding
    return None if sharding.device_set == {device} else sharding


def _key_on_disk(signature: _Signature) -> str | None:
    """The key in the disk cache. None if that is off, for a user's own function, or for a program on several hosts."""
    shardings = [sharding for *_, sharding in signature.leaves]
    if disk_cache.store is None or not all(sharding is None or sharding.is_fully_addressable for sharding in shardings):
        return None
    try:
        program = identity.described(signature._replace(settings=()))
        return repr((identity.source_digest(), machine.description(signature.device), signature.settings, program))
    except (identity.Foreign, OSError):
        return None
