"""What Solvency II's shocks do to each item's value on the central rates, in every year to come."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from jaxprice.discount.base import Discount
from jaxprice.mortality.tables.lifetime import Interpolation, Lifetime
from jaxprice.vocabulary.flows import DerivedFlow, Flow
from jaxprice.vocabulary.lives import Life
from jaxprice_kernels.measures import capital as kernels
from jaxprice_kernels.numerics.tree import SHIFT_AGES, Shift

from .job import Job
from .values import ValuedBook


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


def changes_of_flows(
    flows: list[Flow], table: Lifetime, discount: Discount, *, indexed: bool, shift: Shift
) -> np.ndarray:
    """The change [risks, years] in the present value of some `flows`, from a shock that starts in each year."""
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
        values = flow.amount * discount.shifted_factors(flow.paid, indexed=indexed, shift=shift)
        changes += kernels.changes(values, flow.seen, [survival(life, flow.seen) for life in flow.lives])
    return changes


class Shocks:
    """The shocks to a job's items, from their `flows`, or for the `books` from their members. Each is worked out once.

    `central_table` gives the death rates without shocks under a shift.
    """

    def __init__(
        self,
        job: Job,
        flows: Sequence[list[Flow]],
        books: Mapping[int, ValuedBook],
        central_table: Callable[[Shift], Lifetime],
    ) -> None:
        self._job, self._flows, self._books, self._central_table = job, flows, books, central_table
        self._known: dict[tuple[int, bytes], np.ndarray] = {}

    def covers(self, item: int) -> bool:
        """Whether the shocks measure this item. An option's value on central rates would leave out its time value."""
        return item in self._books or not any(isinstance(flow, DerivedFlow) for flow in self._flows[item])

    def changes(self, item: int, shift: Shift) -> np.ndarray:
        """An item's change [risks, years] per unit of size, in today's money, from a shock that starts in each year."""
        key = item, np.append(shift.mortality, [shift.rate, shift.drift]).tobytes()
        if key not in self._known:
            self._known[key] = self._changes(item, shift)
        return self._known[key]

    def _changes(self, item: int, shift: Shift) -> np.ndarray:
        if item not in self._books:
            table, indexed = self._central_table(shift), self._job.items[item].indexed
            return changes_of_flows(self._flows[item], table, self._job.discount, indexed=indexed, shift=shift)
        # A pension's value rises only if mortality falls, so that is the one shock that counts for any member.
        longevity = np.trim_zeros(self._books[item].longevity_shock(shift), "b")
        return np.pad(longevity[None], ((0, len(kernels.RISKS) - 1), (0, 1)))
