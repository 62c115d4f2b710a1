"""Solve every scenario of a grid: together where that is quicker, or else one by one."""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import jax
import numpy as np

from jaxprice.checking.errors import JaxpriceError
from jaxprice.engines.core.checks import check_answer, check_weights, out_of_reach, with_rounding
from jaxprice.engines.core.pricer import Plan
from jaxprice.engines.core.values import RealWorld
from jaxprice.runtime.parallel import in_parallel
from jaxprice.runtime.progress import tracked
from jaxprice_kernels.measures.calibration import answers_at_once, size_of
from jaxprice_kernels.numerics.tree import Array, PyTree
from jaxprice_kernels.scenarios.answers import SolvedScenario, solve_batches
from jaxprice_kernels.scenarios.shifts import Shifts, replicates_at

from .calibration import RunPlan

FEW_SCENARIOS = 16
FEW_PATHS = 10**7
"""Up to so many scenarios, and paths in all, solving each by itself is quicker than compiling the grid's kernels."""

FEW_EXACT_SCENARIOS = 200
"""The same where nothing is simulated."""

MANY_LAMBDAS = 1000
"""Where nothing is simulated, a scenario with so many λ to solve is a batch in itself."""

MOST_HELD = 2**25
"""Numbers in the states of one part of a grid. A larger grid is simulated in parts, on the same draws."""

_MOST_IN_A_BATCH = 16
_MOST_BATCHES_IN_A_CALL = 64
_CALLS = 8
"""Enough to keep a few cores busy to the end."""


class Outcome(NamedTuple):
    """One scenario under one principle. Money is per unit of size."""

    lam: Array  # [1 or quotes]
    prices: Array  # [contracts]
    errors: Array  # of those
    best: Array  # the best estimates, those of the contracts first
    notes: list[str]


Scenario: TypeAlias = tuple[Plan, int, int]
"""A principle's plan with the scenario's quotes, and the places of its mortality and its rate."""

Outcomes: TypeAlias = Iterator[tuple[Scenario, Outcome | JaxpriceError]]


def solve_grid(run: RunPlan, plans: list[list[Plan]], shifts: Shifts) -> dict[Scenario, Outcome | JaxpriceError]:
    """Each scenario's outcome under all pairs of the `shifts`. `plans` are by principle, then by what is quoted."""
    if _is_best_one_by_one(run, plans, shifts):
        return dict(_one_by_one(run, plans, shifts))
    outcomes: dict[Scenario, Outcome | JaxpriceError] = {}
    for mortalities, rates in _parts(shifts, run.simulator.grid_memory(run.real_sample)):
        part = _Part(run, Shifts(rate=shifts.rate[rates], mortality=shifts.mortality[mortalities]))
        for by_quote in plans:
            for (plan, mortality, rate), outcome in part.solve(by_quote):
                outcomes[plan, mortalities[mortality], rates[rate]] = outcome
    return outcomes


def _is_best_one_by_one(run: RunPlan, plans: list[list[Plan]], shifts: Shifts) -> bool:
    job = run.engine.job
    if not plans[0][0].pricer.batches_scenarios:
        return True
    # The error of a simulated curve needs each bin's sums of legs, which the grid's kernels do not keep.
    if job.discount.replicates():
        return True
    pairs = len(shifts.mortality) * len(shifts.rate)
    scenarios = pairs * len(plans[0])
    if run.real_sample.is_simulated:
        return scenarios <= FEW_SCENARIOS and pairs * int(job.simulation.extent.prod()) <= FEW_PATHS
    return scenarios <= FEW_EXACT_SCENARIOS or any(len(by_quote[0].problem.lam) >= MANY_LAMBDAS for by_quote in plans)


def _one_by_one(run: RunPlan, plans: list[list[Plan]], shifts: Shifts) -> Outcomes:
    """The outcomes by the kernels of a single price, which are compiled already."""
    pairs = list(itertools.product(range(len(shifts.mortality)), range(len(shifts.rate))))
    for mortality, rate in pairs:
        shift = jax.tree.map(np.asarray, shifts.at(mortality, rate))
        real = run.engine.real_world(run.simulator.sample(shift), shift)
        for plan in itertools.chain.from_iterable(plans):
            try:
                solution = plan.pricer.solve(plan, shift)
            except JaxpriceError as error:
                yield (plan, mortality, rate), error
                continue
            answer = solution.answer
            outcome = Outcome(answer.lam, answer.prices, solution.errors.prices, best=real.best, notes=solution.notes)
            yield (plan, mortality, rate), outcome


