"""The simulated paths themselves, block by block, for a file."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from jaxprice.checking.errors import JaxpriceError, listed
from jaxprice.contracts.payoff import Payoff
from jaxprice.engines.choice import engine_class
from jaxprice.engines.core.job import Job
from jaxprice.engines.core.values import FileColumns
from jaxprice.principles.principle import Principle
from jaxprice.runtime.parallel import in_parallel
from jaxprice.runtime.platforms import SMALLEST_BLOCK, fits, with_block
from jaxprice.vocabulary.simulation import REPLICATES
from jaxprice_kernels.paths import samples

PAGE_BYTES = 2**22
"""What one call of a kernel returns: enough to dwarf the cost of the call, and little enough to reuse its memory."""


@dataclass(frozen=True, eq=False)
class PathBlocks:
    """A file's columns, and their values, which are made as they are read."""

    names: list[str]
    blocks: Iterator[np.ndarray]  # each [columns, paths]; together exactly the paths that were asked for
    count: int  # of the blocks
    drift_shift: np.ndarray | None  # [years, factors]


def _page(columns: FileColumns) -> samples.Page:
    block = columns.draws.block
    blocks = max(PAGE_BYTES // (8 * columns.made * block), 1)
    return samples.Page(columns=columns.made, paths=blocks * block)


def _fitted_to_memory(columns: FileColumns, extent: np.ndarray) -> FileColumns:
    """On a GPU, a file of many columns needs a smaller block. A page shrinks with its block, so each is tried anew."""
    while True:
        arguments = _page(columns), columns.draws, *columns.arguments, extent, np.zeros(3, int)
        if columns.draws.block == SMALLEST_BLOCK or fits(columns.kernel, arguments):
            return columns
        columns = columns._replace(draws=with_block(columns.draws, columns.draws.block // 2))


def _checked(job: Job, blocks: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
    """One payoff's NaN spoils every value on its path, so all the payoffs are named."""
    payoffs = [job.label(item) for item, _ in job.of_kind(Payoff)]
    for block in blocks:
        if payoffs and not np.isfinite(block).all():
            raise JaxpriceError(f"a payoff returns NaN or infinity on some paths; mend {listed(payoffs)}")
        yield block


def path_blocks(job: Job, years: int | None, principle: Principle | None) -> PathBlocks:
    """Present values and survival; or, with `years`, death rates for that long. A `principle` moves the paths."""
    counts = (job.simulation.paths + np.arange(REPLICATES)[::-1]) // REPLICATES
    extent = np.array([REPLICATES, counts[0]])
    engine = engine_class(job.mortality)
    if principle is None:
        columns = engine.file_columns(job.mortality, job, years)
    else:
        columns = engine.risk_neutral_columns(job.mortality, job, years, principle)
    columns = _fitted_to_memory(columns, extent)
    page = _page(columns)

    def tasks() -> Iterator[np.ndarray]:
        for replicate, count in enumerate(counts):
            for first in range(0, count, page.paths):
                yield np.array([replicate, first, min(page.paths, count - first)])

    pages = in_parallel(columns.kernel, (page, columns.draws, *columns.arguments, extent), tasks())
    named = len(columns.names)
    blocks = (np.asarray(values)[:named, :paths] for values, (_, _, paths) in zip(pages, tasks(), strict=True))
    return PathBlocks(
        columns.names, _checked(job, blocks), count=int(np.ceil(counts / page.paths).sum()), drift_shift=columns.steps
    )
