"""Which charts a mortality or a principle has, and the arrays that each is drawn from."""

from __future__ import annotations

from functools import partial, singledispatch
from typing import TYPE_CHECKING

import numpy as np

from jaxprice.checking.errors import JaxpriceError
from jaxprice.mortality.base import Mortality
from jaxprice.mortality.fitting import diagnostics
from jaxprice.mortality.fitting.estimation import Estimation
from jaxprice.mortality.fitting.notes import USUAL_AGE
from jaxprice.mortality.jump import JumpIndex
from jaxprice.mortality.models.projected import Projected
from jaxprice.mortality.paths.entries import sample_rates
from jaxprice.mortality.states import MultiState
from jaxprice.mortality.tables.lifetime import Lifetime
from jaxprice.output.charts.fit import Residuals, parameter_charts, residuals_chart
from jaxprice.output.charts.mortality import (
    Expectancy,
    History,
    LifeCurves,
    Outlook,
    Projection,
    expectancy_chart,
    index_chart,
    projection_chart,
    states_chart,
    survival_chart,
)
from jaxprice.output.charts.principle import PricedLoss, Reweighting, principle_chart
from jaxprice.output.drawing import Chart, figure_of
from jaxprice.output.html import fragment
from jaxprice.principles.principle import Principle
from jaxprice.runtime.compute import in_float64, light
from jaxprice.vocabulary.lives import Life
from jaxprice.vocabulary.rows import ByState, Record
from jaxprice.vocabulary.shown import figure_for, html_for
from jaxprice_kernels.measures.illustration import illustrate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FAN_YEARS = 30
STATE_YEARS = 40
TYPICAL_AGE = 60
MAX_LIVES = 4


def mortality_charts(mortality: Mortality, lives: list[Life]) -> list[Chart]:
    """The charts of a mortality itself. They follow the first of `lives`, or typical lives if there are none."""
    return _charts_by_kind(mortality, lives)


@singledispatch
def charts_beside_prices(mortality: Mortality, lives: list[Life]) -> list[Chart]:
    """The charts of a mortality that a priced result shows, for the deal's `lives`."""
    return mortality_charts(mortality, lives)


@charts_beside_prices.register(MultiState)
def _none_beside_policies(model: MultiState, lives: list[Life]) -> list[Chart]:
    """No chart, since each policy's row shows its states already."""
    return []


@singledispatch
def _charts_by_kind(mortality: Mortality, lives: list[Life]) -> list[Chart]:
    return []


@_charts_by_kind.register(Projected)
def _fitted_charts(mortality: Projected, lives: list[Life]) -> list[Chart]:
    charts = []
    if {"male", "female"} <= {sex for _, sex in mortality.members}:
        charts.append(expectancy_chart(partial(_expectancies, mortality)))
    for (population, estimates), model in zip(
        mortality.estimates_by_name().items(), mortality.fits.chosen, strict=True
    ):
        charts += parameter_charts(estimates, population)
        charts.append(residuals_chart(partial(_residuals, model), population))
    charts.append(projection_chart(partial(_projection, mortality, lives)))
    return charts if mortality.basis is None else charts + _table_charts(mortality.table(), lives)


@_charts_by_kind.register(JumpIndex)
def _index_charts(index: JumpIndex, lives: list[Life]) -> list[Chart]:
    return [index_chart(partial(_index_outlook, index))]


@_charts_by_kind.register(Lifetime)
def _table_charts(table: Lifetime, lives: list[Life]) -> list[Chart]:
    shown = lives[:MAX_LIVES] or _typical_lives(table)
    if not shown:
        return []
    return [survival_chart(lambda: [_life_curves(table, life) for life in shown])]


@_charts_by_kind.register(MultiState)
def _multistate_charts(model: MultiState, lives: list[Life]) -> list[Chart]:
    return [states_chart(partial(_state_probabilities, model), TYPICAL_AGE)]


@in_float64
def _residuals(model: Estimation) -> Residuals:
    grid = diagnostics.residuals(model).pivot(index="age", columns="year", values="residual")
    return Residuals(ages=grid.index.to_numpy(), years=grid.columns.to_numpy(), deviance=grid.to_numpy())


def _expectancies(mortality: Projected) -> list[Expectancy]:
    """Life expectancy by calendar year, at 65 or the nearest fitted age. Observed rates are closed too."""
    processes, calendar = mortality.processes, mortality.processes.calendar
    age = min(max(USUAL_AGE, calendar.first_age), calendar.last_age)
    years = calendar.origin + np.arange(FAN_YEARS + 1)

    def expectancy(rates: np.ndarray) -> np.ndarray:
        return 0.5 + np.exp(-np.cumsum(rates[age - calendar.first_age :], axis=0)).sum(axis=0)

    lines = []
    for population, (name, grid) in enumerate(zip(mortality.fits.names, mortality.fits.grids, strict=True)):
        with np.errstate(all="ignore"):  # a year with a rate of 0 at the edge cannot be closed, and is left blank
            observed = History(grid.years, expectancy(processes.closing.closed(grid.rates)))
        projected = History(years, expectancy(processes.central_rates(population, len(years))[:, : len(years)]))
        lines.append(Expectancy(name, age, observed, projected))
    return lines


