import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

import jaxprice as jp


def test_k2013_matches_quadrature():
    def force(t):
        x = 60.5 + t
        w = min(2.671548 - 0.172480 * x + 0.001485 * x**2, 0)
        return (0.241752 + 0.004536 * 10 ** (0.051 * x)) / 1000 * (1 + w / 100) ** (8 + t)

    law = jp.K2013(sex="male", risk="death", start_year=2021)
    assert law.survival(40, 50) == pytest.approx(0.4607433745, abs=1e-9)
    assert law.survival(60.5, 41.2) == pytest.approx(np.exp(-quad(force, 0, 41.2, points=[37.24254])[0]), rel=1e-8)


def test_laws_are_fitted():
    ages = np.arange(30, 95)
    rates = 1e-3 + 2e-5 * 1.1**ages * 0.1 / np.log(1.1)
    data = jp.read_mortality(pd.DataFrame({"year": 2000, "age": ages, "deaths": 1e5 * rates, "exposure": 1e5}))
    law = jp.fit(data, "makeham")
    assert [law.a, law.b, law.c] == pytest.approx([1e-3, 2e-5, 1.1], rel=1e-6)
    assert jp.fit(data, "gompertz").summary()["loglik"] < law.summary()["loglik"] - 10
