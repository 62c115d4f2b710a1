"""The engine of multi-state models."""

import itertools
from typing import Any

import numpy as np

from jaxprice.contracts.multistate import MultiStatePolicy
from jaxprice.mortality.states import BY_STATE_ONLY, MultiState
from jaxprice.principles.principle import Principle
from jaxprice.tools.errors import JaxpriceError, about
from jaxprice.tools.runtime import light
from jaxprice.vocabulary.flows import Flow
from jaxprice.vocabulary.lives import Life
from jaxprice_kernels.lifetimes.states import Policy, Solved
from jaxprice_kernels.measures.rules import STD, VARIANCE, Rule
from jaxprice_kernels.measures.valuers import Each
from jaxprice_kernels.numerics.discounting import Discounting
from jaxprice_kernels.numerics.tree import SHIFT_AGES, Shift

from .base import Engine, Payments, RealWorld, Sample
from .job import Job

MAX_POLICIES = 64
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def _dates(terms: MultiStatePolicy) -> np.ndarray:
    """When annuities fall due, if they are not continuous."""
    return (
        np.arange(np.ceil(terms.term * terms.frequency - 1e-9)) / terms.frequency if terms.frequency else np.zeros(0)
    ).round(11)


def _years(terms: MultiStatePolicy) -> np.ndarray:
    return np.unique(np.append(np.arange(terms.term), terms.term)).round(11)


class StatesEngine(Engine):
    def __init__(self, model: MultiState, job: Job) -> None:
        super().__init__(job)
        self.model, self.terms = model, job.only(MultiStatePolicy, MAX_POLICIES, BY_STATE_ONLY)
        self.policies: list[Policy] = []
        for item, (label, _) in enumerate(job.labelled()):
            with about(label):
                self.policies.append(self._policy(self.terms[item], item))

    def _by_state(self, amounts: dict[str, float]) -> np.ndarray:
        places = np.array([self.model.place(state) for state in amounts], int)
        return np.bincount(places, list(amounts.values()), len(self.model.states)).astype(float)

    def _policy(self, terms: MultiStatePolicy, item: int) -> Policy:
        model, dates, annuity = self.model, _dates(terms), self._by_state(terms.annuity)
        times, nodes, rates = model.steps(Life(terms.age, terms.sex), np.r_[dates, _years(terms)])
        due, lump = np.zeros((len(times), len(annuity))), np.zeros((len(annuity), len(annuity)))
        due[np.searchsorted(times, dates)] = annuity / (terms.frequency or 1)
        due[-1] += self._by_state(terms.endowment)
        for one in terms.lump_sum:
            lump[model.allows(one.source, one.to)] += one.amount
        age = np.minimum(terms.age + nodes[:, 0], SHIFT_AGES - 1).astype(int)
        curves = self.job.discounting(nodes, item), self.job.discounting(times, item)
        running = annuity * (terms.frequency is None)
        return Policy(rates, age, np.diff(times), self._by_state({terms.state: 1}), running, lump, due, *curves)

    def acts_on(self, principle: Principle) -> str:
        if principle.rule not in (STD, VARIANCE) or principle.on not in (None, "contract"):
            raise JaxpriceError(
                "a multi-state model gives a present value's mean and variance, not its distribution; use std or "
                'variance with on = "contract", or load its rates with `scale`'
            )
        return "contract"

    def valuer(self, principle: Principle, items: np.ndarray) -> Any:
        if not principle.neutral:
            self.acts_on(principle)
        return Each(tuple(self.policies[item] for item in items))

    def _payments(self, item: int, solved: Solved) -> Payments:
        policy = self.policies[item]
        paid = np.r_[policy.at_nodes.times.ravel(), policy.at_ends.times]
        expected = np.r_[solved.running.ravel(), solved.due]
        return Payments([Flow.of(paid, expected != 0)], expected, expected)

    def real_world(self, sample: Sample, shift: Shift) -> RealWorld:
        solved = [light(Policy.solve)(policy, shift) for policy in self.policies]
        best, variance = np.array([(one.mean, one.variance) for one in solved]).T
        payments = [self._payments(item, solved[item]) for item in range(len(self.job.contracts))]
        return RealWorld(best, np.sqrt(np.maximum(variance, 0)), best, payments)

    def adjusted(self, valuer: Any, rule: Rule, sample: Sample, shift: Shift, lam: np.ndarray) -> list[Any]:
        if rule in (STD, VARIANCE):
            return [None] * len(self.job.contracts)
        return [payments.expected for payments in self.real_world(sample, shift).payments]

    def figures(self, valuer: Any, sample: Sample, shift: Shift, item: int) -> dict[str, Any]:
        terms, policy, states = self.terms[item], self.policies[item], self.model.states

        def by_state(policy: Policy) -> dict[str, list[float]]:
            reserves = light(Policy.solve)(policy, shift).reserves[np.searchsorted(policy.at_ends.times, _years(terms))]
            return dict(zip(states, reserves.T.tolist(), strict=True))

        chances = self.model.probabilities(terms.age, terms.term, state=terms.state, sex=terms.sex)
        found: dict[str, Any] = {
            "reserves": by_state(policy),
            "probabilities": {state: chances[state].tolist() for state in states},
        }
        if terms.premium_states:
            paying = {"annuity": dict.fromkeys(terms.premium_states, 1), "endowment": {}, "lump_sum": ()}
            found["premium_annuities"] = by_state(self._policy(terms.model_copy(update=paying), item))
        if terms.history is not None:
            found["history_reserves"] = self._along(terms, item, shift).tolist()
        return found

    def _along(self, terms: MultiStatePolicy, item: int, shift: Shift) -> np.ndarray:
        """The value at each policy year of what is paid from then on, along the given history."""
        history, lump, years = terms.history or (), self.policies[item].lump, _years(terms)
        moved = np.array([age - terms.age for age, _ in history]).round(11)
        names = [terms.state, *(state for _, state in history)]
        lumps = np.array([lump[self.model.allows(*move)] for move in itertools.pairwise(names)])
        held = np.array([self.model.place(name) for name in names])
        if terms.frequency:
            times, weights = _dates(terms), np.array(1 / terms.frequency)
        else:
            cuts = np.unique(np.minimum(np.r_[years, moved], terms.term))
            half = np.diff(cuts)[:, None] / 2
            times, weights = (cuts[:-1, None] + half * (_NODES + 1)).ravel(), (half * _WEIGHTS).ravel()
        state = held[np.searchsorted(moved, np.append(times, terms.term), side="right")]
        amounts = self._by_state(terms.annuity)[state[:-1]] * weights, self._by_state(terms.endowment)[state[-1]]
        paid, amount = np.r_[times, terms.term, moved], np.r_[*amounts, lumps * (moved <= terms.term)]
        v, at_years = (light(Discounting.factors)(self.job.discounting(t, item), shift) for t in (paid, years))
        return (paid >= years[:, None]) @ (amount * v) / at_years
