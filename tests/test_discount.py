import numpy as np
import pytest
from scipy.linalg import expm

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


@pytest.mark.parametrize("reversion", [0.15, 1e-4, 0])
def test_vasicek_matches_the_moments_of_its_integral(reversion):
    u = (np.arange(100_000) + 0.5) * 20 / 100_000
    loading = (1 - np.exp(-reversion * u)) / reversion if reversion else u
    exact = np.exp(20 * np.mean(0.012**2 * loading**2 / 2 - 0.04 + 0.02 * np.exp(-reversion * u)))
    assert jp.Vasicek(rate=0.02, mean=0.04, reversion=reversion, volatility=0.012).factors(20) == pytest.approx(exact)


def test_black_karasinski_matches_its_differential_equation_within_an_honest_error():
    x = np.log(0.02) + 0.01 * np.arange(-300, 401)
    drift, spread = 0.2 * (np.log(0.04) - x) / 0.02, 0.25**2 / 2 / 0.01**2
    moves = np.diag((spread + drift)[:-1], 1) + np.diag((spread - drift)[1:], -1)
    year, bond, factors = expm(moves - np.diag(moves.sum(1) + np.exp(x))), np.ones(len(x)), []
    for _ in T:
        bond = year @ bond
        factors.append(bond[300])
    model = jp.BlackKarasinski(rate=0.02, mean=0.04, reversion=0.2, volatility=0.25)
    rows = [
        jp.price(ANNUITY, mortality=LAW, discount=model, simulation=jp.Simulation(paths=8192, seed=seed)).prices.iloc[0]
        for seed in range(30)
    ]
    scores = np.array([(row.price - LAW.survival(65, T) @ factors) / row.stderr for row in rows])
    assert abs(scores.mean()) < 0.6
    assert 0.65 < scores.std() < 1.4


def test_indexed_payments():
    linked = jp.Annuity(age=65, term=15, timing="arrears", indexed=True)
    prices = jp.price([linked, ANNUITY], mortality=LAW, discount=jp.FlatRate(rate=0.04, inflation=0.025)).prices.price
    assert prices.tolist() == pytest.approx([LAW.survival(65, T) @ (growth / 1.04) ** T for growth in (1.025, 1)])
    with pytest.raises(jp.JaxpriceError, match="inflation"):
        jp.price(linked, mortality=LAW, discount=0.04)