@in_float64
def _projection(mortality: Projected, lives: list[Life]) -> Projection:
    """The first population's rates a sixth of the way in from each end of its ages, and the first life's survival.

    That is from its whole age. Beside a basis all this is the model's own, and no life of the deal is shown.
    """
    population, sex = mortality.members[0]
    data = mortality.fits.grids[0]
    ages: list[int] = data.ages[[len(data.ages) // 6, -len(data.ages) // 6]].tolist()
    life = Life(ages[0], sex, population=population)
    if lives and mortality.basis is None:
        life = Life(int(lives[0].age), lives[0].sex, population=lives[0].population)
    mortality = mortality.without_basis()

    # A cell of age and year is asked for as the life that meets its death rate.
    at_age = {age: [Life(age, sex, start=year, population=population) for year in range(FAN_YEARS)] for age in ages}
    cohort = [
        Life(life.age + year, life.sex, start=year, population=life.population)
        for year in range(int(mortality.horizon(life)))
    ]
    cells = list(dict.fromkeys([*(cell for age in ages for cell in at_age[age]), *cohort]))
    rates = dict(zip(cells, sample_rates(mortality, cells), strict=True))

    def outlook(age: int) -> Outlook:
        return Outlook(
            history=History(data.years, data.rates[age - data.ages[0]]),
            years=mortality.start_year + np.arange(FAN_YEARS),
            paths=np.array([rates[cell] for cell in at_age[age]]),
        )

    hazards = np.cumsum([rates[cell] for cell in cohort], axis=0)
    survival = np.vstack([np.ones_like(hazards[0]), np.exp(-hazards)])
    return Projection(sex=sex, death_rates=[(age, outlook(age)) for age in ages], age=life.age, survival=survival)


@in_float64
def _index_outlook(index: JumpIndex) -> Outlook:
    paths = index.sample_index(FAN_YEARS)
    years_ahead = 1 + np.arange(FAN_YEARS)
    data = index.data
    if data is None:
        return Outlook(history=None, years=years_ahead, paths=paths)
    history = History(data.years, data.values / data.values[-1])
    return Outlook(history=history, years=data.years[-1] + years_ahead, paths=paths)


def _typical_lives(table: Lifetime) -> list[Life]:
    """A life of about 60 that the table knows, of each sex if it needs one."""
    for age in (TYPICAL_AGE, *range(0, 120, 10)):
        for lives in ([Life(age)], [Life(age, "male"), Life(age, "female")]):
            try:
                return [life for life in lives if table.horizon(life) > 0]
            except JaxpriceError:
                continue
    return []


@in_float64
def _life_curves(table: Lifetime, life: Life) -> LifeCurves:
    """Through age 120, or for six years if that is longer."""
    years = int(121 - min(life.age, 115))
    hazards = table.hazards(life)[:years]
    survival = table.curve(life, np.arange(len(hazards) + 1))
    return LifeCurves(life=life, death_probabilities=-np.expm1(-hazards), survival=survival)


def _state_probabilities(model: MultiState) -> ByState:
    by_age = model.probabilities(TYPICAL_AGE, STATE_YEARS, state=model.states[0])
    return {state: by_age[state].tolist() for state in model.states}


def _shown_lambda(principle: Principle) -> float:
    """Its own λ, or else a moderate one within its bounds."""
    if principle.one_lambda is not None:
        return principle.one_lambda
    rule = principle.rule
    return min(rule.neutral + 0.5, (rule.neutral + rule.high) / 2)


@in_float64
def _priced_loss(principle: Principle) -> PricedLoss:
    lam = _shown_lambda(principle)
    illustration = light(illustrate)(principle.rule, np.array(float(lam)))
    losses = np.asarray(illustration.losses)
    reweighting = None
    if illustration.weights is not None:
        reweighting = Reweighting(
            weights=np.asarray(illustration.weights),
            exceedance=np.asarray(illustration.exceedance),
            adjusted_exceedance=np.asarray(illustration.adjusted_exceedance),
        )
    premium = principle.model_copy(update={"lam": lam}).premium(losses)
    return PricedLoss(principle=principle.name, lam=lam, losses=losses, premium=premium, reweighting=reweighting)


@figure_for.register(Mortality)
def _mortality_figure(mortality: Mortality, chart: str | None) -> Figure:
    return figure_of(mortality_charts(mortality, []), chart)


@figure_for.register(Principle)
def _principle_figure(principle: Principle, chart: str | None) -> Figure:
    return figure_of([principle_chart(_priced_loss(principle))], chart)


@html_for.register(Mortality)
def _mortality_html(mortality: Mortality) -> str:
    return fragment(
        Record(fit=mortality.summary(), warnings=list(mortality.notes), run={"mortality": mortality.describe()})
    )
