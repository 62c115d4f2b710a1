"""Stream simulated paths to a Parquet file, in constant memory."""

import json
import os
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import jax
import numpy as np

from jaxprice.contracts.base import Contract
from jaxprice.contracts.catastrophe import CatastropheBond
from jaxprice.discount.base import Discount
from jaxprice.engines.job import Job
from jaxprice.engines.paths import PathEngine
from jaxprice.mortality.base import Mortality
from jaxprice.mortality.jump import JumpIndex
from jaxprice.mortality.projected import Projected
from jaxprice.tools import runtime, writing
from jaxprice.tools.errors import JaxpriceError
from jaxprice.tools.parallel import in_parallel
from jaxprice.tools.progress import tracked
from jaxprice.tools.spec import Spec, Term
from jaxprice.tools.version import __version__
from jaxprice.vocabulary.lives import Life
from jaxprice.vocabulary.simulation import REPLICATES, Simulation
from jaxprice_kernels.paths import samples as scenarios

from .pricing import job_of

FORMAT = 1
MAX_BYTES = 10**12
GROUP_BYTES = 2**26

Source = tuple[list[str], Callable[..., Any], tuple[Any, ...]]
"""Column names, a kernel of one block, and its arguments, the first of which is the draws."""


class _Years(Spec):
    years: Term | None


def _label(life: Life) -> str:
    later = f"from{life.start}" if life.start else ""
    return "_".join(filter(None, [life.population, life.sex, f"{life.age:g}", later, "m" * life.crude]))


def _fitted(job: Job, model: Projected, years: int | None) -> Source:
    if years is not None:
        cells = model.grid(years)
        paths = model.paths(dict.fromkeys(cells.values(), 1), np.zeros((2, 0), int), ())
        return list(cells), scenarios.death_rates, (job.simulation.draws(paths.dims), paths)
    engine = PathEngine(model, job)
    layout = engine.layout
    names = [f"survival_{_label(life)}_{year}" for life, count in layout.lives.items() for year in range(1, count + 1)]
    sizes = np.array([contract.size for contract in job.contracts])
    arguments = engine.draws, engine.paths, engine.ledger, sizes
    return [f"value_{name}" for name in job.names] + names, scenarios.values_and_survival, arguments


def _jumps(job: Job, model: JumpIndex, years: int | None) -> Source:
    bonds = [one.years[1] - one.base_year for one in job.items if isinstance(one, CatastropheBond)]
    years = years or max(bonds, default=10)
    names = [f"index_{year}" for year in range(1, years + 1)]
    return names, scenarios.indices, (job.simulation.draws(3 * years), model.parameters, float(model.scale))


def blocks(job: Job, years: int | None) -> tuple[list[str], Iterator[np.ndarray], int]:
    """The columns' names, exactly `paths` paths in blocks [columns, paths], and the number of blocks."""
    years, model, paths = _Years(years=years).years, job.mortality, job.simulation.paths
    if not isinstance(model, Projected | JumpIndex):
        raise JaxpriceError(
            "only a fitted model or a jump index has paths; in Python, simulate_lives and histories simulate lives"
        )
    names, kernel, arguments = _jumps(job, model, years) if isinstance(model, JumpIndex) else _fitted(job, model, years)
    block, counts = arguments[0].block, (paths + np.arange(REPLICATES)[::-1]) // REPLICATES

    def tasks() -> Iterator[np.ndarray]:
        for replicate, count in enumerate(counts):
            yield from (np.array([replicate, first, min(block, count - first)]) for first in range(0, count, block))

    made = in_parallel(kernel, (*arguments, np.array([REPLICATES, counts[0]])), tasks())
    return (
        names,
        (values[:, : task[2]] for values, task in zip(made, tasks(), strict=True)),
        int(np.sum(-(-counts // block))),
    )


def stream(job: Job, out: str | os.PathLike[str], years: int | None, about: dict[str, Any]) -> dict[str, Any]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    if jax.process_count() > 1:
        raise JaxpriceError("one process writes a file of paths; run simulate on one host")
    writing.check_target(out)
    names, made, count = blocks(job, years)
    if 8 * len(names) * job.simulation.paths > MAX_BYTES:
        raise JaxpriceError(f"the file would pass the limit of {MAX_BYTES // 10**9:,} GB; simulate fewer paths")
    run = {"format": FORMAT, "version": __version__, "mortality": job.mortality.describe()}
    run |= job.simulation.model_dump(exclude={"tolerance"}) | {"checksums": dict(job.mortality.checksums), **about}
    schema = pa.schema([("path", pa.int64()), *((name, pa.float64()) for name in names)], {"jaxprice": json.dumps(run)})
    done, group = 0, []
    with (
        writing.whole(out) as scratch,
        pq.ParquetWriter(scratch, schema, use_dictionary=False, compression="none") as file,
    ):
        for number, values in enumerate(tracked(made, count, "Writing paths"), 1):
            if not np.isfinite(values).all():
                raise JaxpriceError("some paths overflow; check the model, or simulate fewer years")
            group.append(values)
            if number == count or sum(one.nbytes for one in group) >= GROUP_BYTES:
                columns, group = np.concatenate(group, axis=1), []
                file.write_table(pa.table([np.arange(done, done := done + columns.shape[1]), *columns], schema=schema))
    return {"file": os.fspath(out), "columns": schema.names, "warnings": list(job.mortality.notes), "run": run}


@runtime.in_float64
def simulate(
    contracts: Contract | Sequence[Contract],
    *,
    mortality: Mortality,
    discount: float | Discount,
    out: str | os.PathLike[str],
    years: int | None = None,
    simulation: Simulation | None = None,
    device: str | None = None,
) -> None:
    """Write a row for each real-world path: each contract's present value, and each life's survival by year.

    With `years`, the columns are the death rates at every age for that many years. For a jump index they are the
    index over its base.
    """
    with runtime.on_device(device):
        stream(job_of(contracts, mortality, discount, (), simulation), out, years, {})
