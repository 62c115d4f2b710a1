"""Tolerances, scenarios, and what is compiled again."""

import jax
import pytest

import jaxprice as jp

SWAP = jp.LongevitySwap(age=65, term=25, name="swap")


def priced(model, rate=0.017, quote=17.0, scenarios=None, **simulation):
    keys = {"simulation": jp.Simulation(**simulation), "scenarios": scenarios}
    return jp.price(SWAP, mortality=model, discount=rate, quotes=jp.Quote(jp.Annuity(age=65), price=quote), **keys)


def test_a_tolerance_is_met_or_said_not_to_be(lc):
    loose, tight = (priced(lc, tolerance=tolerance, sampler="random") for tolerance in (1e-3, 6e-5))
    assert tight.prices.stderr[0] <= 6e-5
    assert loose.run["paths"] < tight.run["paths"]
    with pytest.warns(jp.JaxpriceWarning, match="not met"):
        assert priced(lc, tolerance=1e-12, paths=50_000).run["tolerance_met"] is False


def test_scenarios_match_separate_runs(dk, lc):
    grid = jp.Scenarios(rate=[0.017, 0.0175], mortality=[1, 0.99], quote=[17.0, 30])
    rows = priced(lc, scenarios=grid, paths=65_536).scenarios.set_index(["rate", "mortality", "quote"])
    alone = priced(jp.fit(dk, "lc", scale=0.99), rate=0.0175, paths=65_536).prices.iloc[0]
    assert rows.price[0.0175, 0.99, 17.0] == pytest.approx(alone.price, abs=3 * alone.stderr)
    assert rows.price.isna().tolist() == [False, True] * 4
    held = priced(jp.LifeTable("soa:887"), scenarios=jp.Scenarios(mortality=[2], recalibrate=False))
    keys = {"discount": 0.017, "principle": jp.Wang(held.prices["lambda"][0])}
    doubled = jp.price(SWAP, mortality=jp.LifeTable("soa:887", scale=2), **keys)
    assert held.scenarios.price[0] == pytest.approx(doubled.prices.price[0])


def test_new_numbers_compile_nothing(lc, caplog):
    priced(lc, paths=8192)
    with jax.log_compiles():
        priced(lc, rate=0.0172, quote=17, paths=100_000, seed=7)
        assert "Compiling" not in caplog.text
        jax.jit(lambda x: x + 1)(1)
        assert "Compiling" in caplog.text
