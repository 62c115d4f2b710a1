"""Turn a solution into the rows of a result."""

from typing import Any

import numpy as np

from ..contracts.base import Valued
from .base import Job, Payments
from .plans import Solution

Row = dict[str, Any]


def finite(value: Any) -> float | None:
    return float(value) if np.isfinite(value) else None


def calibration_rows(solution: Solution) -> list[Row]:
    if solution.plan.problem.quotes is None:
        return []
    market = solution.plan.engine.job.market
    lam, stderr = (np.broadcast_to(x.lam, len(market)).tolist() for x in (solution.answer, solution.errors))
    residual = (solution.answer.residuals * market.size).tolist()
    columns = {"lambda": lam, "stderr": stderr, "residual": residual}
    return quote_rows(solution.plan.engine.job, solution.plan.principle.name, columns)


def quote_rows(job: Job, principle: str, columns: dict[str, list[Any]]) -> list[Row]:
    labels = {key: values for key, values in job.market.labels.items() if any(value is not None for value in values)}
    table = {"principle": [principle] * len(job.market), **columns, **labels}
    return [dict(zip(table, values, strict=True)) for values in zip(*table.values(), strict=True)]


def _valued(job: Job, payments: Payments, size: float, price: float, stderr: float, spread: float) -> Valued:
    times, when = np.unique(payments.times.round(9), return_inverse=True)

    def by_time(amounts: np.ndarray) -> np.ndarray:
        return size * np.bincount(when, amounts)

    factors = (1 + job.setting.discount.zero_rates(times) + spread) ** -times
    adjusted = None if payments.adjusted is None else by_time(payments.adjusted)
    return Valued(price, stderr, times, factors, by_time(payments.central), by_time(payments.expected), adjusted)


def _by_year(valued: Valued) -> dict[str, Any]:
    """Year n runs from just after time n − 1 to time n, so a payment on the valuation date is in year 0."""
    years, when = np.unique(np.ceil(valued.times).astype(int), return_inverse=True)
    adjusted = None if valued.adjusted is None else np.bincount(when, valued.adjusted).tolist()
    return {"year": years.tolist(), "expected": np.bincount(when, valued.expected).tolist(), "risk_adjusted": adjusted}


def price_rows(solution: Solution, real_world: tuple[np.ndarray, ...]) -> list[Row]:
    plan, answer = solution.plan, solution.answer
    job = plan.engine.job
    if not job.contracts:
        return []
    payments = plan.engine.payments(
        plan.problem.contracts, plan.problem.rule, solution.sample, solution.shift, solution.lam
    )
    rows = []
    for item, (name, contract) in enumerate(zip(job.names, job.contracts, strict=True)):
        size = contract.size
        price, stderr = float(answer.prices[item] * size), float(solution.errors.prices[item] * size)
        valued = _valued(job, payments[item], size, price, stderr, float(solution.shift.rate))
        best, sd, central = (finite(values[item] * size) for values in real_world)
        lam = float(solution.lam[item % len(solution.lam)])
        rows.append({
            "contract": name,
            "principle": plan.principle.name,
            "lambda": None if plan.principle.neutral else lam,
            "price": price,
            "stderr": stderr,
            "best_estimate": best,
            "sd": sd,
            "central": central,
            **contract.report(valued),
            "cashflows": _by_year(valued),
        })  # fmt: skip
    return rows


def negative_premiums(job: Job, best: np.ndarray) -> list[str]:
    market = job.market
    below = market.targets < best[job.quoted] * (1 - 1e-9)
    if not below.any():
        return []
    which = "the quote implies" if len(market) == 1 else f"{below.sum()} of the {len(market)} quotes imply"
    return [f"{which} a negative risk premium: after expenses, the risk is taken on for less than its best estimate"]
