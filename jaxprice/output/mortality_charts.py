"""Charts of a mortality."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from jaxprice.mortality.base import Mortality
from jaxprice.mortality.fitted import FittedModel
from jaxprice.mortality.jump import JumpIndex
from jaxprice.mortality.lifetime import Lifetime
from jaxprice.mortality.populations import Populations
from jaxprice.mortality.states import MultiState
from jaxprice.tools.drawing import BLUE, ORANGE, Chart, fan, label
from jaxprice.tools.errors import JaxpriceError
from jaxprice.tools.parallel import in_parallel
from jaxprice.vocabulary.lives import Life
from jaxprice.vocabulary.simulation import Simulation
from jaxprice_kernels.paths import samples as scenarios

YEARS = 30


def _drawn(kernel: Callable[..., Any], dims: int, *arguments: Any) -> np.ndarray:
    """[columns, 4 blocks of paths]."""
    draws = Simulation(sampler="random").draws(dims, "chart")
    tasks = [np.array([replicate, 0, draws.block]) for replicate in range(4)]
    return np.hstack(list(in_parallel(kernel, (draws, *arguments, np.array([4, draws.block])), tasks)))


def parameters(estimates: dict[str, Any], figure: Any) -> None:
    panels = [("a", "ages", "age"), ("b", "ages", "age"), ("k", "years", "year"), ("g", "cohorts", "year of birth")]
    panels = [panel for panel in panels if np.any(estimates.get(panel[0], 0))]
    for axes, (term, along, name) in zip(figure.subplots(1, len(panels)), panels, strict=True):
        rows = np.atleast_2d(estimates[term])
        scaled = len(rows) > 1 and term in "bk"
        for number, row in enumerate(rows, 1):
            size = np.abs(estimates["b"][number - 1]).max() if scaled else 1
            axes.plot(
                estimates[along],
                row / size if term == "b" else (row - row.mean() * scaled) * size,
                label=f"{term}{number}",
            )
        axes.set(title=term + ", rescaled" * scaled, xlabel=name)
        if scaled:
            axes.legend()


def _residuals(model: FittedModel, figure: Any) -> None:
    grid = model.residuals().pivot(index="age", columns="year", values="residual")
    axes, reach = figure.subplots(), np.nanquantile(np.abs(grid), 0.99) or 1
    mesh = axes.pcolormesh(grid.columns, grid.index, grid, cmap="RdBu_r", vmin=-reach, vmax=reach, rasterized=True)
    axes.set(xlabel="year", ylabel="age")
    figure.colorbar(mesh, label="deviance residual", extend="both")


def _fans(mortality: FittedModel | Populations, lives: list[Life], figure: Any) -> None:
    left, right = figure.subplots(1, 2)
    (group, sex), model = mortality.members[0], next(iter(mortality.models.values()))
    data = model.data
    ages = data.ages[[len(data.ages) // 6, -len(data.ages) // 6]].tolist()
    life = lives[0] if lives else Life(ages[0], sex, population=group)
    cells = {Life(age, sex, year, population=group): 1 for age in ages for year in range(YEARS)}
    cohort = {
        Life(life.age + year, life.sex, year, population=life.population): 1
        for year in range(int(mortality.horizon(life)))
    }
    paths = mortality.paths(cells | cohort, np.zeros((2, 0), int), ())
    rates = dict(zip(cells | cohort, _drawn(scenarios.death_rates, paths.dims, paths), strict=True))
    for age, colour in zip(ages, (BLUE, ORANGE), strict=True):
        left.plot(data.years, data.rates[age - data.ages[0]], ".", color=colour, ms=3)
        fan(
            left,
            mortality.start_year + np.arange(YEARS),
            np.array([rates[one] for one in cells if one.age == age]),
            colour,
            f"age {age}",
        )
    left.set(yscale="log", xlabel="year", title=" ".join(filter(None, [sex, "death rates, observed and projected"])))
    left.yaxis.set_major_formatter("{x:g}")
    left.legend()
    survival = np.exp(-np.cumsum([0 * rates[next(iter(cohort))], *(rates[one] for one in cohort)], axis=0))
    fan(right, life.age + np.arange(len(survival)), survival, BLUE, "")
    right.set(xlabel="age", title=f"survival from age {life.age:g}")


def _index(model: JumpIndex, figure: Any) -> None:
    paths, axes = _drawn(scenarios.indices, 3 * YEARS, model.parameters, float(model.scale)), figure.subplots()
    start, base = (model.data.years[-1], model.data.values[-1]) if model.data else (0, 1)
    if model.data:
        axes.plot(model.data.years, model.data.values / base, color="black", lw=1, label="observed")
    years = start + 1 + np.arange(YEARS)
    fan(axes, years, paths, BLUE, "median")
    axes.plot(years, paths[:, :4], color=ORANGE, lw=0.6, label=["some paths", None, None, None])
    axes.set(xlabel="year", ylabel="index over its last value")
    axes.legend()


def _table(table: Lifetime, lives: list[Life], figure: Any) -> None:
    left, right = figure.subplots(1, 2)
    for life in lives[:4]:
        hazards, name = table.hazards(life)[: int(121 - min(life.age, 115))], f"{life.sex or 'life'} of {life.age:g}"
        left.plot(int(life.age) + np.arange(len(hazards)), -np.expm1(-hazards), label=name)
        right.plot(life.age + np.arange(len(hazards) + 1), table.curve(life, np.arange(len(hazards) + 1)))
    left.set(xlabel="age", title="probability of death within a year")
    right.set(xlabel="age", title="survival")
    left.legend()


def transitions(years: Any, probabilities: dict[str, Any], axes: Any) -> None:
    for state, values in probabilities.items():
        axes.plot(years, values, label=label(state))
    axes.set(xlabel="years from now", title="probability of each state")
    axes.legend()


def _covered(mortality: Mortality) -> list[Life]:
    """A life of about 60 that the mortality knows, of each sex if it needs one."""
    for age in (60, *range(0, 120, 10)):
        for sexes in ([None], ["male", "female"]):
            try:
                return [Life(age, sex) for sex in sexes if mortality.horizon(Life(age, sex))]
            except JaxpriceError:
                continue
    return []


def mortality_charts(mortality: Mortality, lives: list[Life]) -> list[Chart]:
    charts = []
    if isinstance(mortality, FittedModel | Populations):
        for name, model in mortality.models.items():
            whose = f": {name}" if name else ""
            charts.append(
                Chart("parameters", f"Fitted parameters{whose}", partial(parameters, model.estimates()["estimates"]))
            )
            charts.append(Chart("residuals", f"Residuals{whose}", partial(_residuals, model)))
        charts.append(
            Chart("fan", "Mortality and survival, with bands of 50%, 90% and 99%", partial(_fans, mortality, lives))
        )
    elif isinstance(mortality, JumpIndex):
        charts.append(Chart("fan", "The index, with bands of 50%, 90% and 99%", partial(_index, mortality)))
    elif isinstance(mortality, Lifetime) and (lives := lives or _covered(mortality)):
        charts.append(Chart("survival", "Mortality and survival", partial(_table, mortality, lives)))
    elif isinstance(mortality, MultiState) and not lives:
        found = mortality.probabilities(60, 40, state=mortality.states[0])
        by_state = {state: found[state] for state in mortality.states}
        charts.append(
            Chart(
                "states",
                "From the first state at age 60",
                lambda figure: transitions(found.index - 60, by_state, figure.subplots()),
            )
        )
    return charts
