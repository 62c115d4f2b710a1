"""What a checkpoint holds, and its bytes.

The file is a line that says what it is, a line with the SHA-256 of the rest, a line of JSON, and then each sweep's sums
as little-endian float64. Reading it runs no code.
"""

import hashlib
import json
from typing import NamedTuple

import numpy as np

FIRST_LINE = b"jaxprice checkpoint\n"
_NUMBER = np.dtype("<f8")


class Progress(NamedTuple):
    """How far a sweep has come. Nothing in it depends on the number of cores or devices."""

    done: int  # the tasks before this number are in the sums
    task_paths: int  # what those numbers count, which a resumed sweep keeps to on any kind of device
    sums: np.ndarray  # all their numbers, end to end


class Signature(NamedTuple):
    """Tells a sweep from the run's others, by its arguments, but is blind to their rounding."""

    form: str  # a digest of their shapes, and of the extent
    norms: list[float]  # of each


class SavedSweep(NamedTuple):
    signature: Signature
    progress: Progress


class Contents(NamedTuple):
    identity: dict[str, str]  # of the run: a digest of each thing that must not have changed
    sweeps: list[SavedSweep]  # those that the run has begun, in its order


def encoded(contents: Contents) -> list[bytes | memoryview]:
    """The file, in parts, since the sums may be too large to copy."""
    sweeps = [
        {**signature._asdict(), "done": done, "task_paths": task_paths, "numbers": len(sums)}
        for signature, (done, task_paths, sums) in contents.sweeps
    ]
    header = json.dumps({"identity": contents.identity, "sweeps": sweeps}).encode() + b"\n"
    sums = [np.ascontiguousarray(sweep.progress.sums, _NUMBER).data for sweep in contents.sweeps]
    digest = hashlib.sha256(header)
    for numbers in sums:
        digest.update(numbers)
    return [FIRST_LINE, digest.hexdigest().encode() + b"\n", header, *sums]


def decoded(file: bytes) -> Contents | None:
    """The contents of a checkpoint's bytes, or None if they are damaged."""
    try:
        _, digest, header, numbers = file.split(b"\n", 3)
        found = hashlib.sha256(header + b"\n")
        found.update(numbers)
        if found.hexdigest().encode() != digest:
            return None
        listed = json.loads(header)
        sweeps, offset = [], 0
        for sweep in listed["sweeps"]:
            sums = np.frombuffer(numbers, _NUMBER, count=sweep["numbers"], offset=offset)
            offset += sums.nbytes
            progress = Progress(done=sweep["done"], task_paths=sweep["task_paths"], sums=sums)
            sweeps.append(SavedSweep(Signature(sweep["form"], sweep["norms"]), progress))
        return Contents(dict(listed["identity"]), sweeps)
    except (ValueError, KeyError, TypeError):
        return None
