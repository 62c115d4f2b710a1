"""Start JAX's backends as `--device` asks, and say plainly when one is broken.

Left to itself, JAX loads every plugin and starts every backend on first use, even to compute on the CPU. It does so
once in a process, so nothing here has any effect where JAX has already started.
"""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import jax

from jaxprice.checking.errors import JaxpriceError, printable
from jaxprice.runtime.internals.plugins import without_plugins

_CURE = "Check NVIDIA's driver and JAX's CUDA build (pip install \".[cuda]\" in the jaxprice checkout)"


@contextmanager
def configured(name: str, value: object) -> Iterator[None]:
    """One of JAX's global settings, for the length of a block. One that this JAX lacks needs no setting."""
    before = dict(jax.config.values)
    if name not in before:
        yield
        return
    jax.config.update(name, value)
    try:
        yield
    finally:
        jax.config.update(name, before[name])


@contextmanager
def platform_for(device: str | None) -> Iterator[None]:
    """Inside this block, JAX starts nothing but the CPU if that is the `device`, whatever the environment says."""
    with ExitStack() as settings:
        if device == "cpu":
            settings.enter_context(configured("jax_platforms", "cpu"))
            settings.enter_context(configured("jax_platform_name", ""))
            settings.enter_context(without_plugins())
        yield


def first_line(error: BaseException) -> str:
    return str(error).strip().partition("\n")[0]


class _Complaints(logging.Handler):
    """What JAX logs about plugins that fail, each in one line and without its traceback."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.lines: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        error = record.exc_info[1] if record.exc_info else None
        self.lines.append(first_line(error) if error else record.getMessage().partition("\n")[0])


@contextmanager
def _complaints() -> Iterator[list[str]]:
    """Python prints a logged message only if no handler takes it."""
    handler = _Complaints()
    loggers = [logging.getLogger(name) for name in ("jax", "jax_plugins")]
    for logger in loggers:
        logger.addHandler(handler)
    try:
        yield handler.lines
    finally:
        for logger in loggers:
            logger.removeHandler(handler)


def _refusal(causes: list[str]) -> JaxpriceError:
    because = f" ({'; '.join(causes)})" if causes else ""
    forced = [f"{name}={os.environ[name]}" for name in ("JAX_PLATFORMS", "JAX_PLATFORM_NAME") if os.environ.get(name)]
    unset = f", unset {' and '.join(forced)}" if forced else ""
    return JaxpriceError(f"JAX finds no GPU that works{because}. {_CURE}{unset}, or add --device cpu")


def start_backends(device: str | None) -> None:
    """Refuse a backend that cannot start. Where JAX falls back on another one, say why."""
    with _complaints() as causes:
        try:
            jax.local_devices()
        except Exception as error:  # a plugin may raise anything, and JAX a bare assertion if no platform is left
            cause = first_line(error).partition(" (set JAX_PLATFORMS")[0].partition(" (you may need to")[0]
            if device == "cpu":
                raise JaxpriceError(f"JAX cannot start on the CPU ({cause}); check its JAX_ variables") from None
            raise _refusal([*causes, cause] if cause else causes) from None
    if device == "gpu" and not finds_gpu():
        raise _refusal(causes)
    if causes:
        cure = f". {_CURE}, or add --device cpu" if jax.default_backend() == "cpu" else ""
        note = f"computing on the {jax.default_backend().upper()}; JAX says: {'; '.join(causes).rstrip('.')}{cure}"
        print(f"warning: {printable(note)}", file=sys.stderr)


def finds_gpu() -> bool:
    try:
        return bool(jax.local_devices(backend="gpu"))
    except RuntimeError:
        return False
