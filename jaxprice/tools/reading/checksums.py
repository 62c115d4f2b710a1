"""Which files a result rests on."""

from collections.abc import Iterable, Mapping
from typing import Protocol


class HasChecksums(Protocol):
    @property
    def checksums(self) -> Mapping[str, str]:
        """The SHA-256 of each file that was read."""


def checksums_of(sources: Iterable[HasChecksums]) -> dict[str, str]:
    """Those of all the sources together."""
    merged: dict[str, str] = {}
    for source in sources:
        merged.update(source.checksums)
    return merged
