"""Normal draws, pseudo-random or scrambled Sobol.

A draw is a function of (key, replicate, path, dimension) alone. So results depend neither on the block
size nor on how the work is spread over threads, devices and hosts.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

from .special import normal_from_bits, unfused
from .tree import Leaf, pytree, static

_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))


def threefry(key: tuple[Array, Array], left: Array, right: Array) -> tuple[Array, Array]:
    """Threefry-2x32-20 (Salmon et al., 2011). JAX's own is a loop on CPUs; unrolled, it fuses."""
    schedule = (*key, key[0] ^ key[1] ^ jnp.uint32(0x1BD11BDA))
    left, right = left + key[0], right + key[1]
    for group in range(1, 6):
        for turn in _ROTATIONS[(group - 1) % 2]:
            left = left + right
            right = ((right << turn) | (right >> (32 - turn))) ^ left
        left, right = left + schedule[group % 3], right + schedule[(group + 1) % 3] + group
    return left, right


def philox(key: Array, left: Array, right: Array) -> Array:
    """Philox-2x32-10 (the same paper), with both words of the result in one. It is twice as fast for bulk draws."""
    low, high = left.astype(jnp.uint64), right.astype(jnp.uint64)
    for turn in range(10):
        product = (low & 0xFFFFFFFF) * 0xD256D193
        low, high = (product >> 32) ^ (key + jnp.uint32(0x9E3779B9 * turn % 2**32)).astype(jnp.uint64) ^ high, product
    return (low & 0xFFFFFFFF) | (high << 32)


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


def _sobol_point(directions: Array, index: Array) -> Array:
    """Mirrored points [dims, *index.shape]: the XOR of the directions picked by the index's bits."""
    picked = (index[..., None] >> jnp.arange(32, dtype=jnp.uint32)) & 1
    terms = directions.reshape(-1, *[1] * index.ndim, 32) * picked
    return lax.reduce(terms, jnp.uint32(0), lax.bitwise_xor, (terms.ndim - 1,))


@jax.jit
def first_block(directions: Array, index: Array) -> Array:
    """The Sobol points with `index` 0 to block − 1. Any later block is this one XOR a single point."""
    return _sobol_point(directions, index)


@pytree
class Draws:
    """An endless table of standard normals, read in blocks of paths."""

    key: Leaf  # uint32 [2]
    directions: Leaf  # uint32 [dims, 32], mirrored; None for pseudo-random draws
    first: Leaf  # uint32 [dims, block], from first_block; None likewise
    dims: int = static()
    block: int = static()  # a power of two
    dtype: str = static()

    def stream(self, replicate: Array) -> Callable[[Array], Array]:
        """One independent replicate, as a function from a block's first path to draws [dims, block]."""
        replicate = jnp.asarray(replicate).astype(jnp.uint32)
        dim = jnp.arange(self.dims, dtype=jnp.uint32)[:, None]
        # The barrier keeps XLA from deriving the keys again for every draw.
        counter = jnp.uint32(0) if self.directions is None else dim
        key = lax.optimization_barrier(threefry((self.key[0], self.key[1]), replicate, counter))

        def normals(start: Array) -> Array:
            start = jnp.asarray(start).astype(jnp.uint32)
            if self.directions is None:
                pair = dim[: (self.dims + 1) // 2] ^ key[1]  # one counter gives two dimensions their bits
                packed = unfused(philox(key[0], start + jnp.arange(self.block, dtype=jnp.uint32)[None], pair))
                halves = packed[:, None] >> jnp.array([[0], [32]], jnp.uint64)
                bits = halves.astype(jnp.uint32).reshape(-1, self.block)[: self.dims]
            else:
                bits = _mirror(_scramble(self.first ^ _sobol_point(self.directions, start)[:, None], *key))
            return normal_from_bits(bits, self.dtype)

        return normals


def uniforms(key: Array, stream: Array, index: Array) -> Array:
    """Float64 uniforms strictly between 0 and 1, one for each stream and index."""
    high, low = threefry((key[0], key[1]), *(jnp.asarray(x).astype(jnp.uint32) for x in (stream, index)))
    return (high.astype(float) * 2**20 + (low >> 12).astype(float) + 0.5) * 2.0**-52


def fold_blocks(draws: Draws, task: Array, step: Callable[..., Leaf], initial: Leaf) -> Leaf:
    """Run `step(carry, normals, paths, live)` over a task's blocks.

    A task is (replicate, first path, number of paths). `paths` [block] numbers the paths within the
    replicate, and `live` [block] is false past the task's end. The trip count is traced, so the number of
    paths is no part of the compiled program.
    """
    replicate, first, count = task
    normals = draws.stream(replicate)

    def body(index: Array, carry: Leaf) -> Leaf:
        done = index * draws.block
        within = done + jnp.arange(draws.block)
        return step(carry, normals(first + done), first + within, within < count)

    return lax.fori_loop(0, (count + draws.block - 1) // draws.block, body, initial)
