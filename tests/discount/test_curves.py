import numpy as np
import pytest

import jaxprice as jp

LAW = jp.Gompertz(b=3e-5, c=1.1)
ANNUITY = jp.Annuity(age=65, term=15, timing="arrears")
T = np.arange(1, 16.0)


def test_par_bonds_are_worth_par():
    curve, halves = jp.Curve({0.25: 0.05, 1: 0.055, 5: 0.06, 10: 0.058}, quoted="par"), np.arange(1, 21) / 2
    v, coupon = curve.factors(halves), np.interp(halves, [0.25, 1, 5, 10], [0.05, 0.055, 0.06, 0.058]) / 2
    np.testing.assert_allclose(coupon * np.cumsum(v) + v, 1, rtol=1e-13)


def test_zero_rates_are_linear_when_continuous_and_flat_outside():
    found = jp.Curve({2: 0.01, 4: 0.03}).factors([1, 3, 9])
    assert found == pytest.approx([1 / 1.01, (1.01 * 1.03) ** -1.5, 1.03**-9])


def test_indexed_payments():
    linked = jp.Annuity(age=65, term=15, timing="arrears", indexed=True)
    prices = jp.price([linked, ANNUITY], mortality=LAW, discount=jp.FlatRate(rate=0.04, inflation=0.025)).prices.price
    assert prices.tolist() == pytest.approx([LAW.survival(65, T) @ (growth / 1.04) ** T for growth in (1.025, 1)])
    with pytest.raises(jp.JaxpriceError, match="inflation"):
        jp.price(linked, mortality=LAW, discount=0.04)
