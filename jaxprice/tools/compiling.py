"""Compile a lowered kernel, with those of our options that this release of XLA knows."""

import functools
import math
import threading
from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple, TypeAlias

import jax

Options: TypeAlias = tuple[tuple[str, int], ...]
"""Pairs of a name and a value, since a dictionary cannot be the key of a cache."""

_refused: set[str] = set()
_this_thread = threading.local()


class Built(NamedTuple):
    compiled: jax.stages.Compiled
    is_fresh: bool  # not from JAX's own cache: an executable from there loses its machine code if serialised again


def build(lowered: jax.stages.Lowered, options: Options, *, for_keeping: bool) -> Built:
    """Options come and go between releases, and change only rounding, so one that XLA refuses is dropped."""
    _listen_for_hits()
    _this_thread.hit = False
    while True:
        tried = {name: value for name, value in options if name not in _refused}
        try:
            with _outside_jax_cache() if for_keeping else nullcontext():
                return Built(lowered.compile(tried), is_fresh=not _this_thread.hit)
        except jax.errors.JaxRuntimeError as error:
            named = {name for name in tried if name in str(error)}
            if named:
                _refused.update(named)
            elif tried:
                options = ()
            else:
                raise


@functools.cache
def _listen_for_hits() -> None:
    def note(event: str, **_: str | int) -> None:
        if event == "/jax/compilation_cache/cache_hits":
            _this_thread.hit = True

    jax.monitoring.register_event_listener(note)


def _outside_jax_cache() -> AbstractContextManager[object]:
    """Stop JAX's cache, if the user has one, from taking a copy: after that the kernel would never again be fresh.

    JAX has no public way to set this for one thread. If the private one goes, only time is lost.
    """
    threshold = getattr(jax._src.config, "persistent_cache_min_compile_time_secs", None)
    return threshold(math.inf) if callable(threshold) else nullcontext()
