"""Random bits as a function of a key and a counter (Salmon et al., 2011), so that any draw can be made by itself."""

from typing import NamedTuple

import jax.numpy as jnp

from .tree import Array

_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))


class Words(NamedTuple):
    """64 bits, as two uint32."""

    left: Array
    right: Array


def words_of(key: Array) -> Words:
    """Split a uint32 `key` [2] into the two words [] that `threefry` takes as its key."""
    return Words(key[0], key[1])


def threefry(key: tuple[Array, Array], left: Array, right: Array) -> Words:
    """64 random bits for each counter (left, right) under a `key` of two words, by the generator Threefry-2x32-20.

    All are uint32, and broadcast to the result's shape. JAX's own Threefry is a loop on CPUs; unrolled, it fuses.
    """
    left_key, right_key = key
    schedule = (left_key, right_key, left_key ^ right_key ^ jnp.uint32(0x1BD11BDA))
    left = left + left_key
    right = right + right_key
    for group in range(1, 6):
        for turn in _ROTATIONS[(group - 1) % 2]:
            left = left + right
            right = ((right << turn) | (right >> (32 - turn))) ^ left
        left = left + schedule[group % 3]
        right = right + schedule[(group + 1) % 3] + group
    return Words(left, right)


def philox(key: Array, left: Array, right: Array) -> Array:
    """64 random bits, as one uint64, for each counter (left, right) under a `key`, by the generator Philox-2x32-10.

    The arguments are uint32, and broadcast to the result's shape. This is twice as fast as Threefry for bulk draws.
    """
    low = left.astype(jnp.uint64)
    high = right.astype(jnp.uint64)
    for turn in range(10):
        product = (low & 0xFFFFFFFF) * 0xD256D193
        low = (product >> 32) ^ (key + jnp.uint32(0x9E3779B9 * turn % 2**32)).astype(jnp.uint64) ^ high
        high = product
    return (low & 0xFFFFFFFF) | (high << 32)
