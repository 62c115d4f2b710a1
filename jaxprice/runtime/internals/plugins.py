"""Start JAX without its plugins, so that a broken GPU's cannot stop a run on the CPU."""

from collections.abc import Iterator
from contextlib import contextmanager

from jax._src import xla_bridge


@contextmanager
def without_plugins() -> Iterator[None]:
    """JAX runs each plugin's own start-up whatever the platform, and has no public way to skip that."""
    before = getattr(xla_bridge, "_plugins_registered", False)
    xla_bridge._plugins_registered = True
    try:
        yield
    finally:
        xla_bridge._plugins_registered = before
