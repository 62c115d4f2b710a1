"""A book's members laid out for the kernels' `member_values`, which value each of them exactly on a table."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import jax
import numpy as np

from jaxprice.checking.errors import JaxpriceError
from jaxprice.contracts.annuity import Annuity
from jaxprice.contracts.members import Members
from jaxprice.discount.base import Discount
from jaxprice.engines.exact.books import UNLOADED
from jaxprice.mortality.tables.generational import Generational
from jaxprice.runtime import compute
from jaxprice.runtime.progress import tracked
from jaxprice.runtime.threads import in_threads
from jaxprice_kernels.lifetimes.member_values import (
    CURVE_POINTS,
    Adjustment,
    Chunk,
    Rates,
    Timetable,
    Values,
    rises_of,
    values_of,
)
from jaxprice_kernels.measures import capital
from jaxprice_kernels.numerics.padding import next_multiple, next_round_size, padded
from jaxprice_kernels.numerics.tree import PyTree, Shift, no_shift

Returned = TypeVar("Returned")

CHUNK = 256
"""Members whose year of payments stays in a core's cache."""

CHUNKS_A_CALL = 8
MAX_INSTALMENTS = 30_000_000
_SHARED_YEARS, _SHARED_SCHEDULES = 128, 16


class Span(NamedTuple):
    """The payments from the time `since` and before `until`."""

    since: float = 0
    until: float = math.inf


class BookValues(NamedTuple):
    """The exact values of a book's members and of its payments, per unit of the book's size."""

    value: np.ndarray  # [members]
    variance: np.ndarray  # [members], over each one's own times of death
    by_bin: np.ndarray  # [bins]: expected present values, in bins of time that are at most a month long
    timed: np.ndarray  # [bins]: those times their dates

    @property
    def paying(self) -> np.ndarray:
        """The bins in which anything is paid; or the first, if nothing ever is."""
        return np.flatnonzero(self.by_bin > 1e-200) if self.by_bin.max() > 1e-200 else np.zeros(1, int)

    @property
    def dates(self) -> np.ndarray:
        """The mean date of each bin that is `paying`."""
        return (self.timed[self.paying] / np.maximum(self.by_bin[self.paying], 1e-200)).round(12)


@dataclass(frozen=True, eq=False)
class Group:
    """The members of one timetable, the longest-lived first, so that those of a chunk are paid for about as long."""

    timetable: Timetable
    members: np.ndarray

    def over(self, span: Span) -> Timetable:
        return replace(self.timetable, since=np.array(float(span.since)), until=np.array(float(span.until)))


def _timetable(terms: list[Annuity], rates: Rates, discount: Discount, *, years_paid: int) -> Timetable:
    years = next_multiple(years_paid, of=_SHARED_YEARS)
    per_year = terms[0].instalments(1).per_year
    payments, rows = (years + 1) * per_year + 1, next_round_size(max(len(terms), _SHARED_SCHEDULES))
    if rows * payments > MAX_INSTALMENTS:
        raise JaxpriceError("the book has too many different terms for so frequent a payment; round its terms")
    schedules = [annuity.instalments(min(annuity.term or years_paid, years_paid)) for annuity in terms]

    def table(by_schedule: list[np.ndarray]) -> np.ndarray:
        return padded(np.array([padded(amounts, payments) for amounts in by_schedule]), rows, axis=0)

    # A curve is not asked for later times than the book needs.
    times = np.tile(np.minimum(np.arange(years * CURVE_POINTS + 2) / CURVE_POINTS, years_paid), (2, 1))
    is_indexed = np.array([[False], [any(annuity.indexed for annuity in terms)]])
    has_guarantees = any(annuity.guarantee for annuity in terms)
    return Timetable(
        rates=rates,
        on_survival=table([schedule.on_survival for schedule in schedules]),
        guaranteed=table([schedule.guaranteed for schedule in schedules]) if has_guarantees else None,
        offset=padded(np.array([schedule.offset for schedule in schedules]), rows),
        curve=discount.discounting(times, is_indexed),
        since=np.zeros(()),
        until=np.array(math.inf),
        per_year=per_year,
        years=years,
    )


