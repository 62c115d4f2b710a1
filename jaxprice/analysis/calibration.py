"""Plan, calibrate and price under several principles, on one set of paths. One that fails does not stop the others."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from jaxprice.checking.errors import JaxpriceError
from jaxprice.engines.choice import engine_for
from jaxprice.engines.core.engine import Engine
from jaxprice.engines.core.job import Job
from jaxprice.engines.core.pricer import Plan, Pricer, Solution
from jaxprice.engines.core.simulator import Histograms, Sample, Simulator
from jaxprice.engines.core.values import RealWorld
from jaxprice.principles.principle import CANONICAL, COST_OF_CAPITAL, RISK_NEUTRAL, Principle
from jaxprice_kernels.numerics.tree import no_shift

from .capital.margin import MarginPricer

Before = TypeVar("Before")
After = TypeVar("After")


def _canonical(engine: Engine, principle: Principle) -> Pricer:
    """The pricer of canonical. With a λ for each quote alone, that is Esscher's principle, which the engine prices."""
    return engine if engine.method(principle) == "each" else engine.canonical(principle)


PRICERS: dict[str, Callable[[Engine, Principle], Pricer]] = {
    CANONICAL: _canonical,
    RISK_NEUTRAL: lambda engine, _: engine.risk_neutral(),
    COST_OF_CAPITAL: lambda engine, _: MarginPricer(engine),
}
"""The principles that have pricers of their own. The engine itself prices all the others."""


@dataclass(frozen=True, eq=False)
class RunPlan:
    """All that a run will do. Making it simulates nothing."""

    engine: Engine
    simulator: Simulator  # of the real world, which keeps what every plan needs
    plans: dict[str, Plan | JaxpriceError]  # by principle

    @property
    def usable(self) -> list[Plan]:
        """The plans of the principles that were not refused."""
        return _successes(self.plans)

    @property
    def real_sample(self) -> Sample:
        """The simulation under the deal's own assumptions."""
        return self.simulator.sample(no_shift())

    def real_world(self) -> RealWorld:
        """The items' best estimates, standard deviations and central values."""
        real = self.engine.real_world(self.real_sample, no_shift())
        if not np.isfinite(real.best).all():
            raise JaxpriceError("the present values overflow; check the mortality's parameters and the discount rate")
        return replace(real, split=self.engine.variance_split(real.sd))

    def solve(self) -> dict[str, Solution | JaxpriceError]:
        """Each principle's solution, or its refusal."""
        return _for_each(self.plans, lambda plan: plan.pricer.solve(plan, plan.shift))


def plan_run(job: Job, principles: list[Principle]) -> RunPlan:
    """Lay out the job, gather what each principle needs of the simulation, and set up each one's problem."""
    engine = engine_for(job)

    def needs_of(principle: Principle) -> tuple[Principle, Pricer, Histograms]:
        pricer = PRICERS[principle.name](engine, principle) if principle.name in PRICERS else engine
        return principle, pricer, pricer.histograms(principle)

    def plan_of(needs: tuple[Principle, Pricer, Histograms]) -> Plan:
        principle, pricer, _ = needs
        return pricer.plan(principle, simulator)

    needs = _for_each({principle.name: principle for principle in principles}, needs_of)
    simulator = engine.simulator(Histograms.union([histograms for _, _, histograms in _successes(needs)]))
    return RunPlan(engine, simulator, _for_each(needs, plan_of))


def _for_each(
    by_principle: Mapping[str, Before | JaxpriceError], step: Callable[[Before], After]
) -> dict[str, After | JaxpriceError]:
    """Take a step for each principle that has not been refused. If none is then left, raise the first refusal."""
    outcomes: dict[str, After | JaxpriceError] = {}
    for name, before in by_principle.items():
        try:
            outcomes[name] = before if isinstance(before, JaxpriceError) else step(before)
        except JaxpriceError as error:
            outcomes[name] = error
    refusals = [outcome for outcome in outcomes.values() if isinstance(outcome, JaxpriceError)]
    if len(refusals) == len(outcomes):
        raise refusals[0]
    return outcomes


def _successes(outcomes: Mapping[str, After | JaxpriceError]) -> list[After]:
    return [outcome for outcome in outcomes.values() if not isinstance(outcome, JaxpriceError)]
