"""What pricing needs from any kind of mortality."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from jaxprice.checking.spec import Scale, Spec
from jaxprice.reading.reads import Read, checksums_of
from jaxprice.vocabulary.lives import Life
from jaxprice.vocabulary.rows import FitSummary, RunFacts
from jaxprice.vocabulary.shown import figure_for, html_for
from jaxprice.vocabulary.simulation import Simulation

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ON_BOTH_SEXES = "for both sexes together, so men live too long and women too short, as a rule by a year or two at 65"


class Scaled(Spec):
    """The one key that every kind of mortality takes."""

    scale: Scale = 1
    """Multiplies the force of mortality."""


class Mortality(ABC):
    """A new kind of mortality defines `horizon` and `describe`, and joins `KINDS` in kinds.py.

    Most kinds subclass `Lifetime`, whose death rates are known, or `PathSource`, whose rates are random.
    """

    has_death_rates: ClassVar[bool] = False
    """Whether it gives each life a q at each age, which capital's shocks need."""
    has_paths: ClassVar[bool] = False
    """Whether those rates are random, so that there is trend risk to measure and to hedge."""

    @abstractmethod
    def horizon(self, life: Life) -> float:
        """The years after which this life is surely dead. Refuses a life that is not covered."""

    @abstractmethod
    def describe(self) -> str:
        """One line for people."""

    def using(self, simulation: Simulation) -> "Mortality":
        """This mortality, drawing whatever it resamples from the seed of a run."""
        return self

    @property
    def now(self) -> float | None:
        """The valuation date as a calendar time, such as 2026.25, if the user stated it or a `start_year`."""
        return None

    def dated(self, now: float) -> Self:
        """This mortality, valued at this calendar time. Refuses one that contradicts its own `start_year`."""
        return self

    @property
    def select_period(self) -> int:
        """The years after a life's selection in which its death rates differ from the ultimate ones."""
        return 0

    def summary(self) -> FitSummary | None:
        """The result's `fit`, if anything was fitted."""
        return None

    @property
    def notes(self) -> tuple[str, ...]:
        """Warnings on its data and its fit."""
        return ()

    @property
    def multipliers(self) -> list[float]:
        """Each `scale` that it was given."""
        return []

    def notes_for(self, lives: Collection[Life]) -> list[str]:
        """Warnings on valuing these lives on it."""
        return []

    def notes_on_projection(self, discount: Callable[[np.ndarray], np.ndarray]) -> list[str]:
        """Warnings on its future rates, by their effect on an annuity at these `discount` factors."""
        return []

    def facts(self) -> RunFacts:
        """What a result's `run` says of it."""
        return {"mortality": self.describe()}

    def notes_on_value(self, life: Life, ages: np.ndarray, present_values: np.ndarray) -> list[str]:
        """Warnings on payments to lives like this one, made at these `ages`."""
        return []

    @property
    def reads(self) -> tuple[Read, ...]:
        """What was read from each file."""
        return ()

    @property
    def checksums(self) -> dict[str, str]:
        """The SHA-256 of each file that was read."""
        return checksums_of(self.reads)

    def plot(self, chart: str | None = None) -> "Figure":
        """The charts that fit this mortality, or one of them by name."""
        return figure_for(self, chart)

    def _repr_html_(self) -> str | None:
        return html_for(self)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.describe()}>"


def with_scale(description: str, scale: float) -> str:
    """A description that also gives the multiplier of mortality, unless that is 1."""
    return description if scale == 1 else f"{description}, times {scale:g}"


def criteria(loglik: float, parameters: int, cells: int) -> FitSummary:
    """What every fit reports. One that does not converge is an error, and never gets here."""
    return {
        "loglik": loglik,
        "parameters": parameters,
        "cells": cells,
        "aic": 2 * parameters - 2 * loglik,
        "bic": math.log(cells) * parameters - 2 * loglik,
        "converged": True,
    }
