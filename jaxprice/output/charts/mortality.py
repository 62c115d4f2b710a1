"""Charts of a mortality's future: fans of simulated paths, survival curves, and the probabilities of states.

Their arrays take time to make, so each chart is given a function for them, which it calls only if it is drawn.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from jaxprice.output.drawing import BLUE, ORANGE, Chart, fan, label, legend, panels
from jaxprice.vocabulary.lives import Life
from jaxprice.vocabulary.rows import ByState

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import FigureBase

_BANDS = "with bands of 50%, 90% and 99%"


@dataclass(frozen=True, eq=False)
class History:
    """A series as it was observed."""

    years: np.ndarray
    values: np.ndarray


@dataclass(frozen=True, eq=False)
class Outlook:
    """A series' past, if that is known, and simulated paths of its future."""

    history: History | None
    years: np.ndarray
    paths: np.ndarray  # [years, paths]


@dataclass(frozen=True, eq=False)
class Projection:
    """The death rates at two ages, and the survival of one life."""

    sex: str | None  # of the death rates
    death_rates: list[tuple[int, Outlook]]  # each with its age
    age: float  # of the life
    survival: np.ndarray  # [whole years from 0, paths]


@dataclass(frozen=True, eq=False)
class LifeCurves:
    """One life under a table or a law."""

    life: Life
    death_probabilities: np.ndarray  # [years], from the year of age that it is in
    survival: np.ndarray  # [years + 1], from now


@dataclass(frozen=True, eq=False)
class Expectancy:
    """One population's life expectancy on each calendar year's rates."""

    name: str
    age: int
    observed: History
    projected: History


def expectancy_chart(lines: Callable[[], list[Expectancy]]) -> Chart:
    title = "Life expectancy by sex, observed and on the central projection"
    return Chart("expectancy", title, lambda figure: _draw_expectancies(lines(), figure))


def _draw_expectancies(lines: list[Expectancy], figure: FigureBase) -> None:
    axes = figure.subplots()
    for line in lines:
        (drawn,) = axes.plot(line.projected.years, line.projected.values, label=label(line.name))
        axes.plot(line.observed.years, line.observed.values, ".", color=drawn.get_color(), ms=3)
    axes.set(xlabel="year", ylabel=f"years at age {lines[0].age}, on that year's rates")
    legend(axes)


def projection_chart(projection: Callable[[], Projection]) -> Chart:
    return Chart("fan", f"Mortality and survival, {_BANDS}", lambda figure: _draw_projection(projection(), figure))


def _draw_projection(projection: Projection, figure: FigureBase) -> None:
    rates, survival = panels(figure, 2)
    for (age, outlook), colour in zip(projection.death_rates, (BLUE, ORANGE), strict=True):
        if outlook.history is not None:
            rates.plot(outlook.history.years, outlook.history.values, ".", color=colour, ms=3)
        fan(rates, outlook.years, outlook.paths, colour=colour, name=f"age {age}")
    whose = f"{projection.sex} " if projection.sex else ""
    rates.set(yscale="log", xlabel="year", title=f"{whose}death rates, observed and projected")
    rates.yaxis.set_major_formatter("{x:g}")
    legend(rates)

    ages = projection.age + np.arange(len(projection.survival))
    fan(survival, ages, projection.survival, colour=BLUE, name="")
    survival.set(xlabel="age", title=f"survival from age {projection.age:g}")


def index_chart(index: Callable[[], Outlook]) -> Chart:
    """A mortality index, over its last observed value."""
    return Chart("fan", f"The index, {_BANDS}", lambda figure: _draw_index(index(), figure))


def _draw_index(index: Outlook, figure: FigureBase) -> None:
    axes = figure.subplots()
    if index.history is not None:
        axes.plot(index.history.years, index.history.values, color="black", lw=1, label="observed")
    fan(axes, index.years, index.paths, colour=BLUE, name="median")
    lines = axes.plot(index.years, index.paths[:, :4], color=ORANGE, lw=0.6)
    lines[0].set_label("some paths")
    axes.set(xlabel="year", ylabel="index over its last value")
    legend(axes)


def survival_chart(lives: Callable[[], list[LifeCurves]]) -> Chart:
    return Chart("survival", "Mortality and survival", lambda figure: _draw_survival(lives(), figure))


def _draw_survival(lives: list[LifeCurves], figure: FigureBase) -> None:
    deaths, survival = panels(figure, 2)
    for curves in lives:
        life = curves.life
        whole_ages = int(life.age) + np.arange(len(curves.death_probabilities))
        deaths.plot(whole_ages, curves.death_probabilities, label=f"{life.sex or 'life'} of {life.age:g}")
        survival.plot(life.age + np.arange(len(curves.survival)), curves.survival)
    deaths.set(xlabel="age", title="probability of death within a year")
    survival.set(xlabel="age", title="survival")
    legend(deaths)


def states_chart(probabilities: Callable[[], ByState], age: int) -> Chart:
    """A life of this age that starts in the first state of a multi-state model."""
    title = f"From the first state at age {age}"
    return Chart("states", title, lambda figure: draw_states(figure.subplots(), probabilities()))


def draw_states(axes: Axes, probabilities: ByState) -> None:
    """The probability of each state, at each whole year from now."""
    for state, by_year in probabilities.items():
        axes.plot(by_year, label=label(state))
    axes.set(xlabel="years from now", title="probability of each state")
    legend(axes)
