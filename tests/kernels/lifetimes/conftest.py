import numpy as np
import pytest

from jaxprice_kernels.lifetimes.policies import Policies
from jaxprice_kernels.numerics.discounting import Discounting


@pytest.fixture
def policies_on(lives_seen_at):
    """Makes `Policies` of one item on so many lives, with a payment for each status after 1, 2 and 3 years."""

    def policies(lives, on=None):
        status, time = (grid.reshape(1, -1) for grid in np.meshgrid(np.arange(2 * lives - 1), np.arange(1, 4)))
        return Policies(
            lives=lives_seen_at(np.arange(4), count=lives),
            place=status * 4 + time,
            amount=np.array([1.0, 0.6, -0.45])[status],
            discounting=Discounting(1.0 * time, zero=0.02 + 0.002 * time, indexation=0.01 * time),
            index=np.zeros(1, int),
            on=on,
        )

    return policies
