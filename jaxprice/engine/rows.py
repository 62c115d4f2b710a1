"""Turn a solution into the rows of a result."""

from typing import Any

import numpy as np

from ..contracts.base import Valued
from .base import Job, Payments, RealWorld
from .plans import Solution

Row = dict[str, Any]


def finite(value: Any) -> float | None:
    return float(value) if np.isfinite(value) else None


def calibration_rows(solution: Solution) -> list[Row]:
    if solution.plan.problem.quotes is None:
        return []
    market = solution.plan.pricer.job.market
    lam, stderr = (np.broadcast_to(x.lam, len(market)).tolist() for x in (solution.answer, solution.errors))
    residual = (solution.answer.residuals * market.size).tolist()
    columns = {"lambda": lam, "stderr": stderr, "residual": residual}
    return quote_rows(solution.plan.pricer.job, solution.plan.principle.name, columns)


def quote_rows(job: Job, principle: str, columns: dict[str, list[Any]]) -> list[Row]:
    labels = {key: values for key, values in job.market.labels.items() if any(value is not None for value in values)}
    table = {"principle": [principle] * len(job.market), **columns, **labels}
    return [dict(zip(table, values, strict=True)) for values in zip(*table.values(), strict=True)]


def _valued(solution: Solution, item: int, payments: Payments, adjusted: np.ndarray | None) -> Valued:
    job = solution.plan.pricer.job
    size = job.contracts[item].size
    times, when = np.unique(payments.times.round(9), return_inverse=True)

    def by_time(amounts: np.ndarray) -> np.ndarray:
        return size * np.bincount(when, amounts)

    return Valued(
        price=float(solution.answer.prices[item] * size),
        stderr=float(solution.errors.prices[item] * size),
        times=times,
        factors=(1 + job.setting.discount.zero_rates(times) + solution.shift.rate) ** -times,
        central=by_time(payments.central),
        expected=by_time(payments.expected),
        adjusted=None if adjusted is None else by_time(adjusted),
    )


def _by_year(valued: Valued) -> dict[str, Any]:
    """Year n runs from just after time n − 1 to time n, so a payment on the valuation date is in year 0."""
    years, when = np.unique(np.ceil(valued.times).astype(int), return_inverse=True)
    adjusted = None if valued.adjusted is None else np.bincount(when, valued.adjusted).tolist()
    return {"year": years.tolist(), "expected": np.bincount(when, valued.expected).tolist(), "risk_adjusted": adjusted}


def _real_fields(job: Job, real: RealWorld, item: int) -> Row:
    size = job.contracts[item].size
    values = {"best_estimate": real.best, "sd": real.sd, "central": real.central}
    return {key: finite(column[item] * size) for key, column in values.items()}


def price_rows(solution: Solution, real: RealWorld) -> list[Row]:
    plan, lam = solution.plan, solution.lam
    job, problem = plan.pricer.job, plan.problem
    if not job.contracts:
        return []
    adjusted = plan.pricer.adjusted(problem.contracts, problem.rule, solution.sample, solution.shift, lam)
    rows = []
    for item, (name, contract) in enumerate(zip(job.names, job.contracts, strict=True)):
        valued = _valued(solution, item, real.payments[item], adjusted[item])
        own = lam.tolist() if problem.method == "exact" else float(lam[item % len(lam)])
        rows.append({
            "contract": name,
            "principle": plan.principle.name,
            "lambda": None if plan.principle.neutral else own,
            "price": valued.price,
            "stderr": valued.stderr,
            **_real_fields(job, real, item),
            **contract.report(valued),
            "cashflows": _by_year(valued),
        })  # fmt: skip
    return rows


def failed_rows(job: Job, real: RealWorld, principle: str, error: str) -> tuple[list[Row], list[Row]]:
    """The calibration and the prices of a principle that could not be applied."""
    nothing = {key: [None] * len(job.market) for key in ("lambda", "stderr", "residual")}
    blank = {"principle": principle, "lambda": None, "price": None, "stderr": None}
    prices = [{"contract": name, **blank, **_real_fields(job, real, item)} for item, name in enumerate(job.names)]
    calibration = quote_rows(job, principle, nothing)
    return [row | {"error": error} for row in calibration], [row | {"error": error} for row in prices]


def negative_premiums(job: Job, best: np.ndarray) -> list[str]:
    market = job.market
    below = market.targets < best[job.quoted] * (1 - 1e-9)
    if not below.any():
        return []
    which = "the quote implies" if len(market) == 1 else f"{below.sum()} of the {len(market)} quotes imply"
    return [f"{which} a negative risk premium: after expenses, the risk is taken on for less than its best estimate"]
