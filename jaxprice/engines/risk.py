"""A book's value at risk and expected shortfall, and the hedge that removes most of its risk."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from jaxprice.contracts.portfolio import Portfolio
from jaxprice.mortality.projected import Projected
from jaxprice.tools.errors import JaxpriceError, choices, quoted
from jaxprice.tools.runtime import hot, light
from jaxprice.tools.spec import Number, Spec
from jaxprice_kernels.lifetimes.books import SCORES
from jaxprice_kernels.measures import risk as kernels
from jaxprice_kernels.numerics.special import normal_cdf

from .base import Engine
from .book import NoiseFlow
from .job import Job
from .lifetimes import TableBook
from .paths import PathEngine
from .rows import Row

MEASURES = ("sd", "value_at_risk", "expected_shortfall")
MOST_PATHS = 2**20
"""Risk is measured on no more paths than this, as they are held in memory."""
MOST_HEDGES = 64
LEAST_TAIL = 20


class Hedge(Spec):
    """Which contracts, by name, hedge which. By default the portfolio is hedged, with all the other contracts."""

    portfolio: str | None = None
    instruments: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    minimise: Literal["variance", "expected-shortfall"] = "variance"
    level: Annotated[Number, Field(ge=0.5, le=0.9999)] | None = None

    def items(self, job: Job) -> tuple[int, list[int], float]:
        """The hedged contract, the instruments, and the level. Refuses a hedge that does not fit the job."""
        books = [name for name, one in zip(job.names, job.contracts, strict=True) if isinstance(one, Portfolio)]
        if not isinstance(job.mortality, Projected):
            raise JaxpriceError("a hedge offsets the risk in the trend, which only a fitted model has; fit one")
        if self.portfolio is None and len(books) != 1:
            raise JaxpriceError("the hedge needs one portfolio; name the contract to hedge in its `portfolio`")
        hedged = self.portfolio or books[0]
        names = self.instruments or [name for name in job.names if name not in (hedged, *books)]
        for name in (hedged, *names):
            if name not in job.names:
                raise JaxpriceError(f"the hedge names no contract with {quoted(name)}; {choices(name, job.names)}")
        if not 0 < len(names) <= MOST_HEDGES or hedged in names:
            raise JaxpriceError(f"a hedge needs from 1 to {MOST_HEDGES} other contracts, such as a longevity-swap")
        item = job.names.index(hedged)
        return (
            item,
            [job.names.index(name) for name in names],
            self.level or getattr(job.contracts[item], "level", 0.995),
        )


def check_paths(job: Job, hedge: Hedge | None) -> None:
    shares = [1 - one.level for one in job.contracts if isinstance(one, Portfolio)]
    shares += [(1 - hedge.items(job)[2]) / 2] if hedge else []
    if shares and isinstance(job.mortality, Projected) and min(shares) * job.simulation.paths < LEAST_TAIL:
        needed = LEAST_TAIL / min(shares)
        raise JaxpriceError(f"too few paths lie in the tail; simulate at least {needed:,.0f}, or lower the `level`")


def _measured(losses: np.ndarray, level: float) -> Row:
    """Of losses [replicates, paths], with errors from the spread of eight batches."""
    whole = np.asarray(hot(kernels.tail_risk)(losses.ravel(), level))
    errors = np.std(hot(kernels.tail_risk)(losses.reshape(8, -1), level), axis=0, ddof=1) / 8**0.5
    return dict(zip([*MEASURES, *(f"{key}_stderr" for key in MEASURES)], np.r_[whole, errors].tolist(), strict=True))


def _exactly(quantiles: np.ndarray, level: float) -> Row:
    even = np.interp((np.arange(2**20) + 0.5) / 2**20, light(normal_cdf)(SCORES), quantiles)
    return dict(zip(MEASURES, hot(kernels.tail_risk)(even, level).tolist(), strict=True))


def doubts(hedge: Row | None) -> list[str]:
    if not hedge or any(abs(one["notional"]) > 3 * one["notional_stderr"] for one in hedge["instruments"]):
        return []
    return ["the hedge's notionals are all within their noise; use more paths, fewer instruments, or the variance"]


def analyse(engine: Engine, hedge: Hedge | None, prices: list[Row]) -> Row:
    """Add each book's risk to its rows of `prices`, and return the hedge's part of the result."""
    job, values = engine.job, np.zeros((0, 0, 0))
    books = [item for item, one in enumerate(job.contracts) if isinstance(one, Portfolio)]
    hedged, others, _ = hedge.items(job) if hedge else (0, [], 0)
    if isinstance(engine, PathEngine) and (books or hedge):
        weights = engine.weights()[0][[*np.repeat(books, 2), *([hedged] if hedge else []), *others]]
        for row, item in enumerate(books):  # a second time without its last leg, which is the individual risk
            weights[2 * row + 1, engine.layout.leg[engine.layout.item == item][-1]] = 0
        values = engine.values(weights, min(MOST_PATHS, 2**25 // len(weights)))
    for row, item in enumerate(books):
        risk = _book_risk(job, item, values[2 * row : 2 * row + 2])
        for one in (one for one in prices if one["contract"] == job.names[item]):
            one |= {"risk": risk, "sd": risk["total"]["sd"] if one["sd"] is None else one["sd"]}
    return {"hedge": _hedged(hedge, job, values[2 * len(books) :], prices)} if hedge else {}


def _book_risk(job: Job, item: int, values: np.ndarray) -> Row:
    """Each source of risk by itself, and both together. All are losses over the best estimate."""
    book, noise = job.contracts[item], job.flows[item][-1]
    assert isinstance(book, Portfolio) and isinstance(noise, TableBook | NoiseFlow)
    own = _exactly(book.size * noise.quantiles, book.level)
    total, trend = [_measured(x, book.level) for x in values] or (own, dict.fromkeys(MEASURES, 0.0))
    return {"level": book.level, "total": total, "trend": trend, "individual": own}


def _hedged(hedge: Hedge, job: Job, values: np.ndarray, prices: list[Row]) -> Row:
    """Chosen on half of the replicates, and judged on the other half."""
    item, others, level = hedge.items(job)
    chosen, judged = values[:, ::2].reshape(len(values), -1), values[:, 1::2]
    tail = None if hedge.minimise == "variance" else level
    units, found = hot(kernels.hedge)(chosen[0], chosen[1:], tail)
    if not found or not np.isfinite(units).all():
        raise JaxpriceError("the search for the hedge did not converge; use fewer instruments, or more paths")
    batches = [hot(kernels.hedge)(part[0], part[1:], tail)[0] for part in np.split(chosen, 8, axis=1)]
    errors = np.nan_to_num(np.std(batches, axis=0, ddof=1) / 8**0.5, nan=1e300).tolist()
    losses = {"before": judged[0], "after": judged[0] - np.tensordot(units, judged[1:], 1)}
    risk = {when: _measured(x, level) for when, x in losses.items()}
    held = {job.names[other]: (float(x), job.contracts[other].size) for other, x in zip(others, units, strict=True)}
    costs: dict[str, Any] = {}
    for row in prices:
        if row["contract"] in held and row["price"] is not None:
            cost = held[row["contract"]][0] * (row["price"] - row["best_estimate"])
            costs[row["principle"]] = costs.get(row["principle"], 0) + cost
    edges = np.linspace(-4.5, 4.5, 181) * (risk["before"]["sd"] or 1)
    shares = {when: (np.histogram(x - x.mean(), edges)[0] / x.size).tolist() for when, x in losses.items()}
    return {
        "portfolio": job.names[item],
        "minimise": hedge.minimise,
        "level": level,
        "instruments": [
            {"contract": name, "units": x, "notional": x * size, "notional_stderr": error * size}
            for (name, (x, size)), error in zip(held.items(), errors, strict=True)
        ],
        "cost": costs,
        **risk,
        "removed": {
            key: 1 - risk["after"][key] / risk["before"][key] if risk["before"][key] else None for key in MEASURES
        },
        "paths": judged[0].size,
        "histogram": {"edges": edges.tolist(), **shares},
    }
