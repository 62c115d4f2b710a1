"""The histograms that a result keeps for its charts."""

import numpy as np
import pytest

import jaxprice as jp
import reference


def mean_and_sd(histogram):
    edges, shares = np.array(histogram["edges"]), np.array(histogram["shares"])
    assert (np.diff(edges) > 0).all()
    assert shares.min() >= 0
    assert shares.sum() == pytest.approx(1, abs=1e-4)
    middles = (edges[:-1] + edges[1:]) / 2
    mean = np.average(middles, weights=shares)
    return mean, np.sqrt(np.average((middles - mean) ** 2, weights=shares))


def over_paths(model, principle, paths=65_536):
    swap, quote = jp.LongevitySwap(age=65, term=25, notional=1000), jp.Quote(jp.Annuity(age=65), price=17.0)
    keys = {"principle": principle, "quotes": quote, "simulation": jp.Simulation(paths=paths)}
    result = jp.price(swap, mortality=model, discount=0.017, **keys).to_dict()
    (distribution,), (row,) = result["distributions"], result["prices"]
    return distribution, row


@pytest.mark.parametrize(("paths", "noise"), [(65_536, 0.02), (1024, 0.08)])
def test_paths_have_the_mean_and_sd_of_the_row_and_weighted_paths_its_price(lc, paths, noise):
    distribution, row = over_paths(lc, "wang", paths)
    assert [distribution[key] for key in ("contract", "over", "principle")] == [row["contract"], "paths", "wang"]
    real, adjusted = distribution["real_world"], distribution["risk_adjusted"]
    assert [real["mean"], adjusted["mean"]] == pytest.approx([row["best_estimate"], row["price"]])
    assert mean_and_sd(real) == pytest.approx((row["best_estimate"], row["sd"]), abs=noise * row["sd"])
    # Wang's transform moves a value that is nearly normal, and keeps its spread.
    assert mean_and_sd(adjusted) == pytest.approx((row["price"], row["sd"]), abs=2 * noise * row["sd"])
    assert row["price"] - row["best_estimate"] > 4 * noise * row["sd"]


def test_paths_match_numpy_bar_by_bar(lc):
    real = over_paths(lc, "wang")[0]["real_world"]
    years = np.arange(25)
    rates = reference.rates(lc, 5000, 25)[:, years, 65 + years]
    values = 1000 * np.exp(-np.cumsum(rates, axis=1)) @ 1.017 ** -(years + 1)
    below = [np.mean(values <= edge) for edge in real["edges"][1:]]
    np.testing.assert_allclose(np.cumsum(real["shares"]), below, atol=0.025)


def test_a_loading_weights_no_paths(lc):
    assert set(over_paths(lc, "std")[0]) == {"contract", "over", "real_world"}


def test_lifetimes_match_the_table():
    table = jp.LifeTable("soa:887")
    result = jp.price(jp.Annuity(age=65, payment=100), mortality=table, discount=0.03).to_dict()
    (distribution,), (row,) = result["distributions"], result["prices"]
    assert distribution["over"] == "lifetimes"
    q = table.to_frame(65).qx.to_numpy()
    deaths = np.cumprod(np.r_[1, 1 - q[:-1]]) * q
    lifetime, real = distribution["lifetime"], distribution["real_world"]
    shown = len(lifetime["shares"])
    assert lifetime["edges"] == list(range(shown + 1))
    assert lifetime["shares"] == pytest.approx(deaths[:shown], abs=1e-6)
    assert [lifetime["mean"], mean_and_sd(lifetime)[0]] == pytest.approx([table.life_expectancy(65)] * 2, rel=1e-3)
    values = 100 * np.cumsum(1.03 ** -np.arange(len(q)))
    np.testing.assert_allclose(real["shares"], np.histogram(values, real["edges"], weights=deaths)[0], atol=1e-3)
    assert real["mean"] == pytest.approx(deaths @ values)
    assert mean_and_sd(real) == pytest.approx((row["best_estimate"], row["sd"]), rel=0.01)


def test_two_lives_have_the_mean_and_sd_of_the_row():
    table = jp.LifeTable({"age": np.arange(60, 65), "qx": [0.1, 0.2, 0.3, 0.5, 1]})
    annuity = jp.Annuity(age=60, second={"age": 60}, reversion=0.6)
    result = jp.price(annuity, mortality=table, discount=0.03, principle=jp.Principle("std", 1)).to_dict()
    row, real = result["prices"][0], result["distributions"][0]["real_world"]
    half_a_bar = np.diff(real["edges"])[0] / 2
    assert mean_and_sd(real) == pytest.approx((row["best_estimate"], row["sd"]), abs=half_a_bar)
