"""A simulation as three kernels, and the same as one function that `jit`, `vmap` and `grad` can trace."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from .draws import Draws, fold_blocks
from .tree import Shift

BlockSums = Callable[[Shift, Array, Array, Array], Any]
"""(shift, normals, paths, live) -> sums over one block."""


class Passes(NamedTuple):
    pilot: Callable[..., Any]  # (book, shift) -> frame
    forward: Callable[..., tuple[Any, Any]]  # (book, shift, frame, extent, task) -> sums, and their summary
    backward: Callable[..., tuple[Shift, None]]  # (book, shift, frame, sums, cotangent, extent, task) -> gradient


def add_up(block_sums: BlockSums, draws: Draws, task: Array, shift: Shift) -> Any:
    """A forward pass for sums that are smooth in the paths."""
    block = jax.ShapeDtypeStruct((draws.dims, draws.block), draws.dtype)
    shapes = jax.eval_shape(block_sums, shift, block, jnp.arange(draws.block), jnp.ones(draws.block, bool))

    def step(total: Any, *block: Array) -> Any:
        return jax.tree.map(jnp.add, total, block_sums(shift, *block))

    return fold_blocks(draws, task, step, jax.tree.map(jnp.zeros_like, shapes))


def pull_back(block_sums: BlockSums, draws: Draws, task: Array, shift: Shift, cotangent: Any) -> Shift:
    """The backward pass of `add_up`. Each block is made again, so nothing is stored."""

    def gradient(shift: Shift, z: Array, paths: Array, live: Array) -> Shift:
        return jax.vjp(lambda shift: block_sums(shift, z, paths, live), shift)[1](cotangent)[0]

    return add_up(gradient, draws, task, shift)


@functools.cache
def over_grid(passes: Passes) -> tuple[Callable[..., Any], Callable[..., Any]]:
    """The pilot and the forward pass for a shift with many rates [i] and mortalities [j, ages], giving [j, i, ...].

    All scenarios share the draws, and those of one mortality share the paths.
    """
    rates, mortalities = Shift(0, None, None, None), Shift(None, None, None, 0)
    pilot = jax.vmap(jax.vmap(passes.pilot, (None, rates)), (None, mortalities))
    return pilot, jax.vmap(jax.vmap(passes.forward, (None, rates, 0, None, None)), (None, mortalities, 0, None, None))


def traced(passes: Passes, book: Any, extent: Array, tasks: Array, shift: Shift) -> Any:
    """The sums over all `tasks` [tasks, 3], differentiable in reverse mode in constant memory."""

    def over_tasks(kernel: Callable[..., Any], *arguments: Any) -> Any:
        def one(task: Array) -> Any:
            return kernel(*arguments, extent, task)[0]

        empty = jax.tree.map(jnp.zeros_like, jax.eval_shape(one, tasks[0]))
        return lax.scan(lambda total, task: (jax.tree.map(jnp.add, total, one(task)), None), empty, tasks)[0]

    def forward(book: Any, shift: Shift) -> tuple[Any, Any]:
        frame = passes.pilot(book, shift)
        sums = over_tasks(passes.forward, book, shift, frame)
        return sums, (book, shift, frame, sums)

    run = jax.custom_vjp(lambda book, shift: forward(book, shift)[0])
    run.defvjp(forward, lambda saved, cotangent: (None, over_tasks(passes.backward, *saved, cotangent)))
    return run(book, shift)
