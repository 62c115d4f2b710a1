"""The engine of multi-state models."""

import itertools
from collections.abc import Mapping

import jax
import numpy as np

from jaxprice.checking.errors import JaxpriceError, about
from jaxprice.contracts.multistate import MultiStatePolicy
from jaxprice.engines.core.calibrator import Request
from jaxprice.engines.core.engine import Engine
from jaxprice.engines.core.job import Job
from jaxprice.engines.core.simulator import Histograms, Sample
from jaxprice.engines.core.values import Payments, Priced, RealWorld
from jaxprice.mortality.states import BY_STATE_ONLY, MultiState
from jaxprice.principles.principle import Principle
from jaxprice.runtime.compute import light
from jaxprice.vocabulary.flows import Flow
from jaxprice.vocabulary.lives import Life
from jaxprice.vocabulary.rows import ByState, ContractFields
from jaxprice_kernels.lifetimes.histories import continuous_instalments, values_from
from jaxprice_kernels.lifetimes.states import Policy, Solved
from jaxprice_kernels.measures.calibration import Answer, Problem
from jaxprice_kernels.measures.rules import STD, VARIANCE
from jaxprice_kernels.measures.valuers import Each, Valuer
from jaxprice_kernels.numerics.tree import SHIFT_AGES, Array, Shift

MAX_POLICIES = 64


