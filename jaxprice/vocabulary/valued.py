"""What an engine tells a contract, so that the contract can add its own figures to the result."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .flows import Flow, joined


@dataclass(frozen=True, eq=False)
class Valued:
    """One contract under one principle.

    The four arrays hold a *chance* for each payment of the flows, in order: what is paid for each unit of its amount.
    For most payments that is the probability of being paid.
    """

    price: float
    stderr: float
    best: float  # the best estimate
    flows: list[Flow]
    size: float
    discount: Callable[[np.ndarray], np.ndarray]  # from times to discount factors
    central: np.ndarray  # on the projection without shocks
    expected: np.ndarray  # in the real world
    adjusted: np.ndarray | None  # under the principle; None if it prices only the whole
    shared: np.ndarray  # `adjusted` if the principle gives one measure for all contracts, else `expected`

    def by_time(self, chances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The dates of payments, and the undiscounted money on each."""
        payments = joined(self.flows)
        paying = payments.amount != 0
        times, date = np.unique(payments.paid[paying].round(9), return_inverse=True)
        return times, self.size * np.bincount(date, (payments.amount * chances)[paying])
