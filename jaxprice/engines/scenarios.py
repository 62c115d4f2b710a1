"""A grid of scenarios on one set of draws."""

import itertools
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field, model_validator

from jaxprice.discount.base import FlatRate
from jaxprice.tools.errors import JaxpriceError
from jaxprice.tools.spec import Positive, Rate, Scale, Spec
from jaxprice_kernels.numerics.tree import no_shift

from . import plans
from .comparison import Comparison
from .job import Job
from .plans import Plan, Solution
from .rows import Row

MAX_SIMULATED = 256
MAX_SCENARIOS = 10_000
Some = Field(min_length=1)


class Scenarios(Spec):
    """Every combination of these is priced.

    `rate` replaces a flat rate, and `rate_shift` is added to any curve. `mortality` multiplies the force of
    mortality. `quote` replaces the quote's price; with several quotes, each entry lists all their prices.
    λ is solved again in each scenario, unless `recalibrate` is false.
    """

    rate: Annotated[tuple[Rate, ...], Some] | None = None
    rate_shift: Annotated[tuple[Annotated[Rate, Field(gt=-0.2)], ...], Some] | None = None
    mortality: Annotated[tuple[Scale, ...], Some] = (1.0,)
    quote: Annotated[tuple[Positive | tuple[Positive, ...], ...], Some] | None = None
    recalibrate: bool = True

    @model_validator(mode="after")
    def _check(self) -> "Scenarios":
        if (self.rate and self.rate_shift) or (self.quote and not self.recalibrate):
            raise ValueError("rate excludes rate_shift, and quote excludes recalibrate = false; remove one")
        simulated = len(self.rate or self.rate_shift or [0]) * len(self.mortality)
        if simulated > MAX_SIMULATED or simulated * len(self.quote or [0]) > MAX_SCENARIOS:
            raise ValueError(
                f"the limits are {MAX_SIMULATED} pairs of rate and mortality, and {MAX_SCENARIOS:,} in all"
            )
        return self

    def shifts(self, job: Job) -> np.ndarray:
        """What is added to the zero rates. Also refuses a grid that does not fit the job."""
        if any(np.size(prices) != len(job.market) for prices in self.quote or ()):
            raise JaxpriceError(
                f"the deal has {len(job.market)} quote(s); give each scenario's `quote` a price for each"
            )
        if self.rate is None:
            return np.array(self.rate_shift or [0], float)
        if not isinstance(job.discount, FlatRate):
            raise JaxpriceError("the scenarios' rate replaces a flat rate; for a curve or a model, give rate_shift")
        return np.array(self.rate) - job.discount.rate


def _varied(base: Solution, grid: Scenarios, prices: Any) -> Plan:
    plan, market = base.plan, base.plan.pricer.job.market
    if not grid.recalibrate:
        return replace(plan, problem=replace(plan.problem, quotes=None, lam=base.answer.lam, method="each"))
    targets = market.targets if prices is None else market.targets / market.price * np.array(prices)
    return replace(plan, problem=replace(plan.problem, targets=targets))


def scenario_rows(grid: Scenarios, comparison: Comparison, solutions: list[Solution]) -> list[Row]:
    engine, job, rows = comparison.engine, comparison.engine.job, []
    key, rates = ("rate", grid.rate) if grid.rate else ("rate_shift", grid.rate_shift or (0.0,))
    samples = {}
    for base in solutions:
        if base.plan.pricer is not engine:
            raise JaxpriceError("canonical with several quotes cannot run scenarios; choose another principle")
        shifts = grid.shifts(job) + (spread := base.plan.principle.spread)
        if spread not in samples:
            samples[spread] = engine.sample_grid(shifts, np.array(grid.mortality, float))
        for (i, rate), (j, scale) in itertools.product(enumerate(rates), enumerate(grid.mortality)):
            shift = replace(no_shift(), rate=np.array(shifts[i]), mortality=scale * no_shift().mortality)
            sample = samples[spread][j][i]
            real = engine.real_world(sample, shift)
            for prices in grid.quote or [None]:
                labels = {key: rate, "mortality": scale, "quote": list(prices) if isinstance(prices, tuple) else prices}
                found: list[Row]
                try:
                    solved = plans.solve(_varied(base, grid, prices), sample, shift, real)
                    found = [_row(solved, item, real.best[item]) for item in range(len(job.contracts))]
                except JaxpriceError as error:
                    found = [{"lambda": None, "price": None, "stderr": None, "error": str(error)}] * len(job.contracts)
                named = zip(job.names, found, strict=True)
                rows += [
                    {**labels, "contract": name, "principle": base.plan.principle.name, **row} for name, row in named
                ]
    return rows


def _row(solved: Solution, item: int, best: float) -> Row:
    size, lam = solved.plan.pricer.job.contracts[item].size, float(solved.lam[item % len(solved.lam)])
    money = {"price": solved.answer.prices[item], "stderr": solved.errors.prices[item], "best_estimate": best}
    found = {"lambda": None if solved.plan.principle.neutral else lam} | {k: float(x * size) for k, x in money.items()}
    return found | ({"warning": solved.notes[0]} if solved.notes else {})
