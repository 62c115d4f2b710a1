"""A book's value at risk and expected shortfall."""

import numpy as np

from jaxprice.checking.errors import JaxpriceError
from jaxprice.contracts.portfolio import Portfolio
from jaxprice.engines.core.job import Job
from jaxprice.runtime.compute import hot, light
from jaxprice.vocabulary.rows import BookRisk, TailRisk
from jaxprice_kernels.lifetimes.books import SCORES
from jaxprice_kernels.measures.risk import tail_risk
from jaxprice_kernels.numerics.special import normal_cdf
from jaxprice_kernels.numerics.statistics import error_of_mean

BATCHES = 8
"""The spread between this many batches of the paths gives a standard error."""
LEAST_TAIL = 20
"""The paths that must lie beyond a value at risk."""


def books_of(job: Job) -> dict[int, Portfolio]:
    """The portfolios among the deal's contracts, by item."""
    return {item: book for item, book in job.of_kind(Portfolio) if item < len(job.contracts)}


def check_tails(job: Job) -> None:
    """Refuse too few paths for the tails of the books, or of the hedge, which is judged on half of the paths."""
    tails = [1 - book.level for book in books_of(job).values()]
    if job.hedge is not None:
        tails.append((1 - job.hedge.level) / 2)
    thinnest = min(tails, default=1)
    if job.mortality.has_paths and thinnest * job.simulation.paths < LEAST_TAIL:
        needed = LEAST_TAIL / thinnest
        raise JaxpriceError(f"too few paths lie in the tail; simulate at least {needed:,.0f}, or lower the `level`")


def _measures(losses: np.ndarray, level: float) -> TailRisk:
    sd, at_risk, shortfall = hot(tail_risk)(losses, level).tolist()
    return {"sd": sd, "value_at_risk": at_risk, "expected_shortfall": shortfall}


def simulated_risk(losses: np.ndarray, level: float) -> TailRisk:
    """The sd, value at risk and expected shortfall of `losses` [replicates, paths], with standard errors."""
    risk = _measures(losses.ravel(), level)
    sd, at_risk, shortfall = error_of_mean(hot(tail_risk)(losses.reshape(BATCHES, -1), level)).tolist()
    return {**risk, "sd_stderr": sd, "value_at_risk_stderr": at_risk, "expected_shortfall_stderr": shortfall}


def book_risk(book: Portfolio, quantiles: np.ndarray, values: np.ndarray | None) -> BookRisk:
    """Each source of risk by itself, and both together.

    `quantiles` are those of the individual risk. On a fitted model, `values` [2, replicates, paths] are the book's
    present values with that risk and without it.
    """
    evenly = (np.arange(2**20) + 0.5) / 2**20
    individual = _measures(np.interp(evenly, light(normal_cdf)(SCORES), book.size * quantiles), book.level)
    total: TailRisk = individual
    trend: TailRisk = {"sd": 0.0, "value_at_risk": 0.0, "expected_shortfall": 0.0}
    if values is not None:
        total, trend = (simulated_risk(losses, book.level) for losses in values)
    return {"level": book.level, "total": total, "trend": trend, "individual": individual}
