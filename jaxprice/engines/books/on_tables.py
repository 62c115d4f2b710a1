"""A book on a table or a law, where each member is valued exactly."""

from dataclasses import replace

import jax
import numpy as np

from jaxprice.checking.errors import JaxpriceError, about
from jaxprice.contracts.members import Members
from jaxprice.contracts.portfolio import Book
from jaxprice.discount.base import Discount
from jaxprice.engines.core.shocks import changes_of_flows
from jaxprice.engines.exact.books import UNLOADED, Paid, TableBook
from jaxprice.engines.exact.engine import LifetimeEngine
from jaxprice.mortality.tables.generational import Generational
from jaxprice.mortality.tables.lifetime import Lifetime
from jaxprice.runtime.compute import light
from jaxprice.runtime.shared_sizes import shared_size
from jaxprice.vocabulary.flows import joined
from jaxprice_kernels.lifetimes.books import Summed
from jaxprice_kernels.lifetimes.member_values import Adjustment, BookValuer
from jaxprice_kernels.lifetimes.policies import moments
from jaxprice_kernels.measures import capital
from jaxprice_kernels.numerics.padding import next_round_size, padded
from jaxprice_kernels.numerics.tree import Shift, no_shift

from .individual_risk import IndividualRisk, member_policies
from .member_values import CHUNK, CHUNKS_A_CALL, BookValues, MemberValuation, Span
from .notes import NO_TREND, notes_on_old_ages

MAX_KINDS = 20_000
_SHARED_DATES = (2048,)


class TableEngine(LifetimeEngine):
    """The engine of tables and laws, with books."""

    def _value_books(self) -> dict[int, TableBook]:
        books: dict[int, TableBook] = {}
        alike: dict[tuple[Members, float], TableBook] = {}
        for item, book in self.job.of_kind(Book):
            with about(self.job.label(item)):
                if (book.members, book.until) not in alike:
                    alike[book.members, book.until] = _book_on(book.members, self._table, self.job.discount, book.until)
                books[item] = alike[book.members, book.until]
        return books


def _book_on(members: Members, table: Lifetime, discount: Discount, until: float) -> TableBook:
    if isinstance(table, Generational):
        return _OnATable(members, table, discount, until)
    return _OnALaw(members, table, discount, until)


def _key_of(adjustment: Adjustment, shift: Shift) -> tuple[object, ...]:
    rule = None if adjustment.on is None else (adjustment.rule, adjustment.on, float(adjustment.lam))
    return rule, np.append(shift.mortality, shift.rate).tobytes()


class _OnATable:
    """The members' payments are gathered by month, each month's at their mean date."""

    def __init__(self, members: Members, table: Generational, discount: Discount, until: float) -> None:
        self._members, self._table, self._discount = members, table, discount
        self._valuation, self._span = MemberValuation(members, table, discount), Span(until=until)
        stated = self._valuation.values(self._span)
        self.dates, self._paying = stated.dates, stated.paying
        self._curve = discount.discounting(self.dates, indexed=False)
        self._stated = self._in_money(stated, no_shift())

    def _in_money(self, values: BookValues, shift: Shift) -> Paid:
        money = values.by_bin[self._paying] / self._curve.factors(shift)
        return Paid(values.value, values.variance, money)

    def paid(self, adjustment: Adjustment, shift: Shift) -> Paid:
        if _key_of(adjustment, shift) == _key_of(UNLOADED, no_shift()):
            return self._stated
        return self._in_money(self._valuation.values(self._span, adjustment, shift), shift)

    def valuer(self, on: str | None, copies: int) -> BookValuer:
        valuation = []
        for group in self._valuation.groups:
            count = next_round_size(max(-(-len(group.members) // CHUNK), CHUNKS_A_CALL))
            chunks, _ = self._valuation.chunks(group.members, count, self._span)
            valuation.append((group.over(self._span), chunks))
        return BookValuer(tuple(valuation), index=np.zeros(copies, int), on=on)

    def individual_quantiles(self) -> np.ndarray:
        return IndividualRisk(self._members, self._table, self._discount, self._stated.variance).quantiles

    def longevity_shock(self, shift: Shift) -> np.ndarray:
        return self._valuation.longevity_shock(self._span, shift)

    def notes(self) -> list[str]:
        return [*notes_on_old_ages(self._members, self._table, self._discount), NO_TREND]


class _OnALaw:
    """A law is integrated exactly to each date, so each kind of member is laid out as an annuity of its own."""

    def __init__(self, members: Members, law: Lifetime, discount: Discount, until: float) -> None:
        kinds = members.kinds
        if len(kinds.example) > MAX_KINDS:
            raise JaxpriceError(
                f"on a law a book is limited to {MAX_KINDS:,} different annuities, and this has "
                f"{len(kinds.example):,}; set round_ages = true, or use a table"
            )
        self._members, self._law, self._discount, self._until = members, law, discount, until
        self._policies, flows = member_policies(members, kinds.example, law, discount, until)
        payments = [joined(of_kind) for of_kind in flows]
        self.dates = np.unique(np.concatenate([[0], *(flow.paid[flow.amount != 0] for flow in payments)]))

    def paid(self, adjustment: Adjustment, shift: Shift) -> Paid:
        summed = self.valuer(adjustment.on, 1)
        prices, money = light(Summed.detail)(summed, adjustment.rule, shift, np.reshape(adjustment.lam, 1))
        _, sd = light(moments)(self._policies, shift)
        value, spread = jax.tree.map(lambda of_kind: self._members.amounts * of_kind[self._kind], (prices, sd))
        return Paid(value, spread**2, np.asarray(money)[: len(self.dates)])

    @property
    def _kind(self) -> np.ndarray:
        return self._members.kinds.of_member

    def valuer(self, on: str | None, copies: int) -> Summed:
        return Summed(
            members=replace(self._policies, on=on),
            payments=np.bincount(self._kind, self._members.amounts),
            date=np.minimum(np.searchsorted(self.dates, self._policies.discounting.times), len(self.dates) - 1),
            dates=padded(self.dates, shared_size(len(self.dates), _SHARED_DATES), "last"),
            index=np.zeros(copies, int),
            on=on,
        )

    def individual_quantiles(self) -> np.ndarray:
        variance = self.paid(UNLOADED, no_shift()).variance
        return IndividualRisk(self._members, self._law, self._discount, variance).quantiles

    def longevity_shock(self, shift: Shift) -> np.ndarray:
        members, kinds, parts = self._members, self._members.kinds, []
        if len(kinds.example) > MAX_KINDS // 10:
            raise JaxpriceError(
                f"on a law, capital is limited to {MAX_KINDS // 10:,} different annuities in a book; set "
                "round_ages = true, or use a table"
            )
        for member, amount in zip(kinds.example, np.bincount(kinds.of_member, members.amounts), strict=True):
            flows = [
                flow.scaled(amount * (flow.paid < self._until - 1e-9)) for flow in members.flows(member, self._law)
            ]
            indexed = members.terms[members.term[member]].indexed
            parts.append(changes_of_flows(flows, self._law, self._discount, indexed=indexed, shift=shift)[0])
        return capital.added(parts)

    def notes(self) -> list[str]:
        return [NO_TREND]
