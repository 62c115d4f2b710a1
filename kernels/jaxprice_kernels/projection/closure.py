"""The closure: death rates for the ages past the last known one.

Under Coale and Kisker's, ln m goes on as a parabola in age. With j years past the last known age, and n years from it
to the closing age,

    ln m(last + j) = ln m(last) + j·k + s·j(j + 1)/2,   where k = ln m(last) − ln m(last − 1),

and s is such that m(last + n) is the closing rate. Under Kannisto's, logit m goes on along the straight line that fits
it best at some known ages. Either way, the older rates follow from two numbers, which follow from the *edge* ages.
"""

from typing import NamedTuple, TypeVar

import numpy as np

from jaxprice_kernels.numerics.tree import Array, namespace_of

Rates = TypeVar("Rates", bound=Array)


class Closing(NamedTuple):
    """A closure, placed after the last known age."""

    last_age: int  # that is known
    age: int  # the closing age: nobody lives a year past it
    rate: float  # Coale and Kisker's at that age
    kannisto: range | None  # the ages of its line; None for Coale and Kisker's

    @property
    def edge_ages(self) -> np.ndarray:
        """The known ages whose rates decide the older ones."""
        return np.array(self.kannisto or [self.last_age, self.last_age - 1])

    @property
    def line(self) -> np.ndarray | None:
        """Kannisto's weights [2, edge ages], which give the line's mean and its slope by least squares."""
        if self.kannisto is None:
            return None
        centred = self.edge_ages - self.edge_ages.mean()
        return np.array([np.full(len(centred), 1 / len(centred)), centred / (centred @ centred)])

    def weights(self, ages: np.ndarray) -> np.ndarray:
        """Weights [3, ages] on the two numbers and on 1, which give ln m at these `ages`, or Kannisto's logit m."""
        if self.kannisto is not None:
            return np.array([np.ones(len(ages)), ages - self.edge_ages.mean(), np.zeros(len(ages))])
        j = ages - self.last_age
        n = max(self.age - self.last_age, 1)
        bend = j * (j + 1) / (n * (n + 1))
        slope = j - n * bend
        return np.array([1 - bend + slope, -slope, bend * np.log(self.rate)])

    def closed(self, rates: Rates) -> Rates:
        """The death `rates` [ages, years] that end at the last known age, followed by those up to the closing age."""
        xp = namespace_of(rates)
        edge = rates[self.edge_ages - self.last_age - 1]
        line, weights = self.line, self.weights(np.arange(self.last_age + 1, self.age + 1))
        two = xp.log(edge) if line is None else line @ xp.log(edge / (1 - edge))
        linked = weights[:2].T @ two + weights[2, :, None]
        return xp.vstack([rates, xp.exp(linked) if line is None else 1 / (1 + xp.exp(-linked))])

    def from_one_age_earlier(self) -> "Closing":
        """The closure as it would be if the last known age were not known."""
        ages = self.kannisto and range(self.kannisto.start - 1, self.kannisto.stop - 1)
        return self._replace(last_age=self.last_age - 1, kannisto=ages)
