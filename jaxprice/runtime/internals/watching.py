"""Let a benchmark or a test see every kernel that is run, and everything that is compiled, in any thread."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import jax

from jaxprice_kernels.numerics.tree import PyTree

from .compiling import COMPILE_EVENT


class Dispatch(NamedTuple):
    """One call of a kernel through `hot`, `moderate` or `light`."""

    kernel: Callable[..., object]
    arguments: tuple[object, ...]
    results: PyTree  # still on the device


_watchers: list[Callable[[Dispatch], object]] = []


def note_dispatch(kernel: Callable[..., object], arguments: tuple[object, ...], results: PyTree) -> None:
    for watcher in _watchers:
        watcher(Dispatch(kernel, arguments, results))


@contextmanager
def each_dispatch(watcher: Callable[[Dispatch], object]) -> Iterator[None]:
    """Call the watcher after each dispatch inside this block, in the thread that made it."""
    _watchers.append(watcher)
    try:
        yield
    finally:
        _watchers.remove(watcher)


@contextmanager
def compilations() -> Iterator[list[str]]:
    """A list that gains the name of each program that JAX has to compile or to fetch from its own cache.

    JAX itself reports them, so a stray `jax.numpy` call outside any kernel shows too. One from our disk cache
    does not.
    """
    names: list[str] = []

    def note(event: str, duration_secs: float, **details: str | int) -> None:
        if event == COMPILE_EVENT:
            names.append(str(details.get("fun_name")))

    jax.monitoring.register_event_duration_secs_listener(note)
    try:
        yield names
    finally:
        jax.monitoring.unregister_event_duration_listener(note)
