"""Messages between the hosts of a cluster, which JAX offers only among its experimental parts."""

import hashlib

import jax
import numpy as np
from jax.experimental.multihost_utils import broadcast_one_to_all, process_allgather

from jaxprice.checking.errors import JaxpriceError


def check_same(*facts: object) -> None:
    """Refuse hosts that hold different deals or data, which would add up paths that do not belong together."""
    if jax.process_count() == 1:
        return
    digest = hashlib.sha256(repr(facts).encode()).digest()
    digests = process_allgather(np.frombuffer(digest, np.uint8))
    if (digests != digests[0]).any():
        raise JaxpriceError("the processes were given different deals or data; give each the same files and flags")


def from_leader(message: bytes) -> bytes:
    """The `message` of process 0, in every process."""
    if jax.process_count() == 1:
        return message
    length = int.from_bytes(broadcast_one_to_all(np.frombuffer(len(message).to_bytes(8), np.uint8)).tobytes())
    if length == 0:
        return b""
    own = message if jax.process_index() == 0 else bytes(length)
    return bytes(broadcast_one_to_all(np.frombuffer(own, np.uint8)))
