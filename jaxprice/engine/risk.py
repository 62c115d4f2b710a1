"""A book's value at risk and expected shortfall, and the hedge that removes most of its risk."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from jaxprice_kernels import book as kernels
from jaxprice_kernels.special import normal_cdf

from ..contracts.portfolio import Portfolio
from ..errors import JaxpriceError, choices, quoted
from ..mortality.projected import Projected
from ..runtime import hot, light
from ..spec import Number, Spec
from .base import Engine, Job
from .exact import TableBook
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
    even = np.interp((np.arange(2**20) + 0.5) / 2**20, light(normal_cdf)(kernels.SCORES), quantiles)
    return dict(zip(MEASURES, hot(kernels.tail_risk)(even, level).tolist(), strict=True))


def book_risk(engine: Engine, item: int) -> Row:
    """Each source of risk by itself, and both together. All are losses over the best estimate."""
    book, noise = engine.job.contracts[item], engine.job.flows[item][-1]
    if not isinstance(book, Portfolio):
        return {}
    risk = {"individual": _exactly(book.size * noise.quantiles, book.level)}  # type: ignore[attr-defined]
    if isinstance(noise, TableBook):
        risk = {"total": risk["individual"], "trend": dict.fromkeys(MEASURES, 0.0)} | risk
    else:
        assert isinstance(engine, PathEngine)
        weights = np.tile(engine.weights()[0][item], (2, 1))
        weights[1, engine.layout.leg[engine.layout.item == item][-1]] = 0
        total, trend = (_measured(values, book.level) for values in engine.values(weights, MOST_PATHS))
        risk = {"total": total, "trend": trend} | risk
    return ({"sd": risk["total"]["sd"]} if isinstance(noise, TableBook) else {}) | {
        "risk": {"level": book.level, **risk}
    }


def hedged(hedge: Hedge, engine: Engine, prices: list[Row]) -> Row:
    """Chosen on half of the replicates, and judged on the other half."""
    assert isinstance(engine, PathEngine)
    job = engine.job
    item, others, level = hedge.items(job)
    values = engine.values(engine.weights()[0][[item, *others]], min(MOST_PATHS, 2**24 // len(others)))
    chosen, judged = values[:, ::2].reshape(len(values), -1), values[:, 1::2]
    units, found = hot(kernels.hedge)(chosen[0], chosen[1:], None if hedge.minimise == "variance" else level)
    if not found or not np.isfinite(units).all():
        raise JaxpriceError("the search for the hedge did not converge; use fewer instruments, or more paths")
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
        "instruments": [{"contract": name, "units": x, "notional": x * size} for name, (x, size) in held.items()],
        "cost": costs,
        **risk,
        "removed": {
            key: 1 - risk["after"][key] / risk["before"][key] if risk["before"][key] else None for key in MEASURES
        },
        "paths": judged[0].size,
        "histogram": {"edges": edges.tolist(), **shares},
    }