class StatesEngine(Engine):
    """Solves each policy's differential equations for the mean and the variance of its present value."""

    moves = ("rate", "mortality", "mortality_by_age")
    batches_scenarios = False  # that would batch its linear systems, which can deadlock: see the kernels' radau.py

    def __init__(self, model: MultiState, job: Job) -> None:
        self.job = job
        self._model = model
        self._terms = job.only(MultiStatePolicy, MAX_POLICIES, BY_STATE_ONLY)
        self._policies: list[Policy] = []
        self._solutions: dict[bytes, list[Solved]] = {}
        for item, terms in enumerate(self._terms):
            with about(job.label(item)):
                self._policies.append(self._policy(terms, item))

    def _by_state(self, amounts: Mapping[str, float]) -> np.ndarray:
        by_state = np.zeros(len(self._model.states))
        for state, amount in amounts.items():
            by_state[self._model.place(state)] = amount
        return by_state

    def _policy(self, terms: MultiStatePolicy, item: int) -> Policy:
        annuity = self._by_state(terms.annuity)
        dates = np.concatenate([terms.due_dates, terms.policy_years])
        times, nodes, rates = self._model.steps(Life(terms.age, terms.sex), dates)
        due = np.zeros((len(times), len(annuity)))
        due[np.searchsorted(times, terms.due_dates)] = annuity / (terms.frequency or 1)
        due[np.searchsorted(times, times[-1])] += self._by_state(terms.endowment)
        lump = np.zeros((len(annuity), len(annuity)))
        for lump_sum in terms.lump_sum:
            lump[self._model.allows(lump_sum.source, lump_sum.to)] += lump_sum.amount
        return Policy(
            rates=rates,
            age=np.minimum(terms.age + nodes[:, 0], SHIFT_AGES - 1).astype(int),
            width=np.diff(times),
            at_nodes=self.job.discounting(nodes, item),
            at_ends=self.job.discounting(times, item),
            start=self._by_state({terms.state: 1}),
            annuity=annuity if terms.frequency is None else np.zeros_like(annuity),
            lump=lump,
            due=due,
        )

    def _solved(self, shift: Shift) -> list[Solved]:
        """Every policy's equations. Only the latest shift's are stored, as a grid of scenarios may have hundreds."""
        assumptions = np.append(shift.mortality, shift.rate).tobytes()
        if assumptions not in self._solutions:
            self._solutions = {assumptions: [light(Policy.solve)(policy, shift) for policy in self._policies]}
        return self._solutions[assumptions]

    def acts_on(self, principle: Principle) -> str:
        if principle.rule not in (STD, VARIANCE) or principle.on not in (None, "contract"):
            raise JaxpriceError(
                "a multi-state model gives a present value's mean and variance, not its distribution; use std or "
                'variance with on = "contract", or load its rates with `scale`'
            )
        return "contract"

    def valuer(self, request: Request, histograms: Histograms) -> Valuer:
        if not request.principle.neutral:
            self.acts_on(request.principle)
        return Each(tuple(self._policies[item] for item in request.items))

    def exact_answer(self, problem: Problem, shift: Shift) -> Answer:
        """The answer from each policy's mean and variance, since the kernel for those is compiled already."""

        def moments(policy: object) -> object:
            return light(Policy.solve)(policy, shift).moments if isinstance(policy, Policy) else policy

        return super().exact_answer(
            jax.tree.map(moments, problem, is_leaf=lambda part: isinstance(part, Policy)), shift
        )

    def _payments(self, shift: Shift) -> list[Payments]:
        payments = []
        for policy, solved in zip(self._policies[: len(self.job.contracts)], self._solved(shift), strict=False):
            paid = np.append(policy.at_nodes.times, policy.at_ends.times)
            expected = np.append(solved.running, solved.due)
            payments.append(Payments([Flow.of(paid, expected != 0)], central=expected, expected=expected))
        return payments

    def real_world(self, sample: Sample, shift: Shift) -> RealWorld:
        best = np.array([solved.mean for solved in self._solved(shift)])
        variance = np.array([solved.variance for solved in self._solved(shift)])
        return RealWorld(best=best, sd=np.sqrt(np.maximum(variance, 0)), central=best, payments=self._payments(shift))

    def adjusted(self, contracts: Priced) -> list[np.ndarray | None]:
        if contracts.principle.neutral:
            return [payments.expected for payments in self._payments(contracts.shift)]
        return [None] * len(self.job.contracts)

    def fields(self, contracts: Priced, item: int) -> ContractFields:
        terms, shift = self._terms[item], contracts.shift
        solved = self._solved(shift)[item]
        reserves = _at_policy_years(terms, self._policies[item], solved.reserves)
        fields: ContractFields = {
            "reserves": self._named(reserves),
            "probabilities": self._named(_at_policy_years(terms, self._policies[item], solved.probabilities)),
        }
        if terms.history is not None:
            fields["history_reserves"] = self._history_reserves(terms, item, shift).tolist()
        if terms.premium_states:
            policy = self._policy(terms.premium_policy(), item)
            annuities = _at_policy_years(terms, policy, light(Policy.solve)(policy, shift).reserves)
            annuity_now = annuities[0, self._model.place(terms.state)]
            if not annuity_now > 0:
                raise JaxpriceError(f"premium_states are never reached from {terms.state!r}; name other states")
            fields["premium"] = float(contracts.prices[item] / annuity_now)
            fields["reserves"] = self._named(reserves - fields["premium"] * annuities)
        return fields

    def _named(self, values: np.ndarray) -> ByState:
        return dict(zip(self._model.states, values.T.tolist(), strict=True))

    def _history_reserves(self, terms: MultiStatePolicy, item: int, shift: Shift) -> np.ndarray:
        """The value at each policy year of what is paid from then on, along the given history."""
        history, years = terms.history or (), terms.policy_years
        moved = np.array([age - terms.age for age, _ in history]).round(11)
        states = [terms.state, *(state for _, state in history)]
        lumps = np.array([self._policies[item].lump[self._model.allows(*move)] for move in itertools.pairwise(states)])
        places = np.array([self._model.place(state) for state in states])

        if terms.frequency:
            times, weights = terms.due_dates, np.array(1 / terms.frequency)
        else:
            times, weights = continuous_instalments(years, moved)
        annuities = self._by_state(terms.annuity)[places[np.searchsorted(moved, times, side="right")]] * weights
        endowment = self._by_state(terms.endowment)[places[np.searchsorted(moved, terms.term, side="right")]]
        paid = np.concatenate([times, [terms.term], moved])
        amounts = np.concatenate([annuities, [endowment], lumps * (moved <= terms.term)])

        def factors(times: np.ndarray) -> np.ndarray:
            return self.job.factors(times, item, shift)

        return values_from(years, factors(years), paid, amounts * factors(paid))


def _at_policy_years(terms: MultiStatePolicy, policy: Policy, by_step: Array) -> np.ndarray:
    """The values [years, states] at the policy years, among those at each step of the solver [steps + 1, states]."""
    return np.asarray(by_step)[np.searchsorted(policy.at_ends.times, terms.policy_years)]
