"""The function `simulate`, which streams paths to a file."""

import os
from collections.abc import Mapping, Sequence
from typing import Literal, TypedDict

import jax

from jaxprice.analysis.path_files import path_blocks
from jaxprice.analysis.valuation import first_facts, with_files
from jaxprice.analysis.warnings import notes_on_inputs
from jaxprice.checking.errors import JaxpriceError, unless_quieted
from jaxprice.checking.spec import Spec, Term
from jaxprice.contracts.base import Contract
from jaxprice.contracts.quotes import Quotes
from jaxprice.discount.base import Discount
from jaxprice.engines.core.job import Job
from jaxprice.mortality.base import Mortality
from jaxprice.output.parquet import write_paths
from jaxprice.principles.choice import Principles
from jaxprice.principles.principle import RISK_NEUTRAL, Principle
from jaxprice.runtime import compute
from jaxprice.runtime.progress import tracked
from jaxprice.runtime.writing import check_target
from jaxprice.vocabulary.dates import DateLike
from jaxprice.vocabulary.simulation import Simulation

from .jobs import job_of

MAX_BYTES = 10**12


class PathsWritten(TypedDict):
    """What `simulate` says of the file that it wrote."""

    file: str
    columns: list[str]
    warnings: list[str]
    run: dict[str, object]  # as in the file's metadata


MeasureName = Literal["real-world", "risk-neutral"]


class Wanted(Spec):
    """Which paths to write."""

    years: Term | None
    measure: MeasureName


def _moving_principle(job: Job, principle: Principles, measure: MeasureName) -> Principle | None:
    if measure == "real-world":
        return None
    for chosen in job.principles(principle or RISK_NEUTRAL):
        if chosen.moves_paths:
            return chosen
    raise JaxpriceError(
        f'other principles weight the paths, and move none; set the principle\'s name to "{RISK_NEUTRAL}"'
    )


def stream(
    job: Job, out: str | os.PathLike[str], wanted: Wanted, principle: Principles, more_facts: Mapping[str, object]
) -> PathsWritten:
    """Write the job's `wanted` paths to the Parquet file `out`, with `more_facts` in its metadata."""
    if jax.process_count() > 1:
        raise JaxpriceError("one process writes a file of paths; run simulate on one host")
    check_target(out)
    paths = path_blocks(job, wanted.years, _moving_principle(job, principle, wanted.measure))
    if 8 * len(paths.names) * job.simulation.paths > MAX_BYTES:
        raise JaxpriceError(f"the file would pass the limit of {MAX_BYTES // 10**9:,} GB; simulate fewer paths")
    run = {
        **with_files(first_facts(job.mortality), job.reads),
        **job.simulation.model_dump(exclude={"tolerance"}),
        "measure": wanted.measure,
        **more_facts,
    }
    if paths.drift_shift is not None:
        run["drift_shift"] = paths.drift_shift.tolist()
    write_paths(out, paths.names, tracked(paths.blocks, paths.count, "Writing paths"), run)
    warnings = unless_quieted(notes_on_inputs(job))
    return {"file": os.fspath(out), "columns": ["path", *paths.names], "warnings": warnings, "run": run}


@compute.in_float64
def simulate(
    contracts: Contract | Sequence[Contract],
    *,
    mortality: Mortality,
    discount: float | Discount,
    out: str | os.PathLike[str],
    years: int | None = None,
    measure: MeasureName = "real-world",
    principle: Principles = None,
    quotes: Quotes = (),
    simulation: Simulation | None = None,
    valuation_date: DateLike | None = None,
    device: str | None = None,
) -> None:
    """Write a Parquet file with a row for each path: each contract's present value, and each life's survival by year.

    Args:
        contracts, mortality, discount, simulation, valuation_date, device: As for `price`. The mortality must have
            paths, so it is a fitted model or a jump index. For a jump index the columns are the index over its base.
        out: The file. It is written whole or not at all, in memory that does not grow with the paths.
        years: If given, the columns are instead the death rates at every age, for that many calendar years.
        measure ("real-world"): Or "risk-neutral", which moves the paths by the `principle`, with its λ or by the
            `quotes`.

    >>> import jaxprice as jp, pandas as pd
    >>> model = jp.fit(jp.read_mortality("dk", ages=(60, 89)), "lc")
    >>> swap, few = jp.LongevitySwap(age=65, term=25, name="swap"), jp.Simulation(paths=1000)
    >>> jp.simulate(swap, mortality=model, discount=0.017, out="paths.parquet", simulation=few)
    >>> print(pd.read_parquet("paths.parquet").value_swap.mean().round(1))
    15.0
    """
    wanted = Wanted(years=years, measure=measure)
    if principle is not None and measure == "real-world":
        raise JaxpriceError('no principle changes the real world; set measure="risk-neutral", or leave it out')
    with compute.on_device(device):
        job = job_of(
            contracts,
            mortality=mortality,
            discount=discount,
            quotes=quotes,
            simulation=simulation,
            valuation_date=valuation_date,
        )
        stream(job, out, wanted, principle, {})
