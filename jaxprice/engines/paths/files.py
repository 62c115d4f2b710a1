"""The columns of a file of paths: present values and survival, or death rates."""

import numpy as np

from jaxprice.engines.core.job import Job
from jaxprice.engines.core.simulator import Simulator
from jaxprice.engines.core.values import FileColumns
from jaxprice.mortality.paths.entries import rate_parts
from jaxprice.mortality.paths.source import PathSource
from jaxprice.principles.principle import Principle
from jaxprice.vocabulary.lives import Life
from jaxprice_kernels.numerics.tree import no_shift
from jaxprice_kernels.paths import samples

from .path_plan import PathPlan
from .risk_neutral import Measure, RiskNeutralPricer


def file_columns(mortality: PathSource, job: Job, years: int | None, principle: Principle | None) -> FileColumns:
    """Present values and survival; or, with `years`, death rates for that long. A `principle` moves the paths."""
    if years is None:
        return _values_and_survival(PathPlan(mortality, job), principle)
    return _death_rates(mortality, job, years, principle)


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
    return pricer.measure(pricer.plan(principle, Simulator()), no_shift())


def _values_and_survival(path_plan: PathPlan, principle: Principle | None) -> FileColumns:
    """Each contract's present value and each life's survival. A risk-neutral file has the quoted contracts too."""
    job = path_plan.job
    names, contracts = [f"value_{name}" for name in job.names], job.contracts
    paths, steps = path_plan.paths, None
    if principle is not None:
        paths, steps = path_plan.shiftable.paths, _measure(path_plan, principle).steps
        names += [f"quoted_{number}" for number in range(1, len(job.market.contracts) + 1)]
        contracts = [*contracts, *job.market.contracts]
    for life, years in path_plan.layout.lives.items():
        names += [f"survival_{_label(life)}_{year - life.age % 1:g}" for year in range(1, years + 1)]
    sizes = np.array([contract.size for contract in contracts], float)
    return FileColumns(
        names=names,
        made=len(sizes) + path_plan.paths.legs.count,
        kernel=samples.page_of_values,
        draws=path_plan.draws,
        arguments=(paths, path_plan.ledger, sizes, steps),
        steps=None if steps is None else steps[: len(path_plan.shiftable.years)],
    )


def _death_rates(mortality: PathSource, job: Job, years: int, principle: Principle | None) -> FileColumns:
    cells = mortality.grid(years)
    measure = None if principle is None else _measure(PathPlan(mortality, job), principle)
    parts = rate_parts(mortality.priced(), cells.values())
    paths, steps = parts.build().unshared(), None  # every draw counts here
    if measure is not None:
        shiftable = parts.shiftable(paths)
        paths, steps = shiftable.paths, shiftable.as_steps(measure.steps, is_constant=measure.is_constant)
    return FileColumns(
        names=list(cells),
        made=len(paths.legs.cell),
        kernel=samples.page_of_death_rates,
        draws=job.simulation.draws(paths.dims),
        arguments=(paths, steps),
        steps=steps,
    )
