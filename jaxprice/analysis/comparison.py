"""Several principles on one set of paths. One that fails does not stop the others."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from jaxprice.checking.errors import JaxpriceError
from jaxprice.engines.choice import engine_for, pricer_for
from jaxprice.engines.core.calibration import Plan, Solution, SolvesItself, plan_for, solve
from jaxprice.engines.core.job import Job
from jaxprice.engines.core.protocols import Pricer, RealWorld, SplitsVariance, sample_of
from jaxprice.engines.core.simulator import Sample
from jaxprice.engines.paths.engine import PathEngine
from jaxprice.engines.paths.precompile import precompile
from jaxprice.principles.principle import Principle
from jaxprice_kernels.numerics.tree import Shift, no_shift


def rate_shift(spread: float) -> Shift:
    return replace(no_shift(), rate=np.array(float(spread)))


class Comparison:
    def __init__(self, job: Job, principles: list[Principle]) -> None:
        self.job = job
        self.engine = engine_for(job)
        self.plans: dict[str, Plan | JaxpriceError] = {}
        self._samples: dict[tuple[Pricer, float], Sample] = {}
        for principle in principles:
            try:
                self.plans[principle.name] = plan_for(pricer_for(self.engine, principle), principle)
            except JaxpriceError as error:
                self.plans[principle.name] = error
        _require_one(self.plans)

    def precompile(self) -> None:
        if isinstance(self.engine, PathEngine):
            precompile(self.engine, [plan for plan in self.plans.values() if isinstance(plan, Plan)])

    def _sample(self, pricer: Pricer, spread: float) -> Sample:
        if (pricer, spread) not in self._samples:
            self._samples[pricer, spread] = sample_of(pricer, rate_shift(spread))
        return self._samples[pricer, spread]

    @property
    def real_sample(self) -> Sample:
        """The simulation under the deal's own assumptions."""
        return self._sample(self.engine, 0)

    @property
    def paths(self) -> int:
        is_simulated = self.real_sample.is_simulated or self.job.discount.replicates()
        return int(self.job.simulation.extent.prod()) if is_simulated else 0

    def real_world(self) -> RealWorld:
        real = self.engine.real_world(self.real_sample, no_shift())
        if not np.isfinite(real.best).all():
            raise JaxpriceError("the present values overflow; check the mortality's parameters and the discount rate")
        return replace(real, split=self.engine.split(real.sd)) if isinstance(self.engine, SplitsVariance) else real

    def solve(self, real: RealWorld) -> dict[str, Solution | JaxpriceError]:
        outcomes = {name: self._outcome(plan, real) for name, plan in self.plans.items()}
        _require_one(outcomes)
        return outcomes

    def _outcome(self, plan: Plan | JaxpriceError, real: RealWorld) -> Solution | JaxpriceError:
        if isinstance(plan, JaxpriceError):
            return plan
        spread = plan.principle.spread
        try:
            sample = Sample() if isinstance(plan.pricer, SolvesItself) else self._sample(plan.pricer, spread)
            return solve(plan, sample, rate_shift(spread), real)
        except JaxpriceError as error:
            return error

    def acts_on(self) -> dict[str, str]:
        """What each principle that charges for risk acts on."""
        plans = [plan for plan in self.plans.values() if isinstance(plan, Plan) and not plan.principle.neutral]
        return {plan.principle.name: plan.pricer.acts_on(plan.principle) for plan in plans}


def _require_one(outcomes: Mapping[str, object]) -> None:
    failures = [outcome for outcome in outcomes.values() if isinstance(outcome, JaxpriceError)]
    if len(failures) == len(outcomes):
        raise failures[0]
