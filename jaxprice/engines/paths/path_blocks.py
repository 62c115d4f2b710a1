"""The simulated paths themselves, block by block, for a file."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxprice.checking.errors import JaxpriceError, listed
from jaxprice.contracts.catastrophe import CatastropheBond
from jaxprice.contracts.payoff import Payoff
from jaxprice.engines.core.calibration import plan_for
from jaxprice.engines.core.job import Job
from jaxprice.mortality.jump import JumpIndex
from jaxprice.mortality.models.model_paths import ModelPaths
from jaxprice.mortality.models.projected import Projected
from jaxprice.principles.principle import Principle
from jaxprice.runtime.parallel import in_parallel
from jaxprice.runtime.platforms import SMALLEST_BLOCK, fits, with_block
from jaxprice.vocabulary.lives import Life
from jaxprice.vocabulary.simulation import REPLICATES
from jaxprice_kernels.numerics.draws import Draws
from jaxprice_kernels.numerics.tree import Array, no_shift
from jaxprice_kernels.paths import samples

from .path_plan import PathPlan
from .risk_neutral import Measure, RiskNeutralPricer

DEFAULT_INDEX_YEARS = 10

PAGE_BYTES = 2**22
"""What one call of a kernel returns: enough to dwarf the cost of the call, and little enough to reuse its memory."""


class _Columns(NamedTuple):
    names: list[str]
    made: int  # the number that the kernel makes: these, and then any padding
    kernel: Callable[..., Array]  # fills a page [made, paths]
    draws: Draws
    arguments: tuple[object, ...]  # of the kernel, after the page and the draws
    steps: np.ndarray | None = None  # the shift of the drift, if the paths are risk-neutral


@dataclass(frozen=True, eq=False)
class PathBlocks:
    names: list[str]
    blocks: Iterator[np.ndarray]  # each [columns, paths]; together exactly the paths that were asked for
    count: int  # of the blocks
    drift_shift: np.ndarray | None  # [years, factors]


def _label(life: Life) -> str:
    words = [life.population, life.sex, f"{life.age:.8g}"]
    if life.start:
        words.append(f"from{life.start:g}")
    if life.scale != 1:
        words.append(f"times{life.scale:g}")
    if life.crude:
        words.append("m")
    return "_".join(word for word in words if word)


def _measure(path_plan: PathPlan, principle: Principle) -> Measure:
    pricer = RiskNeutralPricer(path_plan)
    return pricer.measure(plan_for(pricer, principle), no_shift())


def _values_and_survival(job: Job, model: Projected, principle: Principle | None) -> _Columns:
    """A risk-neutral file has the quoted contracts too."""
    path_plan = PathPlan(model, job)
    names, contracts = [f"value_{name}" for name in job.names], job.contracts
    paths, steps = path_plan.paths, None
    if principle is not None:
        paths, steps = path_plan.shiftable.paths, _measure(path_plan, principle).steps
        names += [f"quoted_{number}" for number in range(1, len(job.market.contracts) + 1)]
        contracts = [*contracts, *job.market.contracts]
    for life, years in path_plan.layout.lives.items():
        names += [f"survival_{_label(life)}_{year - life.age % 1:g}" for year in range(1, years + 1)]
    sizes = np.array([contract.size for contract in contracts], float)
    return _Columns(
        names=names,
        made=len(sizes) + path_plan.paths.legs.count,
        kernel=samples.page_of_values,
        draws=path_plan.draws,
        arguments=(paths, path_plan.ledger, sizes, steps),
        steps=None if steps is None else steps[: len(path_plan.shiftable.years)],
    )


def _death_rates(job: Job, model: Projected, years: int, principle: Principle | None) -> _Columns:
    cells = model.grid(years)
    if principle is None:
        paths, steps = ModelPaths(model).rate_paths(cells.values()), None
    else:
        measure, shiftable = (
            _measure(PathPlan(model, job), principle),
            ModelPaths(model).shiftable_rates(cells.values()),
        )
        paths, steps = shiftable.paths, shiftable.padded(measure.steps, is_constant=measure.is_constant)
    return _Columns(
        names=list(cells),
        made=len(paths.legs.cell),
        kernel=samples.page_of_death_rates,
        draws=job.simulation.draws(paths.dims),
        arguments=(paths, steps),
        steps=steps,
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


def _columns(job: Job, years: int | None, principle: Principle | None) -> _Columns:
    if principle is not None and not isinstance(job.mortality, Projected):
        raise JaxpriceError("only a fitted model has risk-neutral paths; fit one, or simulate the real world")
    if isinstance(job.mortality, JumpIndex):
        return _index(job, job.mortality, years)
    if not isinstance(job.mortality, Projected):
        raise JaxpriceError(
            "only a fitted model or a jump index has paths; in Python, simulate_lives and histories simulate lives"
        )
    if years is None:
        return _values_and_survival(job, job.mortality, principle)
    return _death_rates(job, job.mortality, years, principle)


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
    columns = _fitted_to_memory(_columns(job, years, principle), extent)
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
