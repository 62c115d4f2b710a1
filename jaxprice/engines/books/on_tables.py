"""A book on a table or a law, where each member is valued exactly."""

from dataclasses import replace
from typing import NamedTuple, Protocol

import jax
import numpy as np

from jaxprice.checking.errors import JaxpriceError
from jaxprice.contracts.members import Members
from jaxprice.discount.base import Discount
from jaxprice.mortality.tables.generational import Generational
from jaxprice.mortality.tables.lifetime import Lifetime
from jaxprice.runtime.compute import light
from jaxprice.runtime.shared_sizes import shared_size
from jaxprice.vocabulary.flows import joined
from jaxprice_kernels.lifetimes.books import Summed
from jaxprice_kernels.lifetimes.member_values import Adjustment, BookValuer
from jaxprice_kernels.lifetimes.policies import moments
from jaxprice_kernels.measures.valuers import Valuer
from jaxprice_kernels.numerics.padding import next_round_size, padded
from jaxprice_kernels.numerics.tree import Shift, no_shift

from .individual_risk import member_policies
from .member_values import CHUNK, CHUNKS_A_CALL, UNLOADED, BookValues, MemberValuation, Span

MAX_KINDS = 20_000
_SHARED_DATES = (2048,)


class Paid(NamedTuple):
    """Per unit of the book's size."""

    value: np.ndarray  # [members]
    variance: np.ndarray  # [members]; only that of the best estimate means anything
    money: np.ndarray  # [dates]


class TableBook(Protocol):
    dates: np.ndarray  # of payment

    def paid(self, adjustment: Adjustment, shift: Shift) -> Paid: ...

    def valuer(self, on: str | None, copies: int) -> Valuer: ...


def book_on(members: Members, table: Lifetime, discount: Discount, until: float) -> TableBook:
    if isinstance(table, Generational):
        return _OnATable(MemberValuation(members, table, discount), discount, Span(until=until))
    return _OnALaw(members, table, discount, until)


def _key_of(adjustment: Adjustment, shift: Shift) -> tuple[object, ...]:
    rule = None if adjustment.on is None else (adjustment.rule, adjustment.on, float(adjustment.lam))
    return rule, np.append(shift.mortality, shift.rate).tobytes()


class _OnATable:
    """The members' payments are gathered by month, each month's at their mean date."""

    def __init__(self, valuation: MemberValuation, discount: Discount, span: Span) -> None:
        self._valuation, self._span = valuation, span
        stated = valuation.values(span)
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


class _OnALaw:
    """A law is integrated exactly to each date, so each kind of member is laid out as an annuity of its own."""

    def __init__(self, members: Members, law: Lifetime, discount: Discount, until: float) -> None:
        kinds = members.kinds
        if len(kinds.example) > MAX_KINDS:
            raise JaxpriceError(
                f"on a law a book is limited to {MAX_KINDS:,} different annuities, and this has "
                f"{len(kinds.example):,}; set round_ages = true, or use a table"
            )
        self._members = members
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
