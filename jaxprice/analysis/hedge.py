"""The hedge that removes most of a book's risk."""

from typing import Annotated, Final, Literal

import numpy as np
from pydantic import Field

from jaxprice.checking.errors import JaxpriceError, choices, quoted, tagged
from jaxprice.checking.spec import Number, Spec
from jaxprice.contracts.portfolio import DEFAULT_LEVEL, Level
from jaxprice.engines.core.job import HedgePlan, Job
from jaxprice.runtime.compute import hot, light
from jaxprice.vocabulary.rows import HedgeHistogram, HedgeResult, Holding, TailRisk
from jaxprice_kernels.measures import risk as kernels
from jaxprice_kernels.measures.calibration import prices_at
from jaxprice_kernels.numerics.statistics import error_of_mean, shares_within

from .risk import BATCHES, books_of, simulated_risk
from .runs import Run

MOST_INSTRUMENTS = 64
MEASURES: Final = ("sd", "value_at_risk", "expected_shortfall")

Units = Annotated[Number, Field(ge=-1e15, le=1e15)]


class Hedge(Spec):
    """Which contracts hedge which. Pass it to `price` as `hedge`, on a fitted model, and read `result.hedge`.

    The risk that is left is that of the hedged contract's present value, less Σ units · each instrument's.

    Args:
        portfolio: The name of the contract to hedge; by default the deal's one portfolio.
        instruments: The names of those to hedge with; by default all the contracts but portfolios.
        minimise ("variance"): Or "expected-shortfall". The units that leave the least of it are found.
        level: Of the value at risk and the expected shortfall; by default the portfolio's, or 0.995.
        units: Holds these instead: one number for all the instruments, or one for each.

    >>> import jaxprice as jp
    >>> hedge = jp.Hedge(portfolio="book", instruments=["swap"], minimise="expected-shortfall")
    >>> hedge.instruments
    ('swap',)
    """

    portfolio: str | None = None
    instruments: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    minimise: Literal["variance", "expected-shortfall"] = "variance"
    level: Level | None = None
    units: Units | tuple[Units, ...] | None = None


def plan_hedge(hedge: Hedge, job: Job) -> HedgePlan:
    """The hedge with its contracts as items of the job. Refuses one that does not fit it."""
    books = books_of(job)
    book_names = [job.names[item] for item in books]
    if not job.mortality.has_paths:
        raise JaxpriceError(
            "a hedge is chosen on simulated paths, which only a fitted model has; fit one, with a table as its `basis`"
        )
    if hedge.portfolio is None and len(books) != 1:
        raise JaxpriceError("the hedge needs one portfolio; name the contract to hedge in its `portfolio`")
    hedged = hedge.portfolio or book_names[0]
    instruments = hedge.instruments or [name for name in job.names if name not in (hedged, *book_names)]
    for name in (hedged, *instruments):
        if name not in job.names:
            raise JaxpriceError(f"the hedge names no contract with {quoted(name)}; {choices(name, job.names)}")
    if not 0 < len(instruments) <= MOST_INSTRUMENTS or hedged in instruments:
        raise JaxpriceError(f"a hedge needs from 1 to {MOST_INSTRUMENTS} other contracts, such as a longevity-swap")
    item = job.names.index(hedged)
    return HedgePlan(
        hedged=item,
        instruments=[job.names.index(name) for name in instruments],
        minimise=hedge.minimise,
        level=hedge.level or (books[item].level if item in books else DEFAULT_LEVEL),
        units=_given_units(hedge, len(instruments)),
    )


def _given_units(hedge: Hedge, instruments: int) -> list[float] | None:
    if hedge.units is None:
        return None
    if hedge.minimise != "variance":
        raise JaxpriceError("the hedge's `units` leave nothing to `minimise`; remove one of the two")
    units = list(hedge.units) if isinstance(hedge.units, tuple) else [hedge.units] * instruments
    if len(units) != instruments:
        raise JaxpriceError(f"the hedge has {instruments} instrument(s) and {len(units)} `units`; give one for each")
    return units


