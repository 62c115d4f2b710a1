"""Normal draws, pseudo-random or scrambled Sobol.

A draw is a function of (key, replicate, path, dimension) alone. So results depend neither on the block
size nor on how the work is spread over threads, devices and hosts.

A replicate is an independent repeat of the simulation; the spread of the replicates gives the standard error. A run's
`extent` [2] is (replicates, paths in each). It is cut into tasks, one for each call of a kernel, and a `task` [3] is
(replicate, first path, number of paths). Within a task, paths are made a block at a time.

Dimensions that matter little can be *shared*: sixteen paths then use one draw, eight as it is and eight with its sign
changed. Each path by itself still has exactly the right distribution, so nothing is biased. The signs cancel the
shared draws' linear effect, and the spread of the replicates includes what is left.
"""

from collections.abc import Callable
from typing import TypeVar

import jax.numpy as jnp
import numpy as np
from jax import lax

from .bits import Words, philox, threefry, words_of
from .special import dot, normal_from_bits, unfused
from .tree import Array, pytree, static

Carry = TypeVar("Carry")

SHARERS = 16
"""The number of paths that share a draw."""
RUN = 512
"""Sharers are spread evenly over a run of this many paths, and a block is a whole number of runs."""


def _mirror(word: Array) -> Array:
    """Reverse the order of 32 bits."""
    for width, mask in ((1, 0x55555555), (2, 0x33333333), (4, 0x0F0F0F0F), (8, 0x00FF00FF)):
        word = ((word >> width) & mask) | ((word & mask) << width)
    return (word >> 16) | (word << 16)


def _scramble(word: Array, offset: Array, factor: Array) -> Array:
    """A nested scramble of mirrored bits, after Laine and Karras (2011).

    Sums and products carry upwards only, so each digit is flipped as a function of the digits before it,
    and the points stay a net. The offset makes every point uniform.
    """
    word = (word + offset) * (factor | 1)
    word = word ^ (word * jnp.uint32(0x9E3779B6))
    word = word + (factor >> 7)
    return word ^ (word * jnp.uint32(0x6A09E66A))


def sobol_points(directions: Array, index: Array) -> Array:
    """The unscrambled Sobol points [dims, *index.shape] with the numbers `index`, as uint32 with their bits reversed.

    Each is the XOR of those `directions` [dims, bits] whose bit is set in its number.
    """
    dims, bits = directions.shape
    picked = (index[..., None] >> jnp.arange(bits, dtype=jnp.uint32)) & 1
    terms = directions.reshape(dims, *[1] * index.ndim, bits) * picked
    return lax.reduce(terms, jnp.uint32(0), lax.bitwise_xor, dimensions=(terms.ndim - 1,))


def _as_word(number: Array | int) -> Array:
    return jnp.asarray(number).astype(jnp.uint32)


