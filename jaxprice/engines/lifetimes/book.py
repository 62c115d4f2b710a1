"""A book on a table, where each kind of member is valued exactly."""

from dataclasses import replace

import numpy as np

from jaxprice.contracts.members import Members
from jaxprice.discount.base import Discount
from jaxprice.mortality.lifetime import Lifetime
from jaxprice.tools.errors import JaxpriceError
from jaxprice.tools.shared_sizes import shared_size, with_last
from jaxprice.vocabulary.flows import Flow, joined
from jaxprice_kernels.lifetimes.books import Summed

from .individual import individual_risk, member_policies

MAX_KINDS = 20_000
_SHARED_DATES = (2048,)


class TableBook:
    def __init__(self, members: Members, table: Lifetime, discount: Discount) -> None:
        members.check_covered(table)
        kinds = members.kinds
        if len(kinds.example) > MAX_KINDS:
            raise JaxpriceError(
                f"on a table a book is limited to {MAX_KINDS:,} different annuities, and this has "
                f"{len(kinds.example):,}; set round_ages = true, or use a fitted model"
            )
        self._policies, flows = member_policies(members, kinds.example, table, discount)
        self._shares = np.bincount(kinds.of_member, members.shares)
        self._dates = np.unique(np.concatenate([joined(of_kind).paid for of_kind in flows]))
        self.individual = individual_risk(members, table, discount)

    @property
    def flows(self) -> list[Flow]:
        """An amount of 1 on each date of payment. The valuer's chances are then the money paid."""
        return [Flow(paid=self._dates, amount=np.ones_like(self._dates), lives=(), seen=np.zeros_like(self._dates))]

    def valuer(self, on: str | None, copies: int) -> Summed:
        return Summed(
            members=replace(self._policies, on=on),
            payments=self._shares,
            date=np.searchsorted(self._dates, self._policies.discounting.times),
            dates=with_last(self._dates, shared_size(len(self._dates), _SHARED_DATES)),
            index=np.zeros(copies, int),
            on=on,
        )
