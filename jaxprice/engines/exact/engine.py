"""The engine of tables and laws."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple, Protocol, runtime_checkable

import jax
import numpy as np

from jaxprice.checking.errors import JaxpriceError, about
from jaxprice.contracts.funded import Funded
from jaxprice.contracts.pools import PoolFlow
from jaxprice.engines.core.calibrator import Request
from jaxprice.engines.core.engine import Engine
from jaxprice.engines.core.flows import item_flows
from jaxprice.engines.core.grouping import combined, distinct_of, parts_of
from jaxprice.engines.core.job import Job
from jaxprice.engines.core.pricer import Solution
from jaxprice.engines.core.simulator import Histograms, Sample
from jaxprice.engines.core.values import MemberValues, Payments, Priced, RealWorld, histogram_of
from jaxprice.mortality.tables.lifetime import Lifetime
from jaxprice.principles.principle import BEST_ESTIMATE, Principle
from jaxprice.runtime.compute import hot, light
from jaxprice.runtime.shared_sizes import SMALL
from jaxprice.vocabulary.flows import DerivedFlow, Flow, joined
from jaxprice.vocabulary.rows import ContractFields, Distribution, Histogram, Sensitivities
from jaxprice_kernels.lifetimes.member_values import Adjustment
from jaxprice_kernels.lifetimes.outcomes import chances_of, likely_values, years_lived
from jaxprice_kernels.lifetimes.policies import Policies, moments
from jaxprice_kernels.measures.calibration import Answer, Problem, answer
from jaxprice_kernels.measures.rules import Distortion
from jaxprice_kernels.measures.sensitivities import Gradients
from jaxprice_kernels.measures.valuers import Valuer
from jaxprice_kernels.numerics.draws import uniforms
from jaxprice_kernels.numerics.tree import Shift, no_shift
from jaxprice_kernels.securities.pools import Pooled, pool_moments

from .books import UNLOADED, TableBook
from .policies import lay_out, lifetimes_of, lives_of, on_whole_years, present_values
from .pools import PoolContract

MANY_QUOTES = 1000
"""With this many, the best estimates are worth compiling for speed."""
MAX_PAIRS = 4_000_000
"""Pairs of times of death, where a principle acts on the present value of two lives."""
LONGEST_SHOWN = 200
"""A life that may last longer, in years, gets no histogram."""


class _Group(NamedTuple):
    """Items on one life share a valuer, and so do those on two. One on many lives is `alone` in its group."""

    lives: int | None = None
    alone: int | None = None


@runtime_checkable
class _Sized(Protocol):
    @property
    def terms(self) -> int:
        """How many numbers a valuer adds up to price its items once."""


class LifetimeEngine(Engine):
    """Values each contract exactly, by sums over the times at which its lives may die. `TableEngine` adds books."""

    moves = ("rate", "mortality", "mortality_by_age")
    batches_scenarios = True

    def __init__(self, table: Lifetime, job: Job) -> None:
        self.job = job
        self._table = table
        self._books = self._value_books()
        # A book has an amount of 1 on each date, and its chances are then the money paid.
        self.flows = item_flows(job, {item: [Flow.of(book.dates, 1, seen=0)] for item, book in self._books.items()})
        for item, (flow, *_) in enumerate(self.flows):
            if isinstance(flow, DerivedFlow) and not isinstance(flow, PoolFlow):
                raise JaxpriceError(
                    f"{job.label(item)}: on a table or a law a cohort's survival is certain, so there is no risk to "
                    "price in a payoff on it; fit a `model`, with a table as its `basis` if you wish"
                )
        self._pools = {
            item: PoolContract(job, item, flows, engine_for=type(self))
            for item, flows in enumerate(self.flows)
            if isinstance(flows[0], PoolFlow)
        }
        self._groups = [self._group_of(item) for item in range(len(job.items))]
        self._policies: dict[tuple[bytes, bool, bool], Policies] = {}

    @abstractmethod
    def _value_books(self) -> Mapping[int, TableBook]:
        """The job's books on the table, by item."""

    @property
    def books(self) -> Mapping[int, TableBook]:
        return self._books

    def central_table(self, shift: Shift) -> Lifetime:
        return self._table

    def _is_on_many_lives(self, item: int) -> bool:
        return item in self._books or item in self._pools

    def acts_on(self, principle: Principle) -> str:
        distorts = isinstance(principle.rule, Distortion)
        on = principle.on or ("lifetime" if distorts else "contract")
        if on == "quote":
            raise JaxpriceError('on = "quote" weights the paths of a fitted model; on a table or law, use "lifetime"')
        if on in ("lifetime", "yearly") and not distorts:
            raise JaxpriceError(f'{principle.name} is no distortion of survival; set on = "contract" or "cashflow"')
        return on

    def policies(self, items: np.ndarray, on: str | None = None) -> Policies:
        """The valuer of items that are all on one life, or all on two. Those that repeat are laid out once."""
        job = self.job
        distinct, index = distinct_of(items)
        by_year = on == "cashflow"
        paired = on == "contract" and len(lives_of(self.flows[distinct[0]])) == 2
        layout = distinct.tobytes(), by_year, paired
        if layout not in self._policies:
            flows = [on_whole_years(self.flows[item]) if by_year else self.flows[item] for item in distinct]
            copies = len(job.market) if distinct[0] >= len(job.contracts) else 1
            self._policies[layout] = lay_out(
                flows, job.indexed[distinct], self._table, job.discount, copies=copies, paired=paired
            )
        policies = replace(self._policies[layout], index=index, on=on)
        if paired and policies.terms > MAX_PAIRS:
            raise JaxpriceError(
                'two lives have too many dates for on = "contract"; pay less often, or use a distortion'
            )
        return policies

    def _group_of(self, item: int) -> _Group:
        if self._is_on_many_lives(item):
            return _Group(alone=item)
        with about(self.job.label(item)):
            return _Group(lives=len(lives_of(self.flows[item])))

    def valuer(self, request: Request, histograms: Histograms) -> Valuer:
        principle = request.principle
        on = None if principle.neutral else self.acts_on(principle)

        def valuer_of(group: _Group, items: np.ndarray) -> Valuer:
            if group.alone is None:
                return self.policies(items, on)
            if on not in (None, "lifetime", "yearly"):
                raise JaxpriceError(
                    f"on a table, a {self.job.items[group.alone].kind} is priced by distorting survival; use a "
                    'distortion with on = "lifetime" or "yearly", or a fitted model'
                )
            if group.alone in self._books:
                return self._books[group.alone].valuer(on, len(items))
            return self._pools[group.alone].valuer(principle, on, len(items))

        return combined(request.items, lambda item: self._groups[item], valuer_of)

    def exact_answer(self, problem: Problem, shift: Shift) -> Answer:
        """The answer. Optimising its solver takes a second or two, which only a large problem wins back."""
        parts = jax.tree.leaves(problem, is_leaf=lambda part: isinstance(part, _Sized))
        if sum(part.terms for part in parts if isinstance(part, _Sized)) <= 2 * SMALL:
            return super().exact_answer(problem, shift)
        return jax.device_get(hot(answer)(problem, None, shift))

    def real_world(self, sample: Sample, shift: Shift) -> RealWorld:
        job, neutral = self.job, Principle(BEST_ESTIMATE)
        best, sd = np.zeros((2, len(job.items)))
        compiled = hot if len(job.market) >= MANY_QUOTES else light

        def measure(items: np.ndarray) -> Valuer:
            valuer = self.unloaded(items)
            for part, places in parts_of(valuer, len(items)):
                if (item := int(items[places][0])) in self._books:
                    paid = self._books[item].paid(UNLOADED, shift)
                    best[item], sd[item] = paid.value.sum(), np.sqrt(paid.variance.sum())
                    continue
                kernel = moments if isinstance(part, Policies) else pool_moments
                best[items[places]], sd[items[places]] = compiled(kernel)(part, shift)
            return valuer

        # The same three sets of items are priced later, and then need not be laid out again.
        ends = [len(job.contracts), len(job.contracts) + len(job.market.contracts)]
        contracts, quoted, premiums = np.split(np.arange(len(job.items)), ends)
        for items in (quoted, premiums):
            if len(items):
                measure(items)
        payments = []
        if len(contracts):
            unloaded = Priced(measure(contracts), neutral, sample=sample, shift=shift, lam=np.zeros(1), prices=best)
            for flows, chances in zip(self.flows, self.adjusted(unloaded), strict=False):
                assert chances is not None
                payments.append(Payments(flows, central=chances, expected=chances))
        return RealWorld(best=best, sd=sd, central=best, payments=payments)

    def adjusted(self, contracts: Priced) -> list[np.ndarray | None]:
        adjusted: list[np.ndarray | None] = [None] * len(self.job.contracts)
        for part, items in parts_of(contracts.valuer, len(adjusted)):
            if (first := int(items[0])) in self._books:
                adjusted[first] = self._books[first].paid(self._adjustment(contracts, first), contracts.shift).money
                continue
            assert isinstance(part, Policies | Pooled)
            if part.on == "contract":
                continue
            lam = contracts.lam if len(contracts.lam) == 1 else contracts.lam[items]
            by_item = np.asarray(light(chances_of)(part, contracts.principle.rule, contracts.shift, lam))
            for item, padded in zip(items, by_item, strict=True):
                seen = joined(self.flows[item]).seen
                chances = padded[: len(seen)]
                if part.on == "cashflow":  # undo `on_whole_years`
                    chances = chances + seen % 1 * (padded[len(seen) : 2 * len(seen)] - chances)
                adjusted[item] = chances
        return adjusted

    def fields(self, contracts: Priced, item: int) -> ContractFields:
        return self._pools[item].fields(contracts.principle) if item in self._pools else {}

    def sensitivities(self, solution: Solution, item: int, gradient: Gradients) -> Sensitivities:
        contracts = solution.priced
        if contracts.principle.neutral or item not in self._pools or not self._pools[item].has_own_lambda:
            return {}
        return self._pools[item].sensitivities(contracts, self.acts_on(contracts.principle))

    def _adjustment(self, priced: Priced, item: int) -> Adjustment:
        if priced.principle.neutral:
            return UNLOADED
        return Adjustment(priced.principle.rule, np.array(priced.lambda_of(item)), on=self.acts_on(priced.principle))

    def member_values(self, contracts: Priced, item: int, real: RealWorld) -> MemberValues:
        best, variance, _ = self._books[item].paid(UNLOADED, no_shift())
        price = self._books[item].paid(self._adjustment(contracts, item), contracts.shift).value
        return MemberValues(central=best, best=best, price=price, variance=variance)

    def distributions(self, real: RealWorld, sample: Sample, solution: Solution) -> list[Distribution]:
        """Histograms of the first annuity, pension or insurance: of its present value, and of its life's lifetime."""
        item, policy = next(self.job.of_kind(Funded), (len(self.job.contracts), None))
        if policy is None or item >= len(self.job.contracts) or self._table.horizon(policy.life) >= LONGEST_SHOWN:
            return []
        values = policy.size * np.asarray(light(likely_values)(self.policies(np.array([item])), no_shift()))
        birthdays, chances = years_lived(self._table.hazards(policy.life), policy.life.age % 1)
        lifetime: Histogram = {
            "edges": birthdays.tolist(),
            "shares": chances.round(6).tolist(),
            "mean": float(chances @ (birthdays[:-1] + birthdays[1:]) / 2),
        }
        value = histogram_of(values, float(policy.size * real.best[item]))
        return [{"contract": self.job.names[item], "over": "lifetimes", "real_world": value, "lifetime": lifetime}]

    def simulated_lives(self, count: int) -> dict[str, np.ndarray]:
        """For the job's one contract, the columns [count] of its lives' simulated lifetimes and its present value."""
        (contract,), (flows,) = self.job.contracts, self.flows
        if self._is_on_many_lives(0):
            raise JaxpriceError(f"a {contract.kind} is on many lives; simulate a contract on one or two")
        streams = np.arange(len(lives_of(flows)))[:, None]
        draws = hot(uniforms)(self.job.simulation.key("lifetimes"), streams, np.arange(count))
        lifetimes = lifetimes_of(self._table, flows, np.asarray(draws))
        columns = dict(zip(("lifetime", "second_lifetime"), lifetimes, strict=False))
        columns["present_value"] = contract.size * present_values(self.policies(np.array([0])), flows, lifetimes)
        return columns
