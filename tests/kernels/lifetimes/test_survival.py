import numpy as np
import pytest

from jaxprice_kernels.measures.rules import DUAL_POWER

TIMES = [0, 0.5, 1, 2, 3]


@pytest.mark.parametrize("method", ["uniform", "constant", "balducci"])
def test_gradients_of_survival_and_deaths(check_gradients, lives_seen_at, shift, method):
    lives = lives_seen_at(TIMES, method=method)
    check_gradients(lambda lives, shift: (lives.survival(shift), lives.deaths(shift)), lives, shift)


@pytest.mark.parametrize("on", ["cashflow", "lifetime", "yearly"])
def test_gradients_of_risk_adjusted_survival(check_gradients, lives_seen_at, shift, on):
    def survival(lives, shift, lam):
        return lives.under(DUAL_POWER, on, shift, index=np.zeros(1, int))(lam)

    check_gradients(survival, lives_seen_at(TIMES), shift, np.array([1.5]))
