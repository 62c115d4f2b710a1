"""Warnings on a book's mortality."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from jaxprice.checking.errors import tagged
from jaxprice.contracts.members import Members
from jaxprice.discount.base import Discount
from jaxprice.mortality.tables.lifetime import Lifetime
from jaxprice.vocabulary.lives import Life

NO_TREND = tagged(
    "no-trend",
    "a table or a law holds no trend risk, so the book's sd, value at risk and expected shortfall are the luck "
    "of its own deaths alone, and far too low for a large book; to add the trend's, fit a `model`, with a "
    "table as its `basis`",
)


def notes_on_old_ages(members: Members, table: Lifetime, discount: Discount) -> list[str]:
    """The `table`'s warnings on the ages at which these `members` are paid."""
    by_like: dict[Life, list[np.ndarray]] = defaultdict(list)
    for life, paid in members.by_whole_age.items():
        by_like[replace(life, age=0)].append(_yearly_annuity(table, discount, life, paid))
    return [note for like, annuities in by_like.items() for note in table.notes_on_value(like, *np.hstack(annuities))]


def _yearly_annuity(table: Lifetime, discount: Discount, life: Life, payment: float) -> np.ndarray:
    """A yearly annuity's age and present value [2, years] at each payment. It is near enough to a member's own."""
    survival = np.exp(-np.cumsum(np.append(0, table.hazards(life))))
    years = np.arange(len(survival), dtype=float)
    return np.array([life.age + years, payment * survival * discount.factors(years)])
