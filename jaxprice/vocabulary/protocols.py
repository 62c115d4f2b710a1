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
        """The years after which this life is surely dead. Refuses a life that is not covered."""


@dataclass(frozen=True)
class SurvivalDistortion:
    """A distortion with its λ, which acts on the whole survival curve or on each year's survival."""

    rule: Distortion
    lam: float
    on: Literal["lifetime", "yearly"]


class DistortsSurvival(Protocol):
    """All that a life table knows of a principle."""

    def survival_distortion(self) -> SurvivalDistortion | None:
        """None for the best estimate. Refuses a principle that gives no risk-adjusted table."""


class Source(Protocol):
    """Anything that was read from files."""

    @property
    def reads(self) -> Sequence[Read]:
        """What was read from each."""

    @property
    def notes(self) -> Sequence[str]:
        """What the user should be told."""
