"""Compile a lowered kernel, with those of our options that this release of XLA knows."""

import functools
import math
import threading
from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple, TypeAlias

import jax

Options: TypeAlias = tuple[tuple[str, int], ...]
"""Pairs of a name and a value, since a dictionary cannot be the key of a cache."""

COMPILE_EVENT = "/jax/core/compile/backend_compile_duration"
_CACHE_HIT_EVENT = "/jax/compilation_cache/cache_hits"

_refused: set[str] = set()
_this_thread = threading.local()


class Built(NamedTuple):
    compiled: jax.stages.Compiled
    is_fresh: bool  # not from JAX's own cache: an executable from there loses its machine code if serialised again


def build(lowered: jax.stages.Lowered, options: Options, *, for_disk_cache: bool) -> Built:
    """Options come and go between releases, and change only rounding, so one that XLA refuses is dropped."""
    _listen_to_jax()
    _this_thread.events = set()
    while True:
        tried = {name: value for name, value in options if name not in _refused}
        try:
            with _outside_jax_cache() if for_disk_cache else nullcontext():
                compiled = lowered.compile(tried)  # type: ignore[arg-type]  # it takes numbers too
            return Built(compiled, is_fresh=_is_fresh(_this_thread.events))
        except jax.errors.JaxRuntimeError as error:
            named = {name for name in tried if name in str(error)}
            if named:
                _refused.update(named)
            elif tried:
                options = ()
            else:
                raise


@functools.cache
def _listen_to_jax() -> None:
    def note(event: str, *_: object, **__: object) -> None:
        if hasattr(_this_thread, "events"):
            _this_thread.events.add(event)

    jax.monitoring.register_event_listener(note)
    jax.monitoring.register_event_duration_secs_listener(note)


def _is_fresh(events: set[str]) -> bool:
    """With neither event, JAX had the executable in memory, and it may have come there from its cache."""
    if not jax.config.values["jax_compilation_cache_dir"]:
        return True
    return COMPILE_EVENT in events and _CACHE_HIT_EVENT not in events


def _outside_jax_cache() -> AbstractContextManager[object]:
    """Stop JAX's cache, if the user has one, from taking a copy: after that the kernel would never again be fresh.

    JAX has no public way to set this for one thread. If the private one goes, only time is lost.
    """
    threshold = getattr(jax._src.config, "persistent_cache_min_compile_time_secs", None)
    return threshold(math.inf) if callable(threshold) else nullcontext()