def _equal_runs(count: int, longest: int) -> np.ndarray:
    """The numbers below `count` as the fewest equal runs [runs, length]. The last number repeats to fill its run."""
    runs = math.ceil(count / max(longest, 1))
    length = math.ceil(count / runs)
    return np.minimum(np.arange(runs * length), count - 1).reshape(runs, length)


def _parts(shifts: Shifts, held: int) -> Iterator[tuple[list[int], list[int]]]:
    """The places of the mortalities and rates in each part, if one pair holds `held` numbers. All have one shape."""
    pairs = MOST_HELD // max(held, 1)
    # Rates share their paths, so as many as fit stay together.
    rates = _equal_runs(len(shifts.rate), pairs)
    mortalities = _equal_runs(len(shifts.mortality), pairs // rates.shape[1])
    return itertools.product(mortalities.tolist(), rates.tolist())


class _Part:
    """Some pairs of a mortality and a rate, simulated in one pass."""

    def __init__(self, run: RunPlan, shifts: Shifts) -> None:
        self._run, self._shifts, self._base = run, shifts, run.real_sample
        self._states = run.simulator.grid_states(shifts)
        self._unloaded = run.engine.unloaded(np.arange(len(run.engine.job.contracts)))
        self._real_worlds: dict[tuple[int, int], RealWorld] = {}

    def solve(self, plans: list[Plan]) -> Outcomes:
        """The part's outcomes under one principle, whose `plans` differ only in what is quoted."""
        problem, shifts = plans[0].problem, self._shifts
        at_once = answers_at_once(problem, size_of(self._base.replicates if self._base.is_simulated else problem))
        quotes = _equal_runs(len(plans), min(at_once, _MOST_IN_A_BATCH))
        targets = np.array([plan.problem.targets for plan in plans])[quotes]
        batches = np.array(list(np.ndindex(len(shifts.mortality), len(shifts.rate), len(quotes))))
        calls = batches[_equal_runs(len(batches), min(math.ceil(len(batches) / _CALLS), _MOST_BATCHES_IN_A_CALL))]
        results = in_parallel(solve_batches, (problem, self._unloaded, self._states, shifts, targets), calls)
        for result, call in zip(tracked(results, len(calls), "Pricing scenarios"), calls.tolist(), strict=True):
            arrays, structure = jax.tree.flatten(jax.device_get(result))
            for batch, (mortality, rate, row) in enumerate(call):
                for place, quote in enumerate(quotes[row]):
                    solved = jax.tree.unflatten(structure, [array[batch, place] for array in arrays])
                    yield (plans[quote], mortality, rate), self._outcome(plans[quote], solved, mortality, rate)

    def _outcome(self, plan: Plan, solved: SolvedScenario, mortality: int, rate: int) -> Outcome | JaxpriceError:
        """One scenario's outcome, after the checks that a single price gets."""
        answer, errors = solved.answer, solved.errors
        if not errors.found.all():
            return JaxpriceError(out_of_reach(plan, int(errors.found.argmin()), self._real_world(mortality, rate)))
        if self._base.is_simulated:
            errors = with_rounding(plan.job, answer, errors)
        try:
            check_answer(plan.principle, answer, errors)
            notes = check_weights(plan, float(solved.heaviest))
        except JaxpriceError as error:
            return error
        return Outcome(answer.lam, answer.prices, errors.prices, best=solved.best, notes=notes)

    @functools.cached_property
    def _states_on_host(self) -> PyTree:
        return jax.device_get(self._states)

    def _real_world(self, mortality: int, rate: int) -> RealWorld:
        """One pair's real world. It serves only to explain a quote that cannot be met, so few pairs need it."""
        if (mortality, rate) not in self._real_worlds:
            shift = jax.tree.map(np.asarray, self._shifts.at(mortality, rate))
            total = jax.tree.map(lambda stacked: stacked.sum(0), replicates_at(self._states_on_host, mortality, rate))
            self._real_worlds[mortality, rate] = self._run.engine.real_world_of_state(self._run.simulator, total, shift)
        return self._real_worlds[mortality, rate]
