"""What a payment at a later time is worth."""

from abc import abstractmethod
from typing import Any

import numpy as np

from jaxprice_kernels.ledger import Discounting

from .spec import Rate, Spec


class Discount(Spec):
    @abstractmethod
    def zero_rates(self, times: np.ndarray) -> np.ndarray:
        """Yearly effective zero rates."""

    def discounting(self, times: np.ndarray) -> Discounting:
        return Discounting(times, self.zero_rates(times))

    def factors(self, times: Any) -> np.ndarray:
        """The value now of 1 paid at each of these times, in years."""
        times = np.asarray(times, float)
        return (1 + self.zero_rates(times)) ** -times


class FlatRate(Discount):
    """One yearly effective rate."""

    rate: Rate

    def zero_rates(self, times: np.ndarray) -> np.ndarray:
        return np.full(times.shape, self.rate)


def discount_from(keys: dict[str, Any]) -> Discount:
    return FlatRate(**keys)
