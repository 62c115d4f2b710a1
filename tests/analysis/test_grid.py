"""Scenarios that are solved together, against separate prices."""

import itertools

import numpy as np
import pytest

import jaxprice as jp
from jaxprice.analysis import grid
from jaxprice.engines.paths.simulation import TallySimulator
from jaxprice.runtime import compute

SWAP = jp.LongevitySwap(age=65, term=25)
FIGURES = ["lambda", "price", "stderr", "best_estimate"]


@pytest.fixture(autouse=True)
def together(monkeypatch):
    """However few the scenarios are. They are also too few to repay optimising their kernels."""
    monkeypatch.setattr(grid, "FEW_SCENARIOS", 0)
    monkeypatch.setattr(grid, "FEW_EXACT_SCENARIOS", 0)
    monkeypatch.setattr(compute, "_HOT", compute._LIGHT)


def priced(mortality, rate=0.017, quote=17.0, **keys):
    quoted = jp.Quote(jp.Annuity(age=65), price=quote)
    return jp.price(SWAP, mortality=mortality, discount=rate, quotes=quoted, **keys)


def one_by_one(monkeypatch, price):
    monkeypatch.setattr(grid, "FEW_SCENARIOS", 1000)
    return price().scenarios


def figures(rows):
    return rows[FIGURES].to_numpy(float)


def test_paths_in_several_parts(lc, monkeypatch):
    monkeypatch.setattr(grid, "MOST_HELD", 14_000_000)  # room for four of the six pairs, so the second part is padded
    keys = {"principle": ["wang", jp.Principle("std", on="cashflow")], "simulation": jp.Simulation(paths=2000)}
    scenarios = jp.Scenarios(rate=[0.017, 0.018], mortality=[1.02, 1, 0.97], quote=[17.0, 17.4, 30])
    parts = []
    simulate = TallySimulator.grid_states
    monkeypatch.setattr(TallySimulator, "grid_states", lambda *arguments: parts.append(1) or simulate(*arguments))
    rows = priced(lc, scenarios=scenarios, **keys).scenarios
    assert len(parts) > 1

    alone = priced(lc, rate=0.018, **keys).prices
    np.testing.assert_allclose(
        figures(rows.query("rate == 0.018 and mortality == 1 and quote == 17")), figures(alone), 1e-3
    )

    singly = one_by_one(monkeypatch, lambda: priced(lc, scenarios=scenarios, **keys))
    np.testing.assert_allclose(figures(rows), figures(singly), rtol=1e-3)
    np.testing.assert_allclose(rows.price.astype(float), singly.price.astype(float), rtol=1e-7)
    assert rows.error.fillna("").tolist() == singly.error.fillna("").tolist()
    for cause in ("standard deviation of", "one simulated path carries"):
        assert rows.error.str.contains(cause).any()


def test_a_table_with_several_batches_of_quotes():
    rates, scales, quotes = [0.017, 0.03], [1, 1.5], [*np.linspace(15, 19, 16), 60]
    rows = priced(jp.LifeTable("soa:887"), scenarios=jp.Scenarios(rate=rates, mortality=scales, quote=quotes)).scenarios
    tables = {scale: jp.LifeTable("soa:887", scale=scale) for scale in scales}
    for (rate, scale, quote), (_, row) in zip(itertools.product(rates, scales, quotes), rows.iterrows(), strict=True):
        assert (row.rate, row.mortality, row.quote) == (rate, scale, quote)
        if quote == 60:
            with pytest.raises(jp.JaxpriceError) as refusal:
                priced(tables[scale], rate, quote)
            assert row.error == str(refusal.value)
        else:
            alone = priced(tables[scale], rate, quote).prices.iloc[0]
            assert row[FIGURES].tolist() == pytest.approx(alone[FIGURES].tolist(), rel=1e-9)


def test_a_jump_index_with_lambda_held(monkeypatch):
    index = jp.JumpIndex(drift=-0.01, volatility=0.04, jump_probability=0.2, jump_mean=0.15, jump_sd=0.05)
    bond = jp.CatastropheBond(base_year=2002, years=(2003, 2003), attachment=1.05, exhaustion=1.3)
    scenarios = jp.Scenarios(rate=[0.01, 0.03], mortality=[1, 1.1], recalibrate=False)

    def price():
        keys = {"principle": jp.Wang(0.3), "simulation": jp.Simulation(paths=1000), "scenarios": scenarios}
        return jp.price(bond, mortality=index, discount=0.03, **keys)

    rows = price().scenarios
    assert rows.price.nunique() == 4
    np.testing.assert_allclose(figures(rows), figures(one_by_one(monkeypatch, price)), rtol=1e-6)
