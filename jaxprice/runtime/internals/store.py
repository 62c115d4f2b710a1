"""A private folder of bounded size, whose entries are read back exactly as they were written, or not at all.

Entries hold pickles and machine code, so whoever can write one can run a program as the user. Hence the folder and
each entry must belong to the user and be closed to everyone else. No failure here is an error: it costs only time.
"""

import hashlib
import os
import re
import stat
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

MOST_BYTES = 256 * 2**20
"""Past this size, the entries that were used longest ago are deleted."""

_SUFFIX = ".kernel"
_SCRATCH_SUFFIX = ".kernel-part"
_SCRATCH_SECONDS = 3600  # after which a half-written entry's writer is surely dead
# Nothing else in the folder is ever deleted. Earlier versions had JAX keep its own cache here, under the last names.
_DELETABLE = re.compile(r"[0-9a-f]{64}\.kernel|\w+\.kernel-part|jit_.*-[0-9a-f]{64}-(cache|atime)")
_CHECKSUM_BYTES = 32
# Follow no link, and do not wait for a pipe. Each system has only some of these flags.
_FOR_READING = os.O_RDONLY | sum(getattr(os, flag, 0) for flag in ("O_NOFOLLOW", "O_NONBLOCK", "O_BINARY"))


def is_private(status: os.stat_result) -> bool:
    if not hasattr(os, "geteuid"):  # Windows has no modes, and its access lists keep a user's own folders private
        return True
    return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IRWXG | stat.S_IRWXO)


@dataclass(frozen=True)
class Store:
    """Any number of threads and processes may use one folder at once."""

    folder: Path
    most_bytes: int = MOST_BYTES

    def read(self, key: str) -> bytes | None:
        path = self._path(key)
        try:
            if not is_private(self.folder.stat()):
                return None
            with open(path, "rb", opener=lambda name, _: os.open(name, _FOR_READING)) as file:
                status = os.fstat(file.fileno())
                if not (stat.S_ISREG(status.st_mode) and is_private(status) and status.st_size <= self.most_bytes):
                    return None
                checksum, content = file.read(_CHECKSUM_BYTES), file.read()
        except OSError:
            return None
        if checksum != _checksum(key, content):
            return None
        with suppress(OSError):
            os.utime(path)  # its time is that of its last use
        return content

    def write(self, key: str, content: bytes) -> None:
        """The entry appears whole, by renaming. One that a crash leaves short fails its checksum."""
        with suppress(OSError):
            self.folder.mkdir(mode=0o700, exist_ok=True)  # it may have been deleted
            if not is_private(self.folder.stat()):
                return
            handle, scratch = tempfile.mkstemp(_SCRATCH_SUFFIX, dir=self.folder)
            try:
                with open(handle, "wb") as file:
                    file.write(_checksum(key, content) + content)
                os.replace(scratch, self._path(key))
            finally:
                Path(scratch).unlink(missing_ok=True)
            self._trim()

    def _path(self, key: str) -> Path:
        return self.folder / (hashlib.sha256(key.encode()).hexdigest() + _SUFFIX)

    def _trim(self) -> None:
        entries = []
        for name in filter(_DELETABLE.fullmatch, os.listdir(self.folder)):
            path = os.path.join(self.folder, name)
            with suppress(OSError):  # another process may be trimming too
                status = os.lstat(path)
                if not name.endswith(_SCRATCH_SUFFIX):
                    entries.append((status.st_mtime_ns, status.st_size, path))
                elif status.st_mtime < time.time() - _SCRATCH_SECONDS:
                    os.unlink(path)
        total = 0
        for _, size, path in sorted(entries, reverse=True):
            total += size
            if total > self.most_bytes:
                with suppress(OSError):
                    os.unlink(path)


def _checksum(key: str, content: bytes) -> bytes:
    """It covers the key too, so an entry is worthless under another's name."""
    digest = hashlib.sha256(key.encode())
    digest.update(content)
    return digest.digest()
