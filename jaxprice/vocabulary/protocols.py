"""The little that the four parts may ask of each other."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

from jaxprice.reading.reads import Read
from jaxprice_kernels.measures.rules import Distortion

from .lives import Life


class Lifespans(Protocol):
    """All that a contract knows of a mortality."""

    def horizon(self, life: Life) -> float:
        """The years from now after which this life is surely dead; infinite under a law that never ends it.

        It refuses a life that the mortality does not cover.
        """


@dataclass(frozen=True)
class SurvivalDistortion:
    """A distortion with its λ, which acts on the whole survival curve or on each year's survival."""

    rule: Distortion
    lam: float
    on: Literal["lifetime", "yearly"]


class DistortsSurvival(Protocol):
    """All that a life table knows of a principle."""

    def survival_distortion(self) -> SurvivalDistortion | None:
        """The principle's distortion with its λ, to apply to survival probabilities; None for the best estimate.

        It refuses a principle that gives no risk-adjusted table.
        """


class Source(Protocol):
    """Anything that was read from files."""

    @property
    def reads(self) -> Sequence[Read]:
        """For each file: what was read, from where in it and in what unit, and the file's checksum."""

    @property
    def notes(self) -> Sequence[str]:
        """The warnings that reading gave, each ending with its tag."""