class MemberValuation:
    """A book's members on a table, in groups that share a timetable, ready for the kernels that value them."""

    def __init__(self, members: Members, table: Generational, discount: Discount) -> None:
        rates, lives = table.columns(members.lives, members.at)
        self._count = len(members)

        def of_terms(value_of: Callable[[Annuity], object]) -> np.ndarray:
            return np.array([value_of(annuity) for annuity in members.terms], float)[members.term].T

        horizon, start = (lives.years - lives.age % 1).max(axis=0), members.start
        last_guaranteed = (start + of_terms(lambda annuity: annuity.guarantee)) * (start < horizon)
        last = np.minimum(
            np.maximum(horizon, last_guaranteed), start + of_terms(lambda annuity: annuity.term or np.inf)
        )
        years = np.ceil(last).astype(np.int32) + 1  # Woolhouse's rule moves part of a payment to the end of its year

        per_year = np.array([annuity.instalments(1).per_year for annuity in members.terms])
        schedule = np.zeros(len(members.terms), np.int32)
        self.groups: list[Group] = []
        for frequency in np.unique(per_year[members.term]):
            sharing = np.flatnonzero(per_year == frequency)
            schedule[sharing] = np.arange(len(sharing))
            its_members = np.flatnonzero(per_year[members.term] == frequency)
            terms = [members.terms[number] for number in sharing]
            timetable = _timetable(terms, rates, discount, years_paid=int(years[its_members].max()))
            self.groups.append(Group(timetable, its_members[np.argsort(-years[its_members], kind="stable")]))

        self.columns = Chunk(
            lives=lives,
            amount=members.amounts,
            shares=of_terms(lambda annuity: annuity.shares),
            start=start,
            schedule=schedule[members.term],
            indexed=of_terms(lambda annuity: annuity.indexed),
            years=years,
        )

    def chunks(self, members: np.ndarray, count: int, span: Span, extra: PyTree = None) -> tuple[Chunk, PyTree]:
        """These members as `count` chunks, and the same of any `extra` columns. Padding is paid nothing."""
        places = np.resize(members, (count, CHUNK))
        chunks, extras = jax.tree.map(lambda column: np.moveaxis(column[..., places], -2, 0), (self.columns, extra))
        is_real = (np.arange(count * CHUNK) < len(members)).reshape(count, CHUNK)
        years = np.minimum(chunks.years, np.ceil(span.until)).astype(np.int32)
        return chunks._replace(amount=chunks.amount * is_real, years=years * is_real), extras

    def each_call(
        self, kernel: Callable[..., Returned], arguments: tuple[object, ...], group: Group, span: Span, extra: PyTree
    ) -> Iterator[tuple[np.ndarray, Returned]]:
        """kernel(timetable, *arguments, chunks) on all cores, with each call's members. `extra` joins the chunks."""
        calls = np.split(group.members, range(CHUNK * CHUNKS_A_CALL, len(group.members), CHUNK * CHUNKS_A_CALL))

        def task_of(members: np.ndarray) -> PyTree:
            chunks, extras = self.chunks(members, CHUNKS_A_CALL, span, extra)
            return chunks if extra is None else (chunks, extras)

        results = in_threads(kernel, (group.over(span), *arguments), map(task_of, calls), workers=compute.cores())
        return zip(calls, tracked(results, len(calls), "Valuing members"), strict=True)

    def gathered(self, by_group: list[list[tuple[np.ndarray, Values]]]) -> BookValues:
        """The book's values, from the members and the results of each call of a kernel, group by group."""
        value, variance = np.zeros((2, self._count))
        now, bins = 0.0, []
        for calls in by_group:
            for members, values in calls:
                value[members] = np.ravel(values.value)[: len(members)]
                variance[members] = np.ravel(values.variance)[: len(members)]
                now += float(values.now.sum())
            paid = np.sum([values.paid for _, values in calls], axis=0)
            bins.append(paid.swapaxes(0, 1).reshape(2, -1))
        by_bin, timed = np.hstack([[[now], [0]], *bins])
        return BookValues(value, variance, by_bin=by_bin, timed=timed)

    def values(self, span: Span, adjustment: Adjustment = UNLOADED, shift: Shift | None = None) -> BookValues:
        arguments = adjustment, shift or no_shift()
        return self.gathered([list(self.each_call(values_of, arguments, group, span, None)) for group in self.groups])

    def longevity_shock(self, span: Span, shift: Shift) -> np.ndarray:
        """The rise [years] in the members' value under the `shift`, if q falls by 20% from the start of each year."""
        arguments = np.array(capital.FACTORS[0]), shift
        by_group = [self.each_call(rises_of, arguments, group, span, None) for group in self.groups]
        return capital.added([np.sum([rises for _, rises in calls], axis=0) for calls in by_group])
