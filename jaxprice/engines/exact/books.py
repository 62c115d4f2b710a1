"""What the engine of tables and laws needs of a book. `engines/books/` has the books themselves."""

from typing import NamedTuple, Protocol

import numpy as np

from jaxprice.engines.core.values import ValuedBook
from jaxprice_kernels.lifetimes.member_values import Adjustment
from jaxprice_kernels.measures.rules import BEST_ESTIMATE
from jaxprice_kernels.measures.valuers import Valuer
from jaxprice_kernels.numerics.tree import Shift

UNLOADED = Adjustment(BEST_ESTIMATE, np.zeros(()), on=None)


class Paid(NamedTuple):
    """What a book pays, per unit of the book's size."""

    value: np.ndarray  # [members]
    variance: np.ndarray  # [members]; only that of the best estimate means anything
    money: np.ndarray  # [dates]


class TableBook(ValuedBook, Protocol):
    """A book on a table or a law."""

    dates: np.ndarray  # of payment

    def paid(self, adjustment: Adjustment, shift: Shift) -> Paid:
        """Each member's value and each date's payments, under a distortion of survival and a `shift`."""

    def valuer(self, on: str | None, copies: int) -> Valuer:
        """The valuer of so many `copies` of the book, under a distortion that acts `on` the lifetime or each year."""