def _units(plan: HedgePlan, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The best units of each instrument, and their standard errors, from values [1 + instruments, paths]."""
    if plan.units is not None:
        return np.array(plan.units), np.zeros(len(plan.units))
    level = None if plan.minimise == "variance" else plan.level
    units, converged = hot(kernels.hedge)(values[0], values[1:], level)
    if not converged or not np.isfinite(units).all():
        raise JaxpriceError("the search for the hedge did not converge; use fewer instruments, or more paths")
    by_batch = [hot(kernels.hedge)(batch[0], batch[1:], level)[0] for batch in np.split(values, BATCHES, axis=1)]
    return np.asarray(units), np.nan_to_num(error_of_mean(by_batch), nan=1e300)


def _costs(plan: HedgePlan, units: np.ndarray, run: Run) -> dict[str, float]:
    """Σ units · (price − best estimate) under each principle, with one weighting of the paths for all the instruments.

    Their own rows will not do. There each may be ranked by itself, and then a short position seems to earn its loading.
    """
    notionals = units * [run.job.contracts[item].size for item in plan.instruments]
    costs = {}
    for solution in run.solutions:
        priced = solution.priced
        lam = priced.lam if solution.plan.problem.method == "exact" else np.array([priced.lambda_of(plan.hedged)])
        sample, rule = priced.sample, priced.principle.rule
        prices = light(prices_at)(solution.plan.instruments, rule, sample.kernel_job, sample.pooled, priced.shift, lam)
        loadings = np.asarray(prices) - run.real.best[plan.instruments]
        costs[priced.principle.name] = 0.0 if priced.principle.neutral else float(notionals @ loadings)
    return costs


def _removed(before: TailRisk, after: TailRisk) -> dict[str, float | None]:
    return {name: 1 - after[name] / before[name] if before[name] else None for name in MEASURES}


def _histogram(before: np.ndarray, after: np.ndarray, sd: float) -> HedgeHistogram:
    edges = np.linspace(-4.5, 4.5, 181) * (sd or 1)
    return {
        "edges": edges.tolist(),
        "before": shares_within(before - before.mean(), edges).tolist(),
        "after": shares_within(after - after.mean(), edges).tolist(),
    }


def find_hedge(plan: HedgePlan, run: Run, values: np.ndarray) -> HedgeResult:
    """The hedge's units, cost and effect, from present `values` [1 + instruments, replicates, paths].

    The units are chosen on half the replicates, and judged on the rest.
    """
    job = run.job
    choosing, judging = values[:, ::2].reshape(len(values), -1), values[:, 1::2]
    units, errors = _units(plan, choosing)
    holdings: list[Holding] = []
    for item, held, error in zip(plan.instruments, units.tolist(), errors.tolist(), strict=True):
        size = job.contracts[item].size
        holdings.append(
            {"contract": job.names[item], "units": held, "notional": held * size, "notional_stderr": error * size}
        )
    unhedged = judging[0]
    hedged = unhedged - np.tensordot(units, judging[1:], 1)
    before, after = simulated_risk(unhedged, plan.level), simulated_risk(hedged, plan.level)
    return {
        "portfolio": job.names[plan.hedged],
        "minimise": plan.minimise if plan.units is None else None,
        "level": plan.level,
        "instruments": holdings,
        "cost": _costs(plan, units, run),
        "before": before,
        "after": after,
        "removed": _removed(before, after),
        "paths": unhedged.size,
        "histogram": _histogram(unhedged, hedged, before["sd"]),
    }


def notes_on_hedge(hedge: HedgeResult) -> list[str]:
    """A warning if the best hedge is all noise."""
    if hedge["minimise"] is None:
        return []
    if any(abs(holding["notional"]) > 3 * holding["notional_stderr"] for holding in hedge["instruments"]):
        return []
    return [
        tagged(
            "hedge-noise",
            "the hedge's notionals are all within their noise; use more paths, fewer instruments, or the variance",
        )
    ]
