"""What pricing needs from any kind of mortality."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from jaxprice.tools.spec import Scale, Spec
from jaxprice.vocabulary.lives import Life
from jaxprice.vocabulary.shown import figure_for, html_for

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from jaxprice.vocabulary.simulation import Simulation


class Scaled(Spec):
    scale: Scale = 1
    """Multiplies the force of mortality."""


class Mortality(ABC):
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
        return figure_for(self, chart)

    def _repr_html_(self) -> str | None:
        return html_for(self)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.describe()}>"


def criteria(loglik: float, parameters: int, cells: int) -> dict[str, Any]:
    """What every fit reports. One that does not converge is an error, and never gets here."""
    aic, bic = 2 * parameters - 2 * loglik, math.log(cells) * parameters - 2 * loglik
    return {"loglik": loglik, "parameters": parameters, "cells": cells, "aic": aic, "bic": bic, "converged": True}
