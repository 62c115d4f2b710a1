"""Turn a solution into the rows of a result."""

from typing import Any

import numpy as np

from jaxprice.vocabulary.flows import Valued

from .base import Payments, RealWorld
from .job import Job
from .plans import Solution

Row = dict[str, Any]


def finite(value: Any) -> float | None:
    return float(value) if np.isfinite(value) else None


def calibration_columns(solution: Solution) -> Row:
    job = solution.plan.pricer.job
    if solution.plan.problem.quotes is None:
        return {}
    lam, stderr = (np.broadcast_to(x.lam, len(job.market)) for x in (solution.answer, solution.errors))
    columns = {"lambda": lam, "stderr": stderr, "residual": solution.answer.residuals * job.market.size}
    return _quote_columns(job, solution.plan.principle.name, columns)


def _quote_columns(job: Job, principle: str, columns: Row) -> Row:
    labels = {key: values for key, values in job.market.labels.items() if values.count(None) < len(values)}
    return {"principle": [principle] * len(job.market), **columns, **labels}


def _valued(solution: Solution, item: int, payments: Payments, adjusted: np.ndarray | None) -> Valued:
    plan = solution.plan
    pricer, size = plan.pricer, plan.pricer.job.contracts[item].size

    def discount(times: np.ndarray) -> np.ndarray:
        curve = pricer.job.discounting(times, item)
        return np.exp(curve.indexation) * (1 + curve.zero + solution.shift.rate) ** -times

    shared = adjusted is not None and not plan.principle.neutral and pricer.shares_measure(plan.principle)
    return Valued(
        price=float(solution.answer.prices[item] * size),
        stderr=float(solution.errors.prices[item] * size),
        flows=payments.flows,
        size=size,
        discount=discount,
        central=payments.central,
        expected=payments.expected,
        adjusted=adjusted,
        shared=adjusted if shared and adjusted is not None else payments.expected,
        figures=pricer.figures(plan.problem.contracts, solution.sample, solution.shift, item),
    )


def _by_year(valued: Valued) -> dict[str, Any]:
    """Year n runs from just after time n − 1 to time n, so a payment on the valuation date is in year 0."""
    times, expected = valued.by_time(valued.expected)
    years, when = np.unique(np.ceil(times).astype(int), return_inverse=True)
    adjusted = None if valued.adjusted is None else np.bincount(when, valued.by_time(valued.adjusted)[1]).tolist()
    central, mean = (np.bincount(when, x).tolist() for x in (valued.by_time(valued.central)[1], expected))
    return {"year": years.tolist(), "central": central, "expected": mean, "risk_adjusted": adjusted}


def _real_fields(job: Job, real: RealWorld, item: int) -> Row:
    size = job.contracts[item].size
    values = {"best_estimate": real.best, "sd": real.sd, "central": real.central}
    fields: Row = {key: finite(column[item] * size) for key, column in values.items()}
    if real.split:
        fields["variance_split"] = {source: float(part[item] * size**2) for source, part in real.split.items()}
    return fields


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
            "lambda": None if plan.principle.neutral or all(contract.own_lambdas) else own,
            "price": valued.price,
            "stderr": valued.stderr,
            **_real_fields(job, real, item),
            **contract.report(valued),
            "cashflows": _by_year(valued),
        })  # fmt: skip
    return rows


def failed_rows(job: Job, real: RealWorld, principle: str, error: str) -> tuple[Row, list[Row]]:
    """The calibration and the prices of a principle that could not be applied."""
    nothing = {key: [None] * len(job.market) for key in ("lambda", "stderr", "residual")}
    blank = {"principle": principle, "lambda": None, "price": None, "stderr": None}
    prices = [{"contract": name, **blank, **_real_fields(job, real, item)} for item, name in enumerate(job.names)]
    return _quote_columns(job, principle, nothing) | {"error": [error] * len(job.market)}, [
        row | {"error": error} for row in prices
    ]


def negative_premiums(job: Job, best: np.ndarray) -> list[str]:
    market = job.market
    sign = np.array([contract.risk_sign for contract in market.contracts])[market.index]
    below = sign * (market.targets - job.quoted_values(best)) < -1e-9 * market.targets
    if not below.any():
        return []
    which = "the quote implies" if len(market) == 1 else f"{below.sum()} of the {len(market)} quotes imply"
    return [f"{which} a negative risk premium: after expenses, the risk is taken on for less than its best estimate"]