@pytree
class Draws:
    """An endless table of standard normal draws [dims, paths] for each replicate, which is read in blocks of paths."""

    key: Array  # uint32 [2]
    directions: Array | None  # uint32 [dims, 32], mirrored; None for pseudo-random draws
    dims: int = static()  # draws for each path
    block: int = static()  # paths made at a time, a power of two; at least RUN if any draws are shared
    dtype: str = static()
    shared: range = static(default=range(0))  # the dimensions that are shared

    def stream(self, replicate: Array | int) -> Callable[[Array | int], Array]:
        """The draws of one independent `replicate` [], as a function that makes any block of them.

        That function takes the number [] of the block's first path, and returns standard normals [dims, block].
        """
        dims = jnp.arange(self.dims, dtype=jnp.uint32)[:, None]
        keys = jnp.hstack(threefry(words_of(self.key), _as_word(replicate), dims))  # one for each dimension
        # The barrier keeps XLA from deriving the keys again for every draw.
        table = lax.optimization_barrier(keys if self.directions is None else jnp.hstack([keys, self.directions]))
        if not self.shared:
            return self._normals(table, count=self.block)

        before, middle, after = jnp.split(table, [self.shared.start, self.shared.stop])
        own = self._normals(jnp.vstack([before, after]), count=self.block)
        shared = self._normals(middle, count=self.block // SHARERS)

        def normals(start: Array | int) -> Array:
            z = own(start)
            repeated = _for_each_sharer(shared(start // SHARERS)).reshape(-1, self.block)
            return jnp.concatenate([z[: len(before)], repeated, z[len(before) :]])

        return normals

    def _normals(self, table: Array, count: int) -> Callable[[Array | int], Array]:
        """A function from a point's number [] to the `count` normal points from there on [dims, count].

        The `table` has a row for each dimension: the two words of its key, then any direction numbers.
        """
        left, right, directions = table[:, :1], table[:, 1:2], table[:, 2:]
        points = jnp.arange(count, dtype=jnp.uint32)
        if self.directions is None:
            key = Words(left[0, 0], right[0, 0])  # one serves all the dimensions
            return lambda start: normal_from_bits(_random_bits(key, len(table), _as_word(start) + points), self.dtype)

        # Any block of Sobol points is the first one XOR a single point.
        first_block = sobol_points(directions[:, : count.bit_length()], points)

        def normals(start: Array | int) -> Array:
            block = first_block ^ sobol_points(directions, _as_word(start))[:, None]
            return normal_from_bits(_mirror(_scramble(block, offset=left, factor=right)), self.dtype)

        return normals


def _random_bits(key: Words, dims: int, points: Array) -> Array:
    """Philox bits [dims, points]. One counter gives two dimensions their bits."""
    pair = jnp.arange((dims + 1) // 2, dtype=jnp.uint32)[:, None] ^ key.right
    packed = unfused(philox(key.left, points[None], pair))
    halves = packed[:, None] >> jnp.array([[0], [32]], jnp.uint64)
    return halves.astype(jnp.uint32).reshape(-1, len(points))[:dims]


def _in_runs(values: Array) -> Array:
    """[rows, paths] as [rows, runs, sharers, the different draws in a run]."""
    return values.reshape(len(values), -1, SHARERS, RUN // SHARERS)


def _for_each_sharer(values: Array) -> Array:
    """Shared values [rows, paths / 16] with each sharer's sign, in the shape of `_in_runs`."""
    signs = np.resize(np.array([1, -1], values.dtype), (SHARERS, 1))
    return unfused(values).reshape(len(values), -1, 1, RUN // SHARERS) * signs


def mixed(matrix: Array, z: Array, shared: int) -> Array:
    """The matrix product [rows, paths] of a `matrix` [rows, dims] and draws z [dims, paths].

    The last `shared` dimensions hold draws that sixteen paths share, so those are multiplied only once.
    """
    if not shared:
        return dot(matrix, z)
    own = len(z) - shared
    distinct = _in_runs(z[own:])[:, :, 0].reshape(shared, -1)
    total = _for_each_sharer(dot(matrix[:, own:], distinct))
    # With so few terms, one fused loop is three times as fast as a matrix product.
    for column, draw in zip(matrix.T[:own], _in_runs(unfused(z[:own])), strict=True):
        total = total + column[:, None, None, None] * draw
    return unfused(total).reshape(len(matrix), -1)


def uniforms(key: Array, stream: Array | int, index: Array | int) -> Array:
    """Float64 uniforms strictly between 0 and 1, as (52 random bits + ½) / 2⁵², from a uint32 `key` [2].

    There is one for each `stream` and `index`, which broadcast to the result's shape.
    """
    high, low = threefry(words_of(key), _as_word(stream), _as_word(index))
    return (high.astype(float) * 2**20 + (low >> 12).astype(float) + 0.5) * 2.0**-52


def place_of(task: Array, paths: Array, extent: Array) -> Array:
    """The position [block] of some paths in the whole run, as a fraction: (paths before it + ½) / all paths.

    `paths` [block] numbers them within the replicate of the `task` [3], and `extent` [2] is the size of the run.
    """
    replicate, _, _ = task
    replicates, each = extent
    return (replicate * each + jnp.minimum(paths, each - 1) + 0.5) / (replicates * each)


def fold_blocks(
    draws: Draws, task: Array, step: Callable[[Carry, Array, Array, Array], Carry], initial: Carry
) -> Carry:
    """Run `carry = step(carry, normals, paths, live)` over a task's blocks, and return the last carry.

    `normals` are [dims, block]. `paths` [block] numbers the paths within the replicate, and `live` [block] is false
    past the task's end. The trip count is traced, so the number of paths is no part of the compiled program.
    """
    replicate, first, count = task
    normals = draws.stream(replicate)

    def add_block(block: Array, carry: Carry) -> Carry:
        done = block * draws.block
        within = done + jnp.arange(draws.block)
        return step(carry, normals(first + done), first + within, within < count)

    blocks = (count + draws.block - 1) // draws.block
    return lax.fori_loop(0, blocks, add_block, initial)
