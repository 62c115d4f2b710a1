"""The simulated paths themselves, block by block, for a file."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxprice.contracts.catastrophe import CatastropheBond
from jaxprice.mortality.jump import JumpIndex
from jaxprice.mortality.projected import Projected
from jaxprice.tools.errors import JaxpriceError
from jaxprice.tools.parallel import in_parallel
from jaxprice.tools.platforms import SMALLEST_BLOCK, fits, with_block
from jaxprice.vocabulary.lives import Life
from jaxprice.vocabulary.simulation import REPLICATES
from jaxprice_kernels.numerics.draws import Draws
from jaxprice_kernels.numerics.tree import Array
from jaxprice_kernels.paths import samples

from .job import Job
from .paths.laid_out import LaidOut

DEFAULT_INDEX_YEARS = 10

PAGE_BYTES = 2**22
"""What one call of a kernel returns: enough to dwarf the cost of the call, and little enough to reuse its memory."""


class _Columns(NamedTuple):
    names: list[str]
    made: int  # the number that the kernel makes: these, and then any padding
    kernel: Callable[..., Array]  # fills a page [made, paths]
    draws: Draws
    arguments: tuple[object, ...]  # of the kernel, after the page and the draws


@dataclass(frozen=True, eq=False)
class PathBlocks:
    names: list[str]
    blocks: Iterator[np.ndarray]  # each [columns, paths]; together exactly the paths that were asked for
    count: int  # of the blocks


def _label(life: Life) -> str:
    words = [life.population, life.sex, f"{life.age:.8g}"]
    if life.start:
        words.append(f"from{life.start:g}")
    if life.scale != 1:
        words.append(f"times{life.scale:g}")
    if life.crude:
        words.append("m")
    return "_".join(word for word in words if word)


def _values_and_survival(job: Job, model: Projected) -> _Columns:
    laid_out = LaidOut(model, job)
    names = [f"value_{name}" for name in job.names]
    for life, years in laid_out.layout.lives.items():
        names += [f"survival_{_label(life)}_{year - life.age % 1:g}" for year in range(1, years + 1)]
    sizes = np.array([contract.size for contract in job.contracts], float)
    return _Columns(
        names=names,
        made=len(sizes) + laid_out.paths.legs.count,
        kernel=samples.page_of_values,
        draws=laid_out.draws,
        arguments=(laid_out.paths, laid_out.ledger, sizes),
    )


def _death_rates(job: Job, model: Projected, years: int) -> _Columns:
    cells = model.grid(years)
    paths = model.rate_paths(cells.values())
    return _Columns(
        names=list(cells),
        made=len(paths.legs.cell),
        kernel=samples.page_of_death_rates,
        draws=job.simulation.draws(paths.dims),
        arguments=(paths,),
    )


def _index(job: Job, model: JumpIndex, years: int | None) -> _Columns:
    ends = [bond.years[1] - bond.base_year for _, bond in job.of_kind(CatastropheBond)]
    years = years or max(ends, default=DEFAULT_INDEX_YEARS)
    return _Columns(
        names=[f"index_{year}" for year in range(1, years + 1)],
        made=years,
        kernel=samples.page_of_indices,
        draws=job.simulation.draws(3 * years),
        arguments=(model.parameters, float(model.scale)),
    )


def _columns(job: Job, years: int | None) -> _Columns:
    if isinstance(job.mortality, JumpIndex):
        return _index(job, job.mortality, years)
    if not isinstance(job.mortality, Projected):
        raise JaxpriceError(
            "only a fitted model or a jump index has paths; in Python, simulate_lives and histories simulate lives"
        )
    return _values_and_survival(job, job.mortality) if years is None else _death_rates(job, job.mortality, years)


def _page(columns: _Columns) -> samples.Page:
    block = columns.draws.block
    blocks = max(PAGE_BYTES // (8 * columns.made * block), 1)
    return samples.Page(columns=columns.made, paths=blocks * block)


def _fitted_to_memory(columns: _Columns, extent: np.ndarray) -> _Columns:
    """On a GPU, a file of many columns needs a smaller block. A page shrinks with its block, so each is tried anew."""
    while True:
        arguments = _page(columns), columns.draws, *columns.arguments, extent, np.zeros(3, int)
        if columns.draws.block == SMALLEST_BLOCK or fits(columns.kernel, arguments):
            return columns
        columns = columns._replace(draws=with_block(columns.draws, columns.draws.block // 2))


def path_blocks(job: Job, years: int | None) -> PathBlocks:
    """Present values and survival; or, with `years`, death rates for that long."""
    counts = (job.simulation.paths + np.arange(REPLICATES)[::-1]) // REPLICATES
    extent = np.array([REPLICATES, counts[0]])
    columns = _fitted_to_memory(_columns(job, years), extent)
    page = _page(columns)

    def tasks() -> Iterator[np.ndarray]:
        for replicate, count in enumerate(counts):
            for first in range(0, count, page.paths):
                yield np.array([replicate, first, min(page.paths, count - first)])

    pages = in_parallel(columns.kernel, (page, columns.draws, *columns.arguments, extent), tasks())
    named = len(columns.names)
    blocks = (np.asarray(values)[:named, :paths] for values, (_, _, paths) in zip(pages, tasks(), strict=True))
    return PathBlocks(columns.names, blocks, count=int(np.ceil(counts / page.paths).sum()))
