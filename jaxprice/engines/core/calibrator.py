"""The pricer whose λ is the root of an equation on one simulation, or on none. Most principles are priced by it."""

from abc import abstractmethod
from dataclasses import replace
from typing import Literal, NamedTuple

import jax
import numpy as np

from jaxprice.checking.errors import JaxpriceError
from jaxprice.principles.principle import BEST_ESTIMATE, Principle
from jaxprice.runtime.compute import hot, light, moderate
from jaxprice_kernels.measures import calibration as kernels
from jaxprice_kernels.measures.calibration import Answer, Problem
from jaxprice_kernels.measures.sensitivities import Gradients, gradients
from jaxprice_kernels.measures.valuers import Valuer
from jaxprice_kernels.numerics.inputs import Inputs
from jaxprice_kernels.numerics.tree import Shift

from .checks import check_answer, check_weights, out_of_reach, with_curve_error, with_rounding
from .pricer import Plan, Pricer, Solution, Traceable
from .simulator import Histograms, Sample, Simulator
from .values import Priced

Method = Literal["each", "joint", "exact", "measure"]
"""How λ is solved: for each quote alone, as one for all by least squares, as a vector that meets them all, or as the
distance of a measure that does."""


class Request(NamedTuple):
    """Some items of a job, to be valued under one principle."""

    principle: Principle
    items: np.ndarray
    hedged: int | None = None  # if they are a hedge's instruments, which share one weighting: the item that they hedge


class Requests(NamedTuple):
    """All that one principle needs valued. Each is None if the job has no such thing."""

    quotes: Request | None
    contracts: Request | None
    premiums: Request | None  # the annuities that pay any quoted premiums
    instruments: Request | None


