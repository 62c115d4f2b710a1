"""The principle risk-neutral, which moves the paths where the others weight them. A price is a mean on those paths."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from jaxprice.checking.errors import JaxpriceError, tagged
from jaxprice.contracts.payoff import Payoff
from jaxprice.engines.core.calibration import Plan, Solution, on_curve, with_rounding
from jaxprice.engines.core.job import HedgePlan
from jaxprice.engines.core.protocols import Priced, RealWorld
from jaxprice.engines.core.simulator import Sample, Simulator
from jaxprice.mortality.models.projected import Projected
from jaxprice.principles.principle import Principle
from jaxprice.runtime.compute import light
from jaxprice.vocabulary.rows import MeasureResult, Sensitivities
from jaxprice_kernels.measures.calibration import Answer, prices_at
from jaxprice_kernels.numerics.statistics import error_of_mean, jackknife_error
from jaxprice_kernels.numerics.tree import Shift
from jaxprice_kernels.paths.tally import PASSES
from jaxprice_kernels.paths.valuers import OnPaths

from .nearest import LastStep, Search
from .path_plan import PathPlan, PathPricer
from .requests import Requests

FAR = 3
"""In standard deviations. Markets imply well under one."""


@dataclass(frozen=True, eq=False)
class Measure:
    steps: np.ndarray  # [years, factors]: what is added to the drift; later years have the last if it is constant
    is_constant: bool
    distance: float
    search: Search | None  # if it was solved from quotes


def _on_distance(measure: Measure) -> list[str]:
    if measure.search is None or measure.distance <= FAR:
        return []
    text = (
        f"the quotes are met only {measure.distance:.3g} standard deviations from the real world, where other prices "
        "can be far out; check them, since even rounding does that to quotes that nearly repeat each other, and drop "
        'some, or fit them by least squares with shape = "constant"'
    )
    return [tagged("far-measure", text)]


class RiskNeutralPricer(PathPricer):
    def __init__(self, path_plan: PathPlan) -> None:
        super().__init__(path_plan)
        self.shiftable = path_plan.shiftable

    def acts_on(self, principle: Principle) -> str:
        return "drift"

    def valuer(self, principle: Principle, items: np.ndarray) -> OnPaths:
        return OnPaths(self.path_plan.ledger, self.path_plan.paths.centre, items)

    def instruments_valuer(self, principle: Principle, hedge: HedgePlan) -> OnPaths:
        return self.valuer(principle, np.array(hedge.instruments))

    @cached_property
    def _simulator(self) -> Simulator:
        """Nothing is ranked, so the path kernel keeps only the sums of the legs."""
        inputs = replace(Requests(self.path_plan).kernel_job(), paths=self.shiftable.paths)
        return Simulator(PASSES, inputs, self.job.simulation.extent)

    def simulator(self) -> Simulator:
        return self._simulator

    def _given(self, principle: Principle) -> Measure:
        root, lam = self.shiftable.root, np.atleast_1d(principle.lam or 0.0)
        if isinstance(principle.lam, tuple) and len(lam) != len(root):
            raise JaxpriceError(
                f"lambda has {len(lam)} value(s), but the mortality has {len(root)} factor(s); give one for each"
            )
        steps = 0 - np.pad(lam, (0, len(root) - len(lam))) * np.linalg.norm(root, axis=1)
        distance = float(np.linalg.norm(np.linalg.pinv(root) @ steps))
        return Measure(self.shiftable.padded(steps[None], is_constant=True), True, distance, search=None)

    def measure(self, plan: Plan, shift: Shift) -> Measure:
        """Given, or held from before, or solved from the quotes."""
        if plan.problem.quotes is None:
            return replace(plan.held, search=None) if isinstance(plan.held, Measure) else self._given(plan.principle)
        is_free = plan.principle.shape == "free"
        targets = np.asarray(plan.problem.targets)
        search = Search(self.job, self._simulator, self.shiftable, shift, targets=targets, is_free=is_free)
        point = search.settled
        search.check_smooth([item for item, _ in self.job.of_kind(Payoff) if item in self.job.quoted])
        x, _, _ = search.outcome(point.x, point.values.mean(0), point.slopes.mean(0))
        return Measure(search.steps(x), not is_free, float(np.linalg.norm(x)), search)

    def _values(self, plan: Plan, sample: Sample, shift: Shift) -> list[np.ndarray]:
        """Every item's mean value: on the deal's discount, and then on each replicate of it if it is simulated."""
        arguments = self.valuer(plan.principle, np.arange(len(self.job.items))), sample.inputs
        variants = [arguments, *(on_curve(curve, arguments) for curve in self.job.discount.replicates())]
        return [
            np.asarray(light(prices_at)(valuer, plan.problem.rule, inputs, sample.pooled, shift, np.zeros(1)))
            for valuer, inputs in variants
        ]

    def solve(self, plan: Plan, shift: Shift) -> Solution:
        """The errors are the jackknife's, which solves again without each replicate's values and slopes."""
        measure = self.measure(plan, shift)
        search, shift = measure.search, replace(shift, steps=measure.steps)
        sample = self._simulator.sample(shift) if search is None else search.settled.sample
        assert sample is not None
        self.path_plan.check_finite(np.asarray(sample.pooled.legs))
        values, *on_curves = self._values(plan, sample, shift)

        def figures(outcome: LastStep) -> np.ndarray:
            return np.append(np.linalg.norm(outcome.x), outcome.values[: len(self.job.contracts)])

        if search is None:
            outcome = LastStep(np.array([measure.distance]), values, miss=np.zeros(0))
            by_replicate = np.asarray(sample.replicates.totals) / np.asarray(sample.replicates.paths)[:, None]
            error = np.append(0, error_of_mean(by_replicate)[: len(self.job.contracts)])
            others = [outcome._replace(values=other) for other in on_curves]
        else:
            point = search.settled
            outcome = search.outcome(point.x, values, point.slopes.mean(0))
            without = [(part.sum(0) - part) / (len(part) - 1) for part in (point.values, point.slopes)]
            error = jackknife_error([figures(search.outcome(point.x, *parts)) for parts in zip(*without, strict=True)])
            others = [search.outcome(point.x, other, point.slopes.mean(0)) for other in on_curves]
        if others:
            error = np.hypot(error, jackknife_error([figures(other) for other in others]))

        lam, prices = np.split(figures(outcome), [1])
        answer = Answer(lam=lam, found=np.ones(1, bool), residuals=outcome.miss, prices=prices)
        errors = with_rounding(self.job, answer, replace(answer, lam=error[:1], prices=error[1:]))
        valuer = plan.problem.contracts
        priced = None if valuer is None else Priced(valuer, plan.principle, sample, shift, lam=lam, prices=prices)
        return Solution(
            plan,
            answer,
            errors,
            contracts=priced,
            notes=self._notes(plan.principle, measure),
            measure=measure,
            sample=sample,
        )

    def _notes(self, principle: Principle, measure: Measure) -> list[str]:
        mortality, factors = self.job.mortality, len(self.shiftable.root)
        assert isinstance(mortality, Projected)
        if len(mortality.members) == 1 or not principle.lam or isinstance(principle.lam, tuple):
            return _on_distance(measure)
        text = (
            f"one lambda shifts only the first of the {factors} factors, so a population that does not follow it bears "
            "no loading; give a list with one for each"
        )
        return [tagged("one-lambda", text)]

    def slopes(self, solution: Solution, item: int, by_step: np.ndarray) -> Sensitivities:
        """In λ and in the quotes, per unit of size. `by_step` [years, factors] is the gradient in the drift's shift."""
        measure, given, market = solution.measure, solution.plan.principle.lam, self.job.market
        assert isinstance(measure, Measure)
        size = self.job.contracts[item].size
        if measure.search is None:
            by_factor = -size * by_step.sum(axis=0) * np.linalg.norm(self.shiftable.root, axis=1)
            return {"lambda": by_factor.tolist() if isinstance(given, tuple) else float(by_factor[0])}
        ratios = size * measure.search.hedge_ratios[item] * market.targets / market.price
        outwards = size * float(np.sum(by_step * measure.steps)) / (measure.distance or 1)
        return {"lambda": outwards, "quote": ratios.squeeze().tolist()}

    def described(self, solution: Solution, real: RealWorld, real_sample: Sample) -> MeasureResult:
        """The result's `measure`. Its survival is that of the life that the deal follows for longest."""
        measure, years, job = solution.measure, self.shiftable.years, self.job
        assert isinstance(measure, Measure) and solution.sample is not None
        lives = self.path_plan.layout.lives
        life = max(lives, key=lambda life: lives[life])
        first = sum(list(lives.values())[: list(lives).index(life)])

        def survival(sample: Sample) -> list[float]:
            legs = self.path_plan.paths.centre + np.asarray(sample.pooled.legs) / np.asarray(sample.pooled.paths)
            return [1.0, *legs[first : first + lives[life]].tolist()]

        return {
            "shape": "constant" if measure.is_constant else "free",
            "years": list(years),
            "drift_shift": measure.steps[: len(years)].tolist(),
            "quoted": (job.market.targets * job.market.size).tolist(),
            "best_estimates": (job.quoted_values(real.best) * job.market.size).tolist(),
            "survival": {
                "ages": [life.age, *range(int(life.age) + 1, int(life.age) + lives[life] + 1)],
                "real_world": survival(real_sample),
                "risk_neutral": survival(solution.sample),
            },
        }
