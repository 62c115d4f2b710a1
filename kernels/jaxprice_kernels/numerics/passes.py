"""A simulation as three kernels, and the same as one function that `jit`, `vmap` and `grad` can trace.

A job is the arrays that say what to simulate and what to keep of it. Each kind of job has its own kinds of sums.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
from jax import lax

from .draws import Draws, fold_blocks
from .inputs import Inputs
from .tree import Array, PyTree, Shift

Sums = TypeVar("Sums")
Sums_contra = TypeVar("Sums_contra", contravariant=True)
State_co = TypeVar("State_co", covariant=True)

BlockSums: TypeAlias = Callable[[Shift, Array, Array, Array], Sums]
"""(shift, normals [dims, block], paths [block], live [block]) -> sums over one block; see `fold_blocks`."""

Pilot: TypeAlias = Callable[[PyTree, Shift], PyTree]
"""(job, shift) -> frame: whatever must be fixed before the paths are made, such as where the bins lie."""

Forward: TypeAlias = Callable[[PyTree, Shift, PyTree, Array, Array], tuple[PyTree, PyTree]]
"""(job, shift, frame, extent, task) -> the sums over one task's paths, and their summary."""

Backward: TypeAlias = Callable[[PyTree, Inputs, PyTree, PyTree, PyTree, Array, Array], tuple[Inputs, None]]
"""(job, inputs, frame, sums, cotangent, extent, task) -> one task's part of a gradient in the inputs, and no summary.

The `sums` are over all tasks, and the `cotangent` is the gradient of some price in them. The `frame` is held fixed.
"""


class Passes(NamedTuple):
    """The three kernels of one kind of job."""

    pilot: Pilot
    forward: Forward
    backward: Backward


class Summarises(Protocol[Sums_contra, State_co]):
    """A job, as the code that prices from its sums sees it."""

    def summarise(self, sums: Sums_contra, shift: Shift, /) -> State_co:
        """The state that valuers read, from the sums over some paths. It adds up across tasks, as the sums do."""


class HasDraws(Protocol):
    """A job, as its passes see it."""

    @property
    def draws(self) -> Draws:
        """The table of normal draws that its paths are made from."""


Job = TypeVar("Job", bound=HasDraws)


def add_up(block_sums: BlockSums[Sums], draws: Draws, task: Array, shift: Shift) -> Sums:
    """Σ block_sums over the blocks of a `task` [3]: a forward pass for sums that are smooth in the paths."""
    normals = jax.ShapeDtypeStruct((draws.dims, draws.block), draws.dtype)
    shapes = jax.eval_shape(block_sums, shift, normals, jnp.arange(draws.block), jnp.ones(draws.block, bool))

    def add_block(total: Sums, z: Array, paths: Array, live: Array) -> Sums:
        return jax.tree.map(jnp.add, total, block_sums(shift, z, paths, live))

    return fold_blocks(draws, task, step=add_block, initial=jax.tree.map(jnp.zeros_like, shapes))


def pull_back(
    block_sums_of: Callable[[Job], BlockSums[Sums]], job: Job, task: Array, inputs: Inputs, cotangent: Sums
) -> Inputs:
    """cotangent · ∂sums/∂inputs over a `task` [3]: the backward pass of `add_up`, for a `job` and its sums.

    Each block is made again and pulled back, so nothing is stored.
    """

    def add_block(gradient: Inputs, z: Array, paths: Array, live: Array) -> Inputs:
        _, pull = jax.vjp(lambda moved: block_sums_of(moved.applied_to(job))(moved.shift, z, paths, live), inputs)
        return jax.tree.map(jnp.add, gradient, *pull(cotangent))

    return fold_blocks(job.draws, task, step=add_block, initial=jax.tree.map(jnp.zeros_like, inputs))


class _Saved(NamedTuple):
    """What the backward pass needs of the forward one."""

    job: PyTree
    inputs: Inputs
    frame: PyTree
    sums: PyTree


def _over_tasks(kernel: Callable[[Array], tuple[Sums, object]], tasks: Array) -> Sums:
    """The total over `tasks` [tasks, 3] of the first of a kernel's two results."""

    def sums_of(task: Array) -> Sums:
        sums, _ = kernel(task)
        return sums

    def add_task(total: Sums, task: Array) -> tuple[Sums, None]:
        return jax.tree.map(jnp.add, total, sums_of(task)), None

    empty = jax.tree.map(jnp.zeros_like, jax.eval_shape(sums_of, tasks[0]))
    total, _ = lax.scan(add_task, empty, tasks)
    return total


def traced(passes: Passes, job: PyTree, extent: Array, tasks: Array, inputs: Inputs) -> PyTree:
    """A `job`'s sums over all the `tasks` [tasks, 3] of a run of this `extent` [2], under the `inputs`.

    They are differentiable in every leaf of the inputs, in reverse mode and in constant memory.
    """

    def forward(job: PyTree, inputs: Inputs) -> tuple[PyTree, _Saved]:
        moved = inputs.applied_to(job)
        frame = passes.pilot(moved, inputs.shift)
        sums = _over_tasks(lambda task: passes.forward(moved, inputs.shift, frame, extent, task), tasks)
        return sums, _Saved(job=job, inputs=inputs, frame=frame, sums=sums)

    def backward(saved: _Saved, cotangent: PyTree) -> tuple[None, Inputs]:
        return None, _over_tasks(lambda task: passes.backward(*saved, cotangent, extent, task), tasks)

    @jax.custom_vjp
    def run(job: PyTree, inputs: Inputs) -> PyTree:
        sums, _ = forward(job, inputs)
        return sums

    run.defvjp(forward, backward)
    return run(jax.tree.map(jnp.asarray, job), inputs)  # numpy's arrays cannot be indexed by traced ones