class Calibrator(Pricer):
    """A subclass defines `acts_on`, `valuer`, `real_world` and `adjusted`."""

    @abstractmethod
    def valuer(self, request: Request, histograms: Histograms) -> Valuer:
        """The arrays that price the request's items, from a simulation that keeps these `histograms`."""

    def unloaded(self, items: np.ndarray) -> Valuer:
        """The valuer of these items' best estimates, which needs no histogram."""
        return self.valuer(Request(Principle(BEST_ESTIMATE), items), Histograms())

    def method(self, principle: Principle) -> Method:
        """How the principle's λ is solved from the job's quotes."""
        return "each" if len(self.job.market) < 2 or principle.fit == "each" or principle.neutral else "joint"

    def requests(self, principle: Principle) -> Requests:
        """What the principle needs valued. Refuses a contract that picks quotes where there is no choice."""
        job = self.job
        solving = len(job.market) > 0 and not principle.neutral
        picks_quotes = any(contract.calibrated_to for contract in job.contracts)
        if picks_quotes and not principle.neutral and not (solving and self.method(principle) == "each"):
            raise JaxpriceError('calibrated_to picks among the λ of several quotes; set fit = "each", or remove it')
        premiums = None
        if solving and job.market.yearly.any():
            premiums = Request(principle if self.shares_measure(principle) else Principle(BEST_ESTIMATE), job.funding)
        return Requests(
            quotes=Request(principle, job.quoted) if solving else None,
            contracts=Request(principle, np.arange(len(job.contracts))) if job.contracts else None,
            premiums=premiums,
            instruments=job.hedge and Request(principle, np.array(job.hedge.instruments), job.hedge.hedged),
        )

    def histograms(self, principle: Principle) -> Histograms:
        return Histograms()

    def plan(self, principle: Principle, simulator: Simulator) -> Plan:
        job, method = self.job, self.method(principle)
        quotes, contracts, premiums, instruments = (
            request and self.valuer(request, simulator.histograms) for request in self.requests(principle)
        )
        several = quotes is not None and method in ("each", "exact") and len(job.market) > 1
        start = principle.lam if isinstance(principle.lam, int | float) else principle.rule.neutral
        problem = Problem(
            contracts=contracts,
            quotes=quotes,
            targets=job.market.targets,
            lam=np.full(len(job.market) if several else 1, start, float),
            mix=job.mix if several and method == "each" else None,
            rule=principle.rule,
            premiums=premiums,
            yearly=job.market.yearly,
            method=method,
        )
        return Plan(principle, self, simulator, problem, instruments)

    def solve(self, plan: Plan, shift: Shift) -> Solution:
        sample = plan.simulator.sample(shift)
        problem = _started(plan.problem, sample, shift)
        if sample.is_simulated:
            answer, errors = _simulated_answer(plan, problem, sample, shift)
            found = errors.found  # without each replicate in turn, too
        else:
            answer = self.exact_answer(problem, shift)
            errors = jax.tree.map(np.zeros_like, answer)
            found = answer.found
        if not found.all():
            raise JaxpriceError(self.why_unmet(plan, int(found.argmin()), sample, shift))
        errors = with_curve_error(plan, sample, shift, answer, errors)
        check_answer(plan.principle, answer, errors)

        lam, quotes, contracts = np.asarray(answer.lam), None, None
        if problem.quotes is not None and not self.quotes_weigh_alike(plan):
            met = np.asarray(problem.targets + answer.residuals)
            quotes = Priced(problem.quotes, plan.principle, sample, shift, lam=lam, prices=met)
        if problem.contracts is not None:
            mixed = np.asarray(problem.contracts_lambda(lam))
            contracts = Priced(problem.contracts, plan.principle, sample, shift, mixed, np.asarray(answer.prices))
        heaviest = max((self.heaviest(priced) for priced in (quotes, contracts) if priced is not None), default=0)
        return Solution(plan, answer, errors, contracts, notes=check_weights(plan, heaviest))

    def exact_answer(self, problem: Problem, shift: Shift) -> Answer:
        """λ and the prices where nothing is simulated."""
        return light(kernels.answer)(problem, None, shift)

    def why_unmet(self, plan: Plan, quote: int, sample: Sample, shift: Shift) -> str:
        """The refusal of the quote at this place, which no λ meets."""
        return out_of_reach(plan, quote, self.real_world(sample, shift))

    def heaviest(self, priced: Priced) -> float:
        """The largest weight that one path carries in these prices; 0 where no paths are weighted."""
        return 0.0

    def quotes_weigh_alike(self, plan: Plan) -> bool:
        """Whether the quotes give the paths the same weights as the contracts do, so that they need no second look."""
        problem = plan.problem
        if problem.contracts is None or problem.quotes is None or len(problem.lam) > 1:
            return False
        return self.shares_measure(plan.principle)

    def gradient(self, solution: Solution, item: int) -> Gradients:
        plan, sample, shift = solution.plan, solution.priced.sample, solution.priced.shift
        on_device = hot(gradients)(plan.problem, sample.kernel_job, sample.pooled, shift, solution.answer.lam, item)
        # The gradient in the sums is as large as they are, and only the backward pass reads it.
        direct: Gradients = jax.device_get(on_device._replace(pooled=None))
        through_paths = plan.simulator.pull(sample, shift, on_device.pooled)
        return direct._replace(shift=jax.tree.map(np.add, direct.shift, through_paths))

    def traceable(self, plan: Plan) -> Traceable:
        sample = plan.simulator.sample(plan.shift)
        return Traceable(replace(plan, problem=_started(plan.problem, sample, plan.shift)), plan.shift, sample)

    def traced(self, plan: Plan, inputs: Inputs) -> Answer:
        simulator, inputs = self.for_kernels(plan.simulator, inputs)
        problem, kernel_job = inputs.applied_to((plan.problem, simulator.kernel_job))
        return kernels.answer_from_sums(problem, kernel_job, simulator.traced(inputs), inputs.shift)

    def for_kernels(self, simulator: Simulator, inputs: Inputs) -> tuple[Simulator, Inputs]:
        """The simulator that can take these `inputs`, and those with their parameters as its kernels hold them."""
        if inputs.parameters is not None:
            raise JaxpriceError("this mortality has no parameters to move")
        return simulator, inputs


def _started(problem: Problem, sample: Sample, shift: Shift) -> Problem:
    """The problem with its λ near the solution, where that is a least-squares fit, which Newton's method may miss."""
    if problem.method != "joint":
        return problem
    return replace(problem, lam=hot(kernels.least_squares)(problem, sample.kernel_job, sample.pooled, shift))


def _simulated_answer(plan: Plan, problem: Problem, sample: Sample, shift: Shift) -> tuple[Answer, Answer]:
    answers = jax.device_get(moderate(kernels.jackknife)(problem, sample.replicates, shift))
    # These few sums would take longer to compile than numpy takes over them. What is not finite is refused later.
    with np.errstate(invalid="ignore", over="ignore"):
        answer, errors = kernels.with_error(answers)
    return answer, with_rounding(plan.job, answer, errors)
