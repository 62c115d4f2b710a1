"""The principle cost-of-capital: the best estimate, plus the risk margin with λ as its cost."""

from collections.abc import Collection
from dataclasses import replace

import jax
import numpy as np

from jaxprice.checking.errors import JaxpriceError
from jaxprice.engines.core.calibrator import Calibrator, Request
from jaxprice.engines.core.capital import Capital
from jaxprice.engines.core.engine import Engine
from jaxprice.engines.core.job import Job
from jaxprice.engines.core.pricer import Plan, Solution
from jaxprice.engines.core.simulator import Histograms, Sample
from jaxprice.engines.core.values import MemberValues, Priced, RealWorld
from jaxprice.principles.principle import BEST_ESTIMATE, COST_OF_CAPITAL, Principle
from jaxprice_kernels.measures import capital as kernels
from jaxprice_kernels.measures.calibration import Answer, Problem
from jaxprice_kernels.measures.sensitivities import Gradients
from jaxprice_kernels.measures.valuers import Loaded, Valuer
from jaxprice_kernels.numerics.inputs import Inputs
from jaxprice_kernels.numerics.tree import Shift, no_shift

_RATE_STEP, _STEP = 1e-4, 1e-3
"""The margin is no kernel, so its derivatives are central differences."""

_WORKED_OUT_ONCE = "a risk margin is worked out once; move only `lam` or `quotes`, or use Scenarios"


def check_has_q(job: Job, asker: str) -> None:
    """Refuse a mortality without death rates to shock, in the name of the `asker`."""
    if not job.mortality.has_death_rates:
        raise JaxpriceError(f"{asker} shocks the q of a table, a law or a fitted model, and this has none; remove it")


def standard_formula(job: Job, changes: np.ndarray, shift: Shift) -> kernels.Standard:
    """Each year's capital and the risk margin at a cost of 1, from the `changes` [risks, years] under the shocks."""
    keys = job.capital or Capital()
    factors = job.discount.shifted_factors(np.arange(changes.shape[1] + 1.0), indexed=False, shift=shift)
    return kernels.standard_formula(changes, factors, taper=keys.taper, floor=keys.floor)


class MarginPricer(Calibrator):
    """Adds λ times each item's risk margin to the best estimate that any `engine` gives it."""

    def __init__(self, engine: Engine) -> None:
        check_has_q(engine.job, COST_OF_CAPITAL)
        self.job, self._engine = engine.job, engine
        self.moves = tuple(move for move in engine.moves if move != "mortality_by_age")

    def acts_on(self, principle: Principle) -> str:
        return "capital"

    def _margins(self, items: np.ndarray, shift: Shift) -> np.ndarray:
        """The items' risk margins at a cost of 1, per unit of size."""
        distinct, places = np.unique(items, return_inverse=True)
        changes = [self._engine.shocks.changes(item, shift) for item in distinct.tolist()]
        return np.array([standard_formula(self.job, of_item, shift).margin for of_item in changes])[places]

    def valuer(self, request: Request, histograms: Histograms) -> Valuer:
        best = self._engine.unloaded(request.items)
        if request.principle.neutral:
            return best
        for item in np.unique(request.items).tolist():
            if not self._engine.shocks.covers(item):
                raise JaxpriceError(
                    f"{self.job.label(item)}: the standard formula does not measure a payoff that is not linear in "
                    f"survival, so {COST_OF_CAPITAL} cannot price it; choose another principle"
                )
        return Loaded(best, request.items, self._margins(request.items, no_shift()))

    def real_world(self, sample: Sample, shift: Shift) -> RealWorld:
        return self._engine.real_world(sample, shift)

    def exact_answer(self, problem: Problem, shift: Shift) -> Answer:
        return self._engine.exact_answer(problem, shift)

    def solve(self, plan: Plan, shift: Shift) -> Solution:
        def moved(part: object) -> object:
            if isinstance(part, Loaded):
                return replace(part, margins=self._margins(np.asarray(part.items), shift))
            return part

        problem = jax.tree.map(moved, plan.problem, is_leaf=lambda part: isinstance(part, Loaded))
        return super().solve(replace(plan, problem=problem), shift)

    def gradient(self, solution: Solution, item: int) -> Gradients:
        """The best estimate's derivatives plus the margin's, with all of its one in mortality at the first age."""
        of_best, shift, cost = super().gradient(solution, item), solution.priced.shift, solution.priced.lambda_of(item)

        def margins(move: str, step: float) -> list[float]:
            shifts = (replace(shift, **{move: getattr(shift, move) + sign * step}) for sign in (-1, 0, 1))
            return [cost * float(self._margins(np.array([item]), moved)[0]) for moved in shifts]

        def slope(move: str, step: float) -> np.ndarray:
            down, _, up = margins(move, step) if move in self.moves else (0, 0, 0)
            return np.array((up - down) / (2 * step))

        by_age = np.eye(len(shift.mortality))[0] * slope("mortality", _STEP)
        slopes = Shift(slope("rate", _RATE_STEP), slope("drift", _STEP), volatility=np.zeros(()), mortality=by_age)
        curvature = float(np.diff(margins("rate", _RATE_STEP), 2)[0]) / _RATE_STEP**2
        return of_best._replace(
            shift=jax.tree.map(np.add, of_best.shift, slopes), curvature=of_best.curvature + curvature
        )

    def check_arguments(self, names: Collection[str]) -> None:
        super().check_arguments(names)
        if set(names) - {"lam", "quotes"}:
            raise JaxpriceError(_WORKED_OUT_ONCE)

    def traced(self, plan: Plan, inputs: Inputs) -> Answer:
        raise JaxpriceError(_WORKED_OUT_ONCE)

    def adjusted(self, contracts: Priced) -> list[np.ndarray | None]:
        return [None] * len(self.job.contracts)

    def member_values(self, contracts: Priced, item: int, real: RealWorld) -> MemberValues:
        unloaded = self._engine.unloaded(np.arange(len(self.job.contracts)))
        at_best = replace(contracts, valuer=unloaded, principle=Principle(BEST_ESTIMATE))
        return self._engine.member_values(at_best, item, real)._replace(price=None)
