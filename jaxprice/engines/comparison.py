"""Several principles on one set of paths. One that fails does not stop the others."""

from dataclasses import replace

import numpy as np

from jaxprice.engines.choice import engine_for
from jaxprice.principles.principle import Principle
from jaxprice.tools.errors import JaxpriceError
from jaxprice_kernels.numerics.tree import Shift, no_shift

from . import plans
from .base import Pricer, RealWorld, Sample
from .job import Job
from .plans import Plan, Solution


class Comparison:
    def __init__(self, job: Job, principles: list[Principle]) -> None:
        self.engine = engine_for(job)
        self.plans: dict[str, Plan | JaxpriceError] = {}
        self._samples: dict[tuple[Pricer, float], Sample] = {}
        for principle in principles:
            try:
                self.plans[principle.name] = plans.plan(self.engine, principle)
            except JaxpriceError as error:
                self.plans[principle.name] = error
        _require_one(list(self.plans.values()))

    def _sample(self, pricer: Pricer, spread: float) -> tuple[Sample, Shift]:
        shift = replace(no_shift(), rate=np.array(float(spread)))
        if (pricer, spread) not in self._samples:
            self._samples[pricer, spread] = pricer.sample(shift)
        return self._samples[pricer, spread], shift

    @property
    def paths(self) -> int:
        simulated = self._sample(self.engine, 0)[0].replicates is not None or self.engine.job.discount.replicates()
        return int(self.engine.job.simulation.extent.prod()) if simulated else 0

    def real_world(self) -> RealWorld:
        real = self.engine.real_world(*self._sample(self.engine, 0))
        if not np.isfinite(real.best).all():
            raise JaxpriceError("the present values overflow; check the mortality's parameters and the discount rate")
        return replace(real, split=self.engine.split(real.sd, no_shift()))

    def solve(self, real: RealWorld) -> dict[str, Solution | JaxpriceError]:
        outcomes: dict[str, Solution | JaxpriceError] = {}
        for name, plan in self.plans.items():
            try:
                if isinstance(plan, JaxpriceError):
                    raise plan
                outcomes[name] = plans.solve(plan, *self._sample(plan.pricer, plan.principle.spread), real)
            except JaxpriceError as error:
                outcomes[name] = error
        _require_one(list(outcomes.values()))
        return outcomes

    def acts_on(self) -> dict[str, str]:
        planned = (plan for plan in self.plans.values() if isinstance(plan, Plan) and not plan.principle.neutral)
        return {plan.principle.name: plan.pricer.acts_on(plan.principle) for plan in planned}


def _require_one(outcomes: list[object]) -> None:
    failures = [outcome for outcome in outcomes if isinstance(outcome, JaxpriceError)]
    if len(failures) == len(outcomes):
        raise failures[0]
