"""What pricing needs from any kind of mortality."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ..contracts.base import Life
from ..spec import Scale, Spec

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..engine.base import Engine
    from ..engine.job import Job
    from ..simulation import Simulation


class Scaled(Spec):
    scale: Scale = 1
    """Multiplies the force of mortality."""


class Mortality(ABC):
    @abstractmethod
    def engine(self, job: "Job") -> "Engine":
        """The engine that values this job, or a refusal if it cannot be valued on this mortality."""

    @abstractmethod
    def horizon(self, life: Life) -> float:
        """The years after which this life is surely dead. Refuses a life that is not covered."""

    @abstractmethod
    def describe(self) -> str:
        """One line for people."""

    def using(self, simulation: "Simulation") -> "Mortality":
        """The same, drawing whatever it resamples from the seed of a run."""
        return self

    def summary(self) -> dict[str, Any] | None:
        """The result's `fit`, if anything was fitted."""
        return None

    @property
    def notes(self) -> tuple[str, ...]:
        """What the user should be told."""
        return ()

    def notes_for(self, sexes: set[str | None]) -> list[str]:
        """What the user should be told about valuing lives of these sexes on it."""
        return []

    @property
    def checksums(self) -> Mapping[str, str]:
        """The SHA-256 of each file that was read."""
        return {}

    def plot(self, chart: str | None = None) -> "Figure":
        """The charts that fit this mortality, or one of them by name."""
        from ..show.figures import figure_of
        from ..show.mortality import mortality_charts

        return figure_of(mortality_charts(self, []), chart)

    def _repr_html_(self) -> str:
        from ..show.html import fragment

        return fragment({"fit": self.summary(), "warnings": self.notes, "run": {"mortality": self.describe()}})

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.describe()}>"


def criteria(loglik: float, parameters: int, cells: int) -> dict[str, Any]:
    """What every fit reports. One that does not converge is an error, and never gets here."""
    aic, bic = 2 * parameters - 2 * loglik, math.log(cells) * parameters - 2 * loglik
    return {"loglik": loglik, "parameters": parameters, "cells": cells, "aic": aic, "bic": bic, "converged": True}
