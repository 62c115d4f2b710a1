"""What Solvency II's shocks do to each item's value on the central rates, in every year to come."""

import math

import numpy as np

from jaxprice.checking.errors import JaxpriceError
from jaxprice.contracts.portfolio import Book
from jaxprice.engines.books.member_values import MemberValuation, Span
from jaxprice.engines.books.on_tables import MAX_KINDS
from jaxprice.engines.core.job import Job
from jaxprice.mortality.models.projected import Projected
from jaxprice.mortality.tables.generational import Generational
from jaxprice.mortality.tables.lifetime import Interpolation, Lifetime
from jaxprice.principles.capital import Capital
from jaxprice.vocabulary.flows import DerivedFlow, Flow
from jaxprice.vocabulary.lives import Life
from jaxprice_kernels.lifetimes.member_values import rises_of
from jaxprice_kernels.measures import capital as kernels
from jaxprice_kernels.numerics.tree import SHIFT_AGES, Shift


class _Shocked(Lifetime):
    """A table whose force is times a scenario's `multipliers` by age, and whose q is then times a `factor`."""

    def __init__(self, table: Lifetime, multipliers: np.ndarray, factor: float) -> None:
        self._table, self._multipliers, self._factor = table, multipliers, factor

    def hazards(self, life: Life) -> np.ndarray:
        hazards = self._table.hazards(life)
        ages = np.minimum(int(life.age) + np.arange(len(hazards)), SHIFT_AGES - 1)
        return kernels.with_q_times(self._factor, hazards * self._multipliers[ages])

    def horizon(self, life: Life) -> float:
        return self._table.horizon(life)

    @property
    def within_year(self) -> Interpolation:
        return self._table.within_year

    def constant_from(self, life: Life) -> float:
        return self._table.constant_from(life)

    def _parts(self, life: Life, year: np.ndarray, part: np.ndarray) -> np.ndarray:
        return self._table._parts(life, year, part)

    def describe(self) -> str:
        return f"{self._table.describe()}, with q times {self._factor:g}"


class Shocks:
    """`flows` are those of the job's items. A book's are not read."""

    def __init__(self, job: Job, flows: list[list[Flow]]) -> None:
        self._job, self._flows = job, flows
        self._known: dict[tuple[int, bytes], np.ndarray] = {}

    def covers(self, item: int) -> bool:
        """An option's value on central rates would leave out its time value."""
        is_book = isinstance(self._job.items[item], Book)
        return is_book or not any(isinstance(flow, DerivedFlow) for flow in self._flows[item])

    def changes(self, item: int, shift: Shift) -> np.ndarray:
        """Per unit of size and in today's money [risks, years], from a shock that starts in each year from now."""
        key = item, np.append(shift.mortality, [shift.rate, shift.drift]).tobytes()
        if key not in self._known:
            table = self._job.mortality
            if isinstance(table, Projected):
                table = (table if shift.drift == 1 else table.with_drift(float(shift.drift))).table()
            assert isinstance(table, Lifetime)
            contract = self._job.items[item]
            if isinstance(contract, Book):
                self._known[key] = self._of_book(contract, table, shift)
            else:
                self._known[key] = self._of_flows(self._flows[item], contract.indexed, table, shift)
        return self._known[key]

    def _of_flows(self, flows: list[Flow], indexed: bool, table: Lifetime, shift: Shift) -> np.ndarray:
        flows = [flow for flow in flows if flow.lives and flow.amount.any()]
        years = np.arange(max((math.ceil(flow.paid.max()) for flow in flows), default=0) + 1.0)
        tables = [_Shocked(table, np.asarray(shift.mortality), factor) for factor in (1, *kernels.FACTORS)]

        def survival(life: Life, seen: np.ndarray) -> kernels.Survival:
            since = years - life.start
            times = np.concatenate([seen, np.maximum(since, 0), np.maximum(since + 1, 0)])
            curves = np.array([shocked.curve(life, times) for shocked in tables])
            return kernels.Survival(since, *np.split(curves, [len(seen), len(seen) + len(years)], axis=1))

        changes = np.zeros((len(kernels.RISKS), len(years)))
        for flow in flows:
            values = flow.amount * self._job.discount.shifted_factors(flow.paid, indexed=indexed, shift=shift)
            changes += kernels.changes(values, flow.seen, [survival(life, flow.seen) for life in flow.lives])
        return changes

    def _of_book(self, book: Book, table: Lifetime, shift: Shift) -> np.ndarray:
        """A pension's value rises only if mortality falls, so that is the one shock that counts for any member."""
        members, parts = book.members, []
        if isinstance(table, Generational):
            valuation, arguments = (
                MemberValuation(members, table, self._job.discount),
                (np.array(kernels.FACTORS[0]), shift),
            )
            for group in valuation.groups:
                calls = valuation.each_call(rises_of, arguments, group, Span(until=book.until), None)
                parts.append(np.sum([rises for _, rises in calls], axis=0))
        else:
            kinds = members.kinds
            if len(kinds.example) > MAX_KINDS // 10:
                raise JaxpriceError(
                    f"on a law, capital is limited to {MAX_KINDS // 10:,} different annuities in a book; set "
                    "round_ages = true, or use a table"
                )
            for member, amount in zip(kinds.example, np.bincount(kinds.of_member, members.amounts), strict=True):
                flows = [flow.scaled(amount * (flow.paid < book.until - 1e-9)) for flow in members.flows(member, table)]
                parts.append(self._of_flows(flows, members.terms[members.term[member]].indexed, table, shift)[0])
        longevity = np.trim_zeros(kernels.added(parts), "b")
        return np.pad(longevity[None], ((0, len(kernels.RISKS) - 1), (0, 1)))

    def standard(self, changes: np.ndarray, shift: Shift) -> kernels.Standard:
        keys = self._job.capital or Capital()
        factors = self._job.discount.shifted_factors(np.arange(changes.shape[1] + 1.0), indexed=False, shift=shift)
        return kernels.standard_formula(changes, factors, taper=keys.taper, floor=keys.floor)
