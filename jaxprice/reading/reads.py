"""What was read from a file, from where in it, and in what unit. A result lists these, so that a user can check."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Read:
    file: str
    what: str  # as "probabilities of death, male"
    where: str  # as "sheet 'AM92', rows 5-108, columns 'x', 'qx'"
    unit: str  # as "per 1,000"
    sha256: str | None = None  # None for a DataFrame


def checksums_of(reads: Iterable[Read]) -> dict[str, str]:
    """The SHA-256 of each file."""
    return {read.file: read.sha256 for read in reads if read.sha256 is not None}


def unit_in_words(per: float) -> str:
    """For numbers that were divided by `per`."""
    return {1: "fractions", 100: "per cent"}.get(int(per) if per % 1 == 0 else 0, f"per {per:,g}")
