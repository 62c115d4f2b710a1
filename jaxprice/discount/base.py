"""What a payment at a later time is worth."""

from abc import abstractmethod
from dataclasses import replace
from functools import singledispatch
from typing import NamedTuple, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from jaxprice.checking.errors import JaxpriceError, about
from jaxprice.checking.spec import Rate, Spec
from jaxprice.reading.reads import Read
from jaxprice.vocabulary.dates import ValuationDate
from jaxprice.vocabulary.simulation import Simulation
from jaxprice_kernels.numerics.discounting import Discounting
from jaxprice_kernels.numerics.tree import Shift, no_shift


class PaymentValues(NamedTuple):
    """When a contract pays, and the size of each payment's expected present value, whichever way it is paid."""

    times: np.ndarray
    values: np.ndarray

    def share_after(self, time: float) -> float:
        # A published term may fall just short of the whole year that it stands for, as 4.9999998 does.
        return float(self.values[self.times > time + 1e-4].sum() / self.values.sum())


class Discount(Spec):
    """The base of all discounts. A new kind defines `zero_rates`, and joins `discount_from` in sources.py."""

    inflation: object = None
    """What `indexed` contracts grow with: a yearly rate, a curve of break-even rates, a model, or the keys of one."""

    def model_post_init(self, context: object) -> None:
        if self.inflation is not None and not isinstance(self.inflation, Discount):
            with about("inflation"):
                self.__dict__["inflation"] = as_discount(self.inflation)  # the fields are frozen by now
        if self._inflation is not None and self._inflation.inflation is not None:
            raise JaxpriceError("`inflation` has an `inflation` of its own, which would count for nothing; remove it")

    @property
    def _inflation(self) -> "Discount | None":
        """`inflation`, which is a discount or None once this is built."""
        return self.inflation if isinstance(self.inflation, Discount) else None

    @abstractmethod
    def zero_rates(self, times: np.ndarray) -> np.ndarray:
        """The yearly effective zero rate z(t) to each of the `times`, in years, in their shape.

        The discount factor is (1 + z(t))^(−t).
        """

    def factors(self, times: ArrayLike) -> np.ndarray:
        """The discount factors v(t) = (1 + z(t))^(−t): the value now of 1 paid at each time, where z is the zero rate.

        `times` are years from now, as a number or an array, and the factors have their shape.

        >>> import jaxprice as jp
        >>> jp.FlatRate(rate=0.03).factors([0, 1, 10]).round(4).tolist()
        [1.0, 0.9709, 0.7441]
        """
        return self.shifted_factors(np.asarray(times, float), indexed=False, shift=no_shift())

    def shifted_factors(self, times: np.ndarray, *, indexed: bool | np.ndarray, shift: Shift) -> np.ndarray:
        """The value now of 1 at each of the `times` under a scenario's `shift`; in today's money if it is `indexed`."""
        return cast(np.ndarray, self.discounting(times, indexed).factors(shift))

    def log_index(self, times: np.ndarray) -> np.ndarray:
        """The log of the mean price index at the `times`, where this curve is one of inflation. The index is 1 now."""
        return times * np.log1p(self.zero_rates(times))

    def describe(self) -> str:
        """One line that describes the discount, for the head of a result."""
        keys = []
        for key, value in self:
            if value is not None and key in self.model_fields_set:
                keys.append(f"{key} = {value.describe() if isinstance(value, Discount) else value}")
        return f"{type(self).__name__}({', '.join(keys)})"

    def discounting(self, times: np.ndarray, indexed: bool | np.ndarray) -> Discounting:
        """The curve at these times, as the kernels take it. The payments that are `indexed` grow with inflation."""
        indexation = np.zeros(times.shape)
        if np.any(indexed):
            if self._inflation is None:
                raise JaxpriceError("a contract is indexed, but the discount has no `inflation`; set it")
            with about("inflation"):
                indexation = np.where(indexed, self._inflation.log_index(times), 0)
        return Discounting(times=times, zero=self.zero_rates(times), indexation=indexation)

    def notes_for(self, times: np.ndarray, present_values: np.ndarray, *, indexed: bool = False) -> list[str]:
        """The warnings about discounting a contract whose payments at these `times` have these `present_values`."""
        # What falls due at one time is netted first: a death benefit comes as two large flows of opposite sign.
        distinct, places = np.unique(np.ravel(times), return_inverse=True)
        payments = PaymentValues(distinct, np.abs(np.bincount(places, np.ravel(present_values))))
        if not payments.values.sum() > 0:
            return []
        notes = self.notes_as_discount(payments)
        if indexed and self._inflation is not None:
            notes += self._inflation.notes_as_inflation(payments)
        return notes

    def notes_as_discount(self, payments: PaymentValues) -> list[str]:
        """The warnings about discounting these payments on this curve."""
        return []

    def notes_as_inflation(self, payments: PaymentValues) -> list[str]:
        """The warnings about indexing these payments to this curve."""
        return []

    def dated(self, date: ValuationDate) -> Self:
        """This discount at a valuation date, which only a curve that gives the dates of its pillars uses."""
        if self._inflation is None:
            return self
        with about("inflation"):
            return self.model_copy(update={"inflation": self._inflation.dated(date)})

    def using(self, simulation: Simulation) -> "Discount":
        """This discount with a run's number of paths and seed, which only a simulated curve uses."""
        return self

    def replicates(self) -> list["Discount"]:
        """For the jackknife: a simulated curve without each of its replicates in turn. Other curves give none."""
        return []

    @property
    def reads(self) -> tuple[Read, ...]:
        if self._inflation is None:
            return ()
        return tuple(replace(read, what=f"inflation, as {read.what}") for read in self._inflation.reads)


class FlatRate(Discount):
    """One discount rate for all terms: v(t) = (1 + rate)^(−t). A plain number as `discount` means the same.

    Args:
        rate: Yearly and effective, as a fraction: 0.03 for 3%.
        inflation: What `indexed` contracts grow with: a yearly rate, a curve, a `Vasicek` model, or the keys of one.

    >>> import jaxprice as jp
    >>> jp.FlatRate(rate=0.03, inflation=0.02).describe()
    '3% a year, with inflation of 2% a year'
    """

    rate: Rate

    def zero_rates(self, times: np.ndarray) -> np.ndarray:
        return np.full(np.shape(times), self.rate)

    def describe(self) -> str:
        text = f"{100 * self.rate:g}% a year"
        if self._inflation is not None:
            text += f", with inflation of {self._inflation.describe()}"
        return text


@singledispatch
def as_discount(rate: object) -> Discount:
    """A number is a flat rate. sources.py, which knows every kind of discount, registers what a dict of keys is."""
    return FlatRate(rate=cast(float, rate))  # FlatRate refuses what is no number
