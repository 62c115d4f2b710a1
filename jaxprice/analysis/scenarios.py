"""A grid of scenarios on one set of draws."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from jaxprice.checking.errors import JaxpriceError
from jaxprice.checking.spec import Positive, Rate, Scale, Spec
from jaxprice.discount.base import FlatRate
from jaxprice.engines.core.job import Job
from jaxprice.engines.core.pricer import Plan, Solution
from jaxprice.vocabulary.rows import ScenarioLabels, ScenarioRow
from jaxprice_kernels.scenarios.shifts import Shifts

from .grid import Outcome, Scenario, solve_grid
from .runs import Run

MAX_SCENARIOS = 10_000
_NOT_EMPTY = Field(min_length=1)

QuotedPrices = float | tuple[float, ...] | None
"""One scenario's price for the quote, or for each quote; None for those of the deal."""


class Scenarios(Spec):
    """A grid of scenarios on one set of draws. Pass it to `price` as `scenarios`, and read `result.scenarios`.

    Every combination of the lists is priced, up to 10,000.

    Args:
        rate or rate_shift: Yearly effective rates in place of a flat rate, or amounts added to any curve's zero rates.
        mortality ([1]): Multipliers of the force of mortality.
        quote: Prices in place of the quote's. With several quotes, each entry lists all their prices.
        recalibrate (True): Whether λ is solved again in each scenario, or held at the deal's.

    >>> import jaxprice as jp
    >>> grid = jp.Scenarios(rate=[0.02, 0.03], mortality=[1, 0.9])
    >>> result = jp.price(jp.Annuity(age=65), mortality=jp.LifeTable("soa:887"), discount=0.03, scenarios=grid)
    >>> result.scenarios.price.round(2).tolist()
    [16.72, 17.29, 15.12, 15.58]
    """

    rate: Annotated[tuple[Rate, ...], _NOT_EMPTY] | None = None
    rate_shift: Annotated[tuple[Annotated[Rate, Field(gt=-0.2)], ...], _NOT_EMPTY] | None = None
    mortality: Annotated[tuple[Scale, ...], _NOT_EMPTY] = (1.0,)
    quote: Annotated[tuple[Positive | tuple[Positive, ...], ...], _NOT_EMPTY] | None = None
    recalibrate: bool = True

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.rate and self.rate_shift) or (self.quote and not self.recalibrate):
            raise ValueError("rate excludes rate_shift, and quote excludes recalibrate = false; remove one")
        count = len(self._rates) * len(self.mortality) * len(self.quote or [None])
        if count > MAX_SCENARIOS:
            raise ValueError(f"these make {count:,} scenarios, past the limit of {MAX_SCENARIOS:,}; list fewer")
        return self

    @property
    def _rates(self) -> tuple[float, ...]:
        return self.rate or self.rate_shift or (0.0,)

    def shifts(self, job: Job) -> np.ndarray:
        """What is added to the zero rates. Also refuses a grid that does not fit the job."""
        if any(np.size(prices) != len(job.market) for prices in self.quote or ()):
            raise JaxpriceError(
                f"the deal has {len(job.market)} quote(s); give each scenario's `quote` a price for each"
            )
        if self.rate is None:
            return np.array(self._rates, float)
        if not isinstance(job.discount, FlatRate):
            raise JaxpriceError("the scenarios' rate replaces a flat rate; for a curve or a model, give rate_shift")
        return np.array(self.rate) - job.discount.rate

    def labels(self, rate: int, scale: int, prices: QuotedPrices) -> ScenarioLabels:
        """The labels of one scenario, from its places among the rates and the multipliers."""
        labels: ScenarioLabels = {"rate": self.rate[rate]} if self.rate else {"rate_shift": self._rates[rate]}
        labels["mortality"] = self.mortality[scale]
        labels["quote"] = list(prices) if isinstance(prices, tuple) else prices
        return labels


def _plans(base: Solution, grid: Scenarios) -> list[Plan]:
    """The principle's plan for each of the scenarios' quotes."""
    plan, market = base.plan, base.plan.job.market
    if not grid.recalibrate:
        return [plan.pricer.held(base)]
    if grid.quote is None:
        return [plan]
    targets = [market.targets / market.price * np.array(prices) for prices in grid.quote]
    return [replace(plan, problem=replace(plan.problem, targets=quoted)) for quoted in targets]


def _rows(plan: Plan, labels: ScenarioLabels, outcome: Outcome | JaxpriceError) -> Iterator[ScenarioRow]:
    """One scenario under one principle: a row for each contract."""
    job, principle, mix = plan.job, plan.principle, plan.problem.mix
    for item, contract in enumerate(job.contracts):
        row: ScenarioRow = {
            **labels,  # type: ignore[typeddict-item]
            "contract": job.names[item],
            "principle": principle.name,
            "lambda": None,
            "price": None,
            "stderr": None,
        }
        if isinstance(outcome, JaxpriceError):
            row["error"] = str(outcome)
        else:
            if not principle.neutral:
                row["lambda"] = float(outcome.lam[0] if mix is None else mix[item] @ outcome.lam)
            row["price"] = float(outcome.prices[item] * contract.size)
            row["stderr"] = float(outcome.errors[item] * contract.size)
            row["best_estimate"] = float(outcome.best[item] * contract.size)
            if outcome.notes:
                row["warning"] = outcome.notes[0]
        yield row


def scenario_rows(grid: Scenarios, run: Run) -> list[ScenarioRow]:
    """The rows of a `run` in every scenario: by principle, then by rate, mortality, quote and contract."""
    solutions = run.solutions
    if any(base.plan.problem.method == "exact" for base in solutions):
        raise JaxpriceError("canonical with several quotes cannot run scenarios; choose another principle")
    if solutions[0].contracts is None:
        return []
    rates, scales = grid.shifts(run.job), np.array(grid.mortality, float)
    plans = [_plans(base, grid) for base in solutions]
    outcomes: dict[Scenario, Outcome | JaxpriceError] = {}
    # Principles that discount alike share their simulation, if the same kernels solve them.
    kinds = [(base.plan.principle.spread, base.pricer.batches_scenarios) for base in solutions]
    for kind in dict.fromkeys(kinds):
        alike = [plan for plan, its_kind in zip(plans, kinds, strict=True) if its_kind == kind]
        outcomes |= solve_grid(run.plan, alike, Shifts(rate=rates + kind[0], mortality=scales))

    rows: list[ScenarioRow] = []
    for by_quote in plans:
        for rate, scale in itertools.product(range(len(rates)), range(len(scales))):
            for plan, prices in zip(by_quote, grid.quote or [None], strict=True):
                rows += _rows(plan, grid.labels(rate, scale, prices), outcomes[plan, scale, rate])
    return rows
