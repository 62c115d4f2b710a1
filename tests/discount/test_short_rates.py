import numpy as np
import pytest
from scipy.linalg import expm

import jaxprice as jp

LAW = jp.Gompertz(b=3e-5, c=1.1)
ANNUITY = jp.Annuity(age=65, term=15, timing="arrears")
T = np.arange(1, 16.0)


@pytest.mark.parametrize("reversion", [0.15, 1e-4, 0])
def test_vasicek_matches_the_moments_of_its_integral(reversion):
    u = (np.arange(100_000) + 0.5) * 20 / 100_000
    loading = (1 - np.exp(-reversion * u)) / reversion if reversion else u
    exact = np.exp(20 * np.mean(0.012**2 * loading**2 / 2 - 0.04 + 0.02 * np.exp(-reversion * u)))
    assert jp.Vasicek(rate=0.02, mean=0.04, reversion=reversion, volatility=0.012).factors(20) == pytest.approx(exact)


@pytest.mark.slow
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
