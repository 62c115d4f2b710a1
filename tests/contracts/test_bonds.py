"""Longevity bonds: the figures of docs/papers.md, and plain numpy."""

import numpy as np
import pytest
from scipy import stats

import jaxprice as jp
import reference

GROWTH = [[10, 0.007], [10, 0.0093], [10, 0.0103]]
LIN_COX = {"age": 65, "lives": 10_000, "term": 30, "face": 1e7, "payment": 1000, "strike_growth": GROWTH}


def row(contract, mortality, discount=0.03, paths=65_536, seed=0, **keys):
    simulation = jp.Simulation(paths=paths, seed=seed)
    return jp.price(contract, mortality=mortality, discount=discount, simulation=simulation, **keys).prices.iloc[0]


def test_the_longevity_bond_matches_scipys_binomial_and_implies_its_lambda():
    table, k, n = jp.LifeTable("soa:885"), np.arange(1, 31), np.arange(10_001)[:, None]
    s, bond = table.survival(65, k), jp.LongevityBond(**LIN_COX, cap=700)
    strike = 10_000 * s * np.exp(np.cumsum(np.repeat([0.007, 0.0093, 0.0103], 10)))
    benefit = 1000 * np.sum(stats.binom.pmf(n, 10_000, reference.wang(s, 0.1792)) * np.clip(n - strike, 0, 700), axis=0)
    found = row(bond, table, principle=jp.Wang(0.1792))
    assert found.insurer_premium == pytest.approx(benefit @ 1.03**-k, rel=1e-9)
    assert found.price == pytest.approx(17_806_539.75, abs=0.01)
    assert row(bond, table, quotes=jp.Quote(bond, price=found.price))["lambda"] == pytest.approx(0.1792, abs=1e-7)


@pytest.mark.parametrize(("table", "lam", "price"), [("soa:887", 0.842, 4_119_867.6), ("soa:886", 0.938, 4_120_117.4)])
def test_torskes_bonds(table, lam, price):
    bond = jp.LongevityBond(**LIN_COX, cap=0.07, method="normal")
    assert row(bond, jp.LifeTable(table), principle=jp.Wang(lam, on="yearly")).price == pytest.approx(price, abs=0.1)


def test_bonds_on_a_fitted_model(lc):
    rng, m, v = np.random.default_rng(0), reference.rates(lc, 20_000, 20), 1.03 ** -np.arange(1, 21)
    rates = m[:, np.arange(20), 65 + np.arange(20)]
    alive = [np.full(len(m), 500)]
    for q in 1 - np.exp(-rates.T):
        alive.append(alive[-1] - rng.binomial(alive[-1], q))
    loss = np.clip(np.array(alive[1:]).T - 500 * lc.table().survival(65, np.arange(1, 21)), 0, 20) @ v
    contracts = [
        jp.LongevityBond(age=65, lives=500, term=20, face=100, payment=1, cap=20),
        jp.SurvivorBond(age=65, term=20, index="m"),
    ]
    keys = {"principle": jp.Wang(0.3), "simulation": jp.Simulation(paths=65_536)}
    bond, eib = jp.price(contracts, mortality=lc, discount=0.03, **keys).prices.itertuples()
    assert [bond.insurer_premium, bond.sd] == pytest.approx(
        [reference.premium("wang", 0.3, loss), loss.std()], rel=0.03
    )
    again = row(contracts[0], lc, quotes=jp.Quote(contracts[0], price=bond.price))
    assert [again.price, again["lambda"]] == pytest.approx([bond.price, 0.3], abs=2e-3)
    assert eib.price == pytest.approx(reference.premium("wang", 0.3, np.cumprod(1 - rates, axis=1) @ v), abs=5e-3)
