import numpy as np
import pytest

from jaxprice_kernels.lifetimes import policies as kernels
from jaxprice_kernels.lifetimes.outcomes import chances_of, likely_values
from jaxprice_kernels.measures.rules import DUAL_POWER


@pytest.mark.parametrize("lives", [1, 2])
def test_gradients_of_the_moments(check_gradients, policies_on, shift, lives):
    check_gradients(kernels.moments, policies_on(lives), shift)


def test_gradients_of_a_price_on_the_whole_contract(check_gradients, policies_on, shift):
    def price(policies, shift, lam):
        return policies.bind(DUAL_POWER, None, shift)(lam)

    check_gradients(price, policies_on(2, "contract"), shift, np.array([1.5]))


def test_gradients_of_a_price_on_the_lifetime(check_gradients, policies_on, shift):
    def price_and_chances(policies, shift, lam):
        return policies.bind(DUAL_POWER, None, shift)(lam), chances_of(policies, DUAL_POWER, shift, lam)

    check_gradients(price_and_chances, policies_on(2, "lifetime"), shift, np.array([1.5]))


def test_gradients_of_simulated_lifetimes_and_their_values(check_gradients, policies_on, shift):
    times = np.arange(4.0)

    def simulated(policies, shift, survival):
        lifetimes = kernels.draw_lifetimes(np.array([[0.9, 0.3], [0.45, 0.7]]), times, survival)
        return lifetimes, kernels.realised(policies, shift, times, lifetimes), likely_values(policies, shift)[::500]

    check_gradients(simulated, policies_on(2), shift, np.array([1, 0.8, 0.5, 0.1]))
