"""The verbs that every pricer answers, whatever its principle and its mortality, and the values that they pass."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from jax.typing import ArrayLike

from jaxprice.checking.errors import JaxpriceError
from jaxprice.principles.principle import Principle
from jaxprice.vocabulary.rows import ContractFields, Histogram, Lambda, OptionalParts, Sensitivities
from jaxprice_kernels.measures.calibration import Answer, Problem
from jaxprice_kernels.measures.rules import Weighting
from jaxprice_kernels.measures.sensitivities import Gradients
from jaxprice_kernels.measures.valuers import Valuer
from jaxprice_kernels.numerics.inputs import Inputs
from jaxprice_kernels.numerics.tree import Array, Shift, no_shift

from .job import Job
from .simulator import Histograms, Sample, Simulator
from .values import MemberValues, Priced, RealWorld

_FOR_ALL_CONTRACTS = ("quote", "drift", "lifetime", "yearly")


@dataclass(frozen=True, eq=False)
class Plan:
    """One principle's problem, and the simulation that it is solved on."""

    principle: Principle
    pricer: "Pricer"
    simulator: Simulator
    problem: Problem
    instruments: Valuer | None = None  # of the job's hedge

    @property
    def job(self) -> Job:
        return self.pricer.job

    @property
    def shift(self) -> Shift:
        """The deal's own assumptions, with the principle's spread added to the rates."""
        return replace(no_shift(), rate=np.array(float(self.principle.spread)))


@dataclass(frozen=True, eq=False)
class Solution:
    """A plan, solved under one shift."""

    plan: Plan
    answer: Answer
    errors: Answer  # the standard error of each of the answer's numbers
    contracts: Priced | None  # None if the job has only quotes
    notes: list[str]

    @property
    def pricer(self) -> "Pricer":
        return self.plan.pricer

    @property
    def priced(self) -> Priced:
        """The `contracts`, of a job that has some."""
        assert self.contracts is not None
        return self.contracts


class Traceable(NamedTuple):
    """What a pricing function starts from, once all that JAX cannot trace is solved."""

    plan: Plan
    shift: Shift
    sample: Sample  # under that shift


class Pricer(ABC):
    """Prices one job under some principles. The methods come in the order in which a run calls them."""

    job: Job
    moves: tuple[str, ...]
    """The sensitivities that mean something here: fields of a `Shift`, and perhaps mortality_by_age."""
    batches_scenarios = False
    """Whether the kernels that solve many scenarios at once give what `solve` would."""
    through_paths: tuple[str, ...] = ("mortality_by_age",)
    """The sensitivities besides the multipliers' that rest on each path's derivative, and so miss a payoff's jump."""

    # Plan.

    @abstractmethod
    def acts_on(self, principle: Principle) -> str:
        """What the principle acts on here, such as "quote". Refuses one that makes no sense on this mortality."""

    def shares_measure(self, principle: Principle) -> bool:
        """Whether the principle gives one measure for all contracts, so that premiums are valued under it too."""
        return isinstance(principle.rule, Weighting) and self.acts_on(principle) in _FOR_ALL_CONTRACTS

    @abstractmethod
    def histograms(self, principle: Principle) -> Histograms:
        """What the engine's simulation must keep for this principle. Nothing is simulated or changed."""

    @abstractmethod
    def plan(self, principle: Principle, simulator: Simulator) -> Plan:
        """The principle's problem, on the engine's `simulator`, which keeps its `histograms`, or on one of its own."""

    # Solve.

    @abstractmethod
    def real_world(self, sample: Sample, shift: Shift) -> RealWorld:
        """Every item's best estimate, sd and central value, from a `sample` that was made under the `shift`."""

    @abstractmethod
    def solve(self, plan: Plan, shift: Shift) -> Solution:
        """λ and the prices under the `shift`, with their standard errors. Refuses a quote that cannot be met."""

    def held(self, solution: Solution) -> Plan:
        """The plan that prices at the solution's λ, and is not calibrated again."""
        return replace(
            solution.plan, problem=replace(solution.plan.problem, quotes=None, lam=solution.answer.lam, method="each")
        )

    # Differentiate.

    @abstractmethod
    def gradient(self, solution: Solution, item: int) -> Gradients:
        """The derivatives of one contract's price per unit of size, through the paths too, with λ held."""

    def sensitivities(self, solution: Solution, item: int, gradient: Gradients) -> Sensitivities:
        """Any of a contract's sensitivities, in money, that replace or add to those that its `gradient` gives."""
        return {}

    @abstractmethod
    def traceable(self, plan: Plan) -> Traceable:
        """Solve once what a pricing function then holds fixed."""

    def check_arguments(self, names: Collection[str]) -> None:
        """Refuse any of these arguments of a pricing function, such as "rate", that cannot be moved here."""
        for name in ("rate", "drift", "volatility", "mortality"):
            if name in names and name not in self.moves:
                raise JaxpriceError(f"this mortality has no {name} to move; leave it out")

    def drift_steps(self, drift_shift: ArrayLike) -> Array:
        """A user's `drift_shift`, [years, factors] or [factors], as `Shift.steps`."""
        raise JaxpriceError("only a fitted model has a drift to shift; leave drift_shift out")

    @abstractmethod
    def traced(self, plan: Plan, inputs: Inputs) -> Answer:
        """λ and the prices of a `traceable` plan under the `inputs`. JAX can differentiate them in every leaf."""

    # Report.

    @abstractmethod
    def adjusted(self, contracts: Priced) -> list[np.ndarray | None]:
        """Each contract's `Payments.expected` under the principle; None where that prices only the whole."""

    def shown_lambda(self, contracts: Priced, item: int) -> Lambda:
        """The λ in a contract's row."""
        return contracts.lambda_of(item)

    def fields(self, contracts: Priced, item: int) -> ContractFields:
        """Figures for a contract's row that only the pricer can work out."""
        return {}

    def parts(self, solution: Solution, real: RealWorld, real_sample: Sample) -> OptionalParts:
        """Whole parts that it adds to the result."""
        return {}

    def adjusted_histogram(self, contracts: Priced, item: int, real: RealWorld) -> Histogram | None:
        """The distribution of a contract's present value under the principle, if it gives one."""
        return None

    def individual_loading(self, contracts: Priced, item: int, real: RealWorld, sampled: np.ndarray) -> float:
        """The part of a book's loading, in money, that is for its individual risk.

        `sampled` [2, replicates, paths] are its present values with that risk and without it.
        """
        return 0.0

    def member_values(self, contracts: Priced, item: int, real: RealWorld) -> MemberValues:
        """The values of a portfolio's members. It is asked only where the engine has `books`."""
        raise NotImplementedError
