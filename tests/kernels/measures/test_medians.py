import numpy as np
import pytest

from jaxprice_kernels.measures import medians


@pytest.mark.parametrize("statistics", [medians.of_atoms, medians.of_bins])
def test_gradients_where_an_outcome_is_empty(check_gradients, statistics):
    def of(mass, value):
        mass = mass * np.array([1, 1, 0, 1, 1, 1])
        return statistics(mass / mass.sum(), value)

    check_gradients(of, np.array([1.0, 3.0, 1.0, 4.0, 2.0, 1.0]), np.array([-1.0, 0.2, 0.0, 0.7, 1.9, 4.0]))
