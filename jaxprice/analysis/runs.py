"""Run a job: once, or on ever more paths until its prices are exact enough."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from jaxprice.checking.errors import JaxpriceError
from jaxprice.engines.core.engine import Engine
from jaxprice.engines.core.job import Job
from jaxprice.engines.core.pricer import Solution
from jaxprice.engines.core.values import RealWorld
from jaxprice.principles.principle import Principle
from jaxprice.runtime.compute import side_by_side

from .calibration import RunPlan, plan_run

FIRST_PATHS = 2**15
ENOUGH_FOR_ANY_QUOTE = 2**20
MOST_FOR_TOLERANCE = 10**8


class Clock(dict[str, float]):
    """Seconds spent in each stage, compilation included."""

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        began = time.perf_counter()
        yield
        self[name] = round(self.get(name, 0) + time.perf_counter() - began, 4)


@dataclass(frozen=True, eq=False)
class Run:
    """A job, simulated and solved under each principle."""

    plan: RunPlan
    real: RealWorld
    outcomes: dict[str, Solution | JaxpriceError]  # by principle

    @property
    def engine(self) -> Engine:
        return self.plan.engine

    @property
    def job(self) -> Job:
        return self.engine.job

    @property
    def paths(self) -> int:
        """How many were simulated, of mortality or of interest rates."""
        is_simulated = self.plan.real_sample.is_simulated or self.job.discount.replicates()
        return int(self.job.simulation.extent.prod()) if is_simulated else 0

    @property
    def solutions(self) -> list[Solution]:
        return [outcome for outcome in self.outcomes.values() if isinstance(outcome, Solution)]

    @property
    def has_warnings(self) -> bool:
        return any(isinstance(outcome, JaxpriceError) or outcome.notes for outcome in self.outcomes.values())

    @property
    def worst_error(self) -> float:
        """The largest standard error of the prices, or of λ if there is no contract."""
        sizes = [contract.size for contract in self.job.contracts]
        errors = [solution.errors for solution in self.solutions]
        return max(float(max(error.prices * sizes if sizes else error.lam)) for error in errors)


def _run_once(job: Job, principles: list[Principle], clock: Clock) -> Run:
    with clock.stage("prepare"):
        plan = plan_run(job, principles)
    with side_by_side():
        with clock.stage("simulate"):
            plan.engine.precompile(plan.simulator, plan.usable)
            real = plan.real_world()
        with clock.stage("price"):
            return Run(plan, real, plan.solve())


def _with_paths(job: Job, paths: int) -> Job:
    simulation = job.simulation.model_copy(update={"paths": paths})
    return replace(job, simulation=simulation, discount=job.discount.using(simulation))


def _growth(shortfall: float, sampler: str) -> float:
    """How many times the paths should cut an error by the factor `shortfall`. Sobol points need fewer."""
    power = 2 if sampler == "random" else 1.3
    return min(max(1.3 * min(shortfall, 10) ** power, 2), 32)


def run_job(job: Job, principles: list[Principle], clock: Clock) -> Run:
    """Run the job once; or with a tolerance on ever more paths, until it is met, or more paths would not help."""
    tolerance = job.simulation.tolerance
    if tolerance is None:
        return _run_once(job, principles, clock)
    most = job.simulation.paths if "paths" in job.simulation.model_fields_set else MOST_FOR_TOLERANCE
    enough = min(ENOUGH_FOR_ANY_QUOTE, most)
    paths, error_before = min(FIRST_PATHS, most), math.inf
    while True:
        run = None
        try:
            run = _run_once(_with_paths(job, paths), principles, clock)
        except JaxpriceError:
            if paths >= enough:
                raise
        if run is None or (paths < enough and run.has_warnings):  # a quote may be beyond the reach of a few paths only
            paths, error_before = enough, math.inf
            continue
        error = run.worst_error
        if error <= tolerance or paths >= most or error > 0.9 * error_before:
            return run
        growth = _growth(error / tolerance, job.simulation.sampler)
        paths = min(int(paths * growth), most)
        error_before = error if growth > 8 else math.inf  # after a small step, noise could hide the gain
