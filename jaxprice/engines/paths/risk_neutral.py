"""The principle risk-neutral, which moves the paths where the others weight them. A price is a mean on those paths."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from jaxprice.checking.errors import JaxpriceError, tagged
from jaxprice.contracts.payoff import Payoff
from jaxprice.engines.core.calibrator import Method, Request, Requests
from jaxprice.engines.core.checks import on_curve, with_rounding
from jaxprice.engines.core.pricer import Plan, Solution, Traceable
from jaxprice.engines.core.simulator import Histograms, Sample, Simulator
from jaxprice.engines.core.values import Priced, RealWorld, histogram_of
from jaxprice.principles.principle import Principle
from jaxprice.runtime.compute import light
from jaxprice.vocabulary.rows import Histogram, Lambda, MeasureResult, OptionalParts, Sensitivities
from jaxprice_kernels.measures.calibration import Answer, prices_at
from jaxprice_kernels.measures.sensitivities import Gradients
from jaxprice_kernels.numerics.statistics import error_of_mean, jackknife_error
from jaxprice_kernels.numerics.tree import Shift
from jaxprice_kernels.paths.valuers import OnPaths

from .nearest import LastStep, Search
from .path_plan import PathPlan
from .pricer import PathPricer
from .simulation import tally_simulator

FAR = 3
"""In standard deviations. Markets imply well under one."""


@dataclass(frozen=True, eq=False)
class Measure:
    """A risk-neutral measure, as a shift of the drift."""

    steps: np.ndarray  # [years, factors]: what is added to the drift; later years have the last if it is constant
    is_constant: bool
    distance: float
    search: Search | None  # if it was solved from quotes


@dataclass(frozen=True, eq=False)
class _MeasuredSolution(Solution):
    measure: Measure
    sample: Sample  # the paths under it


def _measured(solution: Solution) -> _MeasuredSolution:
    assert isinstance(solution, _MeasuredSolution)  # a pricer is only asked about its own solutions
    return solution


def _without_quotes(plan: Plan) -> Plan:
    return replace(plan, problem=replace(plan.problem, quotes=None))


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
    """Shifts the drift by a given λ, or as little as meets the quotes; or else by a measure that is `held`."""

    through_paths = ("mortality_by_age", "lambda", "quote")

    def __init__(self, path_plan: PathPlan, held: Measure | None = None) -> None:
        super().__init__(path_plan)
        self.shiftable, self._held = path_plan.shiftable, held
        # Nothing is ranked, so the path kernel keeps only the sums of the legs.
        self._simulator = tally_simulator(path_plan, self.shiftable.paths, Histograms())

    def acts_on(self, principle: Principle) -> str:
        return "drift"

    def method(self, principle: Principle) -> Method:
        return "measure"

    def requests(self, principle: Principle) -> Requests:
        if any(contract.calibrated_to for contract in self.job.contracts):
            raise JaxpriceError(f"{principle.name} has one measure for all contracts; remove calibrated_to")
        return super().requests(principle)

    def valuer(self, request: Request, histograms: Histograms) -> OnPaths:
        return OnPaths(self.path_plan.ledger, self.path_plan.paths.centre, request.items)

    def plan(self, principle: Principle, simulator: Simulator) -> Plan:
        return super().plan(principle, self._simulator)

    def _given(self, principle: Principle) -> Measure:
        root, lam = self.shiftable.root, np.atleast_1d(principle.lam or 0.0)
        if isinstance(principle.lam, tuple) and len(lam) != len(root):
            raise JaxpriceError(
                f"lambda has {len(lam)} value(s), but the mortality has {len(root)} factor(s); give one for each"
            )
        steps = 0 - np.pad(lam, (0, len(root) - len(lam))) * np.linalg.norm(root, axis=1)
        distance = float(np.linalg.norm(np.linalg.pinv(root) @ steps))
        return Measure(self.shiftable.as_steps(steps[None], is_constant=True), True, distance, search=None)

    def measure(self, plan: Plan, shift: Shift) -> Measure:
        """The plan's measure under the `shift`: given by λ, or held from before, or solved from the quotes."""
        if plan.problem.quotes is None:
            return self._held or self._given(plan.principle)
        is_free = plan.principle.shape == "free"
        targets = np.asarray(plan.problem.targets)
        search = Search(self.job, self._simulator, self.shiftable, shift, targets=targets, is_free=is_free)
        point = search.settled
        search.check_smooth([item for item, _ in self.job.of_kind(Payoff) if item in self.job.quoted])
        x, _, _ = search.outcome(point.x, point.values.mean(0), point.slopes.mean(0))
        return Measure(search.steps(x), not is_free, float(np.linalg.norm(x)), search)

    def _values(self, plan: Plan, sample: Sample, shift: Shift) -> list[np.ndarray]:
        """Every item's mean value: on the deal's discount, and then on each replicate of it if it is simulated."""
        arguments = self.unloaded(np.arange(len(self.job.items))), sample.kernel_job
        variants = [arguments, *(on_curve(curve, arguments) for curve in self.job.discount.replicates())]
        return [
            np.asarray(light(prices_at)(valuer, plan.problem.rule, kernel_job, sample.pooled, shift, np.zeros(1)))
            for valuer, kernel_job in variants
        ]

    def solve(self, plan: Plan, shift: Shift) -> Solution:
        """The measure and the prices. The jackknife solves again without each replicate's values and slopes."""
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
        return _MeasuredSolution(plan, answer, errors, priced, self._notes(plan.principle, measure), measure, sample)

    def held(self, solution: Solution) -> Plan:
        measure = replace(_measured(solution).measure, search=None)
        return replace(super().held(solution), pricer=RiskNeutralPricer(self.path_plan, held=measure))

    def _notes(self, principle: Principle, measure: Measure) -> list[str]:
        populations, factors = len(self.path_plan.source.members), len(self.shiftable.root)
        if populations == 1 or not principle.lam or isinstance(principle.lam, tuple):
            return _on_distance(measure)
        text = (
            f"one lambda shifts only the first of the {factors} factors, so a population that does not follow it bears "
            "no loading; give a list with one for each"
        )
        return [tagged("one-lambda", text)]

    def gradient(self, solution: Solution, item: int) -> Gradients:
        return super().gradient(replace(solution, plan=_without_quotes(solution.plan)), item)

    def sensitivities(self, solution: Solution, item: int, gradient: Gradients) -> Sensitivities:
        """The derivatives in λ and in the quotes, from the gradient in the drift's shift [years, factors]."""
        measure, given, market = _measured(solution).measure, solution.plan.principle.lam, self.job.market
        size, by_step = self.job.contracts[item].size, np.asarray(gradient.shift.steps)
        if measure.search is None:
            by_factor = -size * by_step.sum(axis=0) * np.linalg.norm(self.shiftable.root, axis=1)
            return {"lambda": by_factor.tolist() if isinstance(given, tuple) else float(by_factor[0])}
        ratios = size * measure.search.hedge_ratios[item] * market.targets / market.price
        outwards = size * float(np.sum(by_step * measure.steps)) / (measure.distance or 1)
        return {"lambda": outwards, "quote": ratios.squeeze().tolist()}

    def traceable(self, plan: Plan) -> Traceable:
        shift = replace(plan.shift, steps=self.measure(plan, plan.shift).steps)
        return Traceable(_without_quotes(plan), shift, plan.simulator.sample(shift))

    def check_arguments(self, names: Collection[str]) -> None:
        super().check_arguments(names)
        if "lam" in names or "quotes" in names:
            raise JaxpriceError("under risk-neutral the measure is solved once; give another as `drift_shift`")

    def shown_lambda(self, contracts: Priced, item: int) -> Lambda:
        if (given := contracts.principle.lam) is None:
            return contracts.lambda_of(item)
        return list(given) if isinstance(given, tuple) else given

    def adjusted_histogram(self, contracts: Priced, item: int, real: RealWorld) -> Histogram:
        price = float(self.job.contracts[item].size * contracts.prices[item])
        return histogram_of(self.first_paths(contracts.sample, item, real), price)

    def individual_loading(self, contracts: Priced, item: int, real: RealWorld, sampled: np.ndarray) -> float:
        """0, since only the trend is shifted."""
        return 0.0

    def parts(self, solution: Solution, real: RealWorld, real_sample: Sample) -> OptionalParts:
        return {"measure": self._described(_measured(solution), real, real_sample)}

    def _described(self, solution: _MeasuredSolution, real: RealWorld, real_sample: Sample) -> MeasureResult:
        """The result's `measure`. Its survival is that of the life that the deal follows for longest."""
        measure, years, job = solution.measure, self.shiftable.years, self.job
        lives = self.path_plan.layout.lives
        life = max(lives, key=lambda life: lives[life])
        first = sum(list(lives.values())[: list(lives).index(life)])

        def survival(sample: Sample) -> list[float]:
            return [1.0, *self.path_plan.mean_legs(sample)[first : first + lives[life]].tolist()]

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
