import numpy as np
import pytest
from scipy.integrate import solve_ivp

import jaxprice as jp

SICK, DEATH = (4e-4, 3.4674e-6, 1.148153500275), (5e-4, 7.5858e-5, 1.091440081561)
LAWS = {(0, 1): SICK, (1, 0): (SICK[0] / 10, SICK[1] / 10, SICK[2]), (0, 2): DEATH, (1, 2): DEATH}
STATES = ["healthy", "sick", "dead"]
MODEL = jp.MultiState(STATES, {(STATES[i], STATES[j]): jp.Makeham(a=a, b=b, c=c) for (i, j), (a, b, c) in LAWS.items()})


def generator(age):
    rates = np.zeros((3, 3))
    for move, (a, b, c) in LAWS.items():
        rates[move] = a + b * c**age
    return rates - np.diag(rates.sum(1))


def test_the_textbook_probabilities():
    at_70 = MODEL.probabilities(60, 10, state="healthy").loc[70]
    assert [at_70.healthy, at_70.sick] == pytest.approx([0.58687347, 0.20284447], abs=1e-8)


@pytest.mark.parametrize("age", [105, 135])
def test_stiff_rates_stay_accurate(age):
    exact = solve_ivp(lambda t, p: p @ generator(age + t), (0, 1.5), [1, 0, 0], "Radau", rtol=1e-11, atol=1e-20).y
    np.testing.assert_allclose(MODEL.probabilities(age, 1.5, state="healthy").iloc[-1], exact[:, -1], rtol=1e-5)
