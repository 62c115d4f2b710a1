"""Turn a solution into the rows of a result."""

from collections.abc import Mapping

import numpy as np

from jaxprice.contracts.base import own_lambdas
from jaxprice.engines.core.job import Job
from jaxprice.engines.core.pricer import Solution
from jaxprice.engines.core.values import Priced, RealWorld
from jaxprice.vocabulary.rows import CashFlows, Lambda, PriceRow
from jaxprice.vocabulary.valued import Valued

Columns = Mapping[str, list[object] | np.ndarray]


def _quote_columns(job: Job, principle: str, figures: Columns) -> Columns:
    labels = {name: column for name, column in job.market.labels.items() if column != [None] * len(column)}
    return {"principle": [principle] * len(job.market), **figures, **labels}


def calibration_columns(solution: Solution) -> Columns:
    """A solution's rows of the calibration, one for each quote, as columns."""
    job = solution.plan.job
    if solution.plan.problem.quotes is None:
        return {}
    figures = {
        "lambda": np.broadcast_to(solution.answer.lam, len(job.market)),
        "stderr": np.broadcast_to(solution.errors.lam, len(job.market)),
        "residual": np.asarray(solution.answer.residuals) * job.market.size,
    }
    return _quote_columns(job, solution.plan.principle.name, figures)


def failed_columns(job: Job, principle: str, error: str) -> Columns:
    """The calibration of a principle that could not be applied."""
    blank: Columns = {name: [None] * len(job.market) for name in ("lambda", "stderr", "residual")}
    return {**_quote_columns(job, principle, blank), "error": [error] * len(job.market)}


def _valued(solution: Solution, priced: Priced, item: int, real: RealWorld, adjusted: np.ndarray | None) -> Valued:
    job = solution.plan.job
    size, payments = job.contracts[item].size, real.payments[item]

    def discount(times: np.ndarray) -> np.ndarray:
        return job.factors(times, item, priced.shift)

    shared = payments.expected
    if adjusted is not None and not priced.principle.neutral and solution.pricer.shares_measure(priced.principle):
        shared = adjusted
    return Valued(
        price=float(priced.prices[item] * size),
        stderr=float(solution.errors.prices[item] * size),
        best=float(real.best[item] * size),
        flows=payments.flows,
        size=size,
        discount=discount,
        central=payments.central,
        expected=payments.expected,
        adjusted=adjusted,
        shared=shared,
    )


def _cash_flows(valued: Valued) -> CashFlows:
    times, _ = valued.by_time(valued.expected)
    years, year_of_time = np.unique(np.ceil(times).astype(int), return_inverse=True)

    def by_year(chances: np.ndarray) -> list[float]:
        _, money = valued.by_time(chances)
        return np.bincount(year_of_time, money).tolist()

    return {
        "year": years.tolist(),
        "central": by_year(valued.central),
        "expected": by_year(valued.expected),
        "risk_adjusted": None if valued.adjusted is None else by_year(valued.adjusted),
    }


def _row(job: Job, real: RealWorld, item: int, principle: str) -> PriceRow:
    """A contract's row with its real-world figures, and no price yet."""
    size = job.contracts[item].size

    def money(per_unit: np.ndarray) -> float | None:
        return float(per_unit[item] * size) if np.isfinite(per_unit[item] * size) else None

    row: PriceRow = {
        "contract": job.names[item],
        "principle": principle,
        "lambda": None,
        "price": None,
        "stderr": None,
        "best_estimate": money(real.best),
        "sd": money(real.sd),
        "central": money(real.central),
    }
    if real.split:
        row["variance_split"] = {source: float(part[item] * size**2) for source, part in real.split.items()}
    return row


def _lambda(solution: Solution, priced: Priced, item: int) -> Lambda:
    if priced.principle.neutral or all(own_lambdas(solution.plan.job.contracts[item])):
        return None
    return solution.pricer.shown_lambda(priced, item)


def price_rows(solution: Solution, real: RealWorld) -> list[PriceRow]:
    """A row for each of the job's contracts, under the solution's principle."""
    priced, pricer, job = solution.contracts, solution.plan.pricer, solution.plan.job
    if priced is None:
        return []
    rows: list[PriceRow] = []
    for item, adjusted in enumerate(pricer.adjusted(priced)):
        valued = _valued(solution, priced, item, real, adjusted)
        own_fields = job.contracts[item].report(valued)
        own_fields |= pricer.fields(priced, item)
        row = _row(job, real, item, priced.principle.name)
        row["lambda"] = _lambda(solution, priced, item)
        row["price"] = valued.price
        row["stderr"] = valued.stderr
        row.update(own_fields)  # type: ignore[typeddict-item]
        row["cashflows"] = _cash_flows(valued)
        if "fee" in row:
            row["cashflows"]["fixed"] = [(1 + row["fee"]) * money for money in row["cashflows"]["expected"]]
        rows.append(row)
    return rows


def failed_rows(job: Job, real: RealWorld, principle: str, error: str) -> list[PriceRow]:
    """The prices of a principle that could not be applied."""
    return [{**_row(job, real, item, principle), "error": error} for item in range(len(job.contracts))]
