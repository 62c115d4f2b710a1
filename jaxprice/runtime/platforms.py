"""How work is cut up on a CPU and on a GPU. No setting here changes a result beyond rounding.

A *block* is the paths that a kernel makes at a time, and a *dispatch* is one call of a compiled kernel.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import TypeVar

import jax

from jaxprice.checking.errors import JaxpriceError
from jaxprice_kernels.numerics.draws import RUN, Draws

from . import compute

Arguments = TypeVar("Arguments")

SMALLEST_BLOCK = RUN
"""The paths that share a draw must be in one block."""

_SPARE = 0.2
"""The share of a device's memory that is left for what earlier kernels hold, and for the gaps between arrays."""

_RESULTS_HELD = 4
"""Two on their way, the sum so far, and the copy of it that devices exchange."""


@dataclass(frozen=True)
class Settings:
    block: int  # the usual one
    long_block: int  # for replicates that fill several of these
    task_paths: int  # the most in one task
    dispatch_work: int  # the most in one dispatch, as paths times the bytes that each reads: about a second's worth
    threads: bool  # whether a thread for each core makes dispatches, or they queue on the device
    memory: int | None = None  # bytes that JAX may use on a device, if they limit the block


CPU = Settings(block=SMALLEST_BLOCK, long_block=SMALLEST_BLOCK, task_paths=2**16, dispatch_work=2**38, threads=True)
"""A block stays in a core's cache."""

GPU = Settings(block=2**15, long_block=2**18, task_paths=2**22, dispatch_work=2**43, threads=False)
"""A block fills the card. The usual one is a whole replicate of a run of a million paths."""

_imposed: ContextVar[Settings | None] = ContextVar("settings", default=None)


def settings() -> Settings:
    """The settings of the device that this process computes on."""
    if imposed := _imposed.get():
        return imposed
    if compute.on_cpu():
        return CPU
    return replace(GPU, memory=(compute.device().memory_stats() or {}).get("bytes_limit"))


@contextmanager
def using(imposed: Settings) -> Iterator[None]:
    """Other settings than the device's own, so that a GPU's can be tried on a CPU."""
    token = _imposed.set(imposed)
    try:
        yield
    finally:
        _imposed.reset(token)


def block_size(paths_each: int) -> int:
    """The block for replicates of this many paths, if memory allows. There are few sizes, as each is compiled."""
    chosen = settings()
    return chosen.long_block if paths_each >= 4 * chosen.long_block else chosen.block


def _is_draws(part: object) -> bool:
    return isinstance(part, Draws)


def draws_in(arguments: object) -> list[Draws]:
    return [part for part in jax.tree.leaves(arguments, is_leaf=_is_draws) if isinstance(part, Draws)]


def with_block(arguments: Arguments, block: int) -> Arguments:
    """A copy of the arguments, with this block in every `Draws` among them."""

    def resized(part: object) -> object:
        return replace(part, block=block) if isinstance(part, Draws) else part

    return jax.tree.map(resized, arguments, is_leaf=_is_draws)


def memory_needed(kernel: Callable[..., object], arguments: tuple[object, ...]) -> int:
    """Bytes on each device, by the compiler's own plan for kernel(*arguments)."""
    given, scratch, result = compute.memory_of(kernel, *arguments)
    return given + scratch + _RESULTS_HELD * result


def fits(kernel: Callable[..., object], arguments: tuple[object, ...]) -> bool:
    memory = settings().memory
    return memory is None or memory_needed(kernel, arguments) <= (1 - _SPARE) * memory


def fitting_block(kernel: Callable[..., object], arguments: tuple[object, ...]) -> int:
    """The block of the arguments' draws, halved until kernel(*arguments) fits in the device's memory."""
    block = max((draws.block for draws in draws_in(arguments)), default=SMALLEST_BLOCK)
    memory = settings().memory
    if memory is None:
        return block
    room = (1 - _SPARE) * memory
    while True:
        try:
            needed: float = memory_needed(kernel, with_block(arguments, block))
        except jax.errors.JaxRuntimeError as error:
            # For a GPU the compiler tries out parts of the kernel, and so can run out of memory itself.
            if "RESOURCE_EXHAUSTED" not in str(error):
                raise
            needed = 2 * room
        if needed <= room:
            return block
        if block <= SMALLEST_BLOCK:
            raise JaxpriceError(
                f"the job does not fit in the {memory / 1e9:.3g} GB that JAX may use on the device, even {block} paths "
                "at a time; use fewer scenarios or contracts, or the device cpu"
            )
        # Memory falls at best in proportion to the block, so the sizes in between are not worth compiling.
        while needed > room and block > SMALLEST_BLOCK:
            block //= 2
            needed /= 2
