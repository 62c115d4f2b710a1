"""Charts show the numbers that they should, and a stored result draws them without any kernel."""

import json
from pathlib import Path

import jax
import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import jaxprice as jp
import reference
from jaxprice.runtime import compute

matplotlib.use("agg")

STORED = Path(__file__).parents[1] / "stored" / "examples"


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    pyplot.close("all")


@pytest.fixture
def reopened(write, monkeypatch, caplog):
    """A result as it is read back from JSON. From then on, no kernel may be compiled or run."""

    def reopen(result):
        path = write("result.json", result.to_json())
        caplog.clear()
        monkeypatch.setattr(compute, "executable_for", lambda kernel, *_: pytest.fail(f"{kernel} was called"))
        return jp.read_result(path)

    with jax.log_compiles():
        yield reopen
    assert [record.message for record in caplog.get_records("call") if "Compiling" in record.message] == []


def areas(axes):
    return [bar.get_height() * bar.get_width() for bar in axes.containers[0]]


def test_a_stored_result_draws_its_distribution(lc, reopened):
    swap, quote = jp.LongevitySwap(age=65, term=25), jp.Quote(jp.Annuity(age=65), price=17.0)
    result = jp.price(swap, mortality=lc, discount=0.017, quotes=quote, simulation=jp.Simulation(paths=8192))
    stored, row = reopened(result), result.prices.iloc[0]
    (axes,) = stored.plot("distribution").axes
    assert areas(axes) == pytest.approx(result.to_dict()["distributions"][0]["real_world"]["shares"], abs=1e-5)
    assert [line.get_xdata()[0] for line in axes.lines] == pytest.approx([row.best_estimate, row.price])
    assert [text.get_text() for text in axes.get_legend().texts] == ["real world", "wang"]
    assert stored.plot("parameters").axes[0].lines[0].get_ydata().tolist() == lc.summary()["estimates"]["a"]
    with pytest.raises(jp.JaxpriceError, match="no chart 'fan'"):
        stored.plot("fan")


def test_a_stored_result_draws_its_lifetimes(reopened, tmp_path):
    table = jp.LifeTable("soa:887")
    result = jp.price(jp.Annuity(age=65), mortality=table, discount=0.03)
    deaths = -np.diff(table.survival(65, np.arange(31)))
    stored = reopened(result)
    lifetime, value = stored.plot("lifetimes").axes
    assert areas(lifetime)[:30] == pytest.approx(deaths, abs=1e-5)
    assert value.lines[0].get_xdata()[0] == pytest.approx(result.prices.best_estimate[0])
    stored.report(tmp_path / "report.html")
    assert "Lifetimes and present values" in (tmp_path / "report.html").read_text("utf-8")


def released(name):
    return json.loads((STORED / f"{name}.json").read_text("utf-8"))


def plotted(record, chart):
    return jp.Result(record).plot(chart).axes


def test_the_hedge_marks_the_value_at_risk():
    record = released("pension-hedge")
    (axes,) = plotted(record, "hedge")
    expected = [record["hedge"][when]["value_at_risk"] for when in ("before", "after")]
    assert [line.get_xdata()[0] for line in axes.lines] == expected


def test_lambdas_have_a_line_for_each_group_of_quotes_or_are_a_cloud():
    record = released("spia-1996")
    points = sorted([row["age"], row["lambda"]] for row in record["calibration"])
    (axes,) = plotted(record, "lambda")
    assert len(axes.lines) == 8
    assert sorted(point for line in axes.lines for point in line.get_xydata().tolist()) == points
    for number, row in enumerate(record["calibration"]):
        row["insurer"] = f"insurer {number}"
    (cloud,) = plotted(record, "lambda")[0].lines
    assert sorted(cloud.get_xydata().tolist()) == points


def test_premiums_have_a_bar_for_each_principle():
    record = released("twelve-principles")
    figure = jp.Result(record).plot("premium")
    contract = figure.subfigs[0].get_suptitle().split(": ")[1]
    premiums = [row["premium_bp"] for row in record["prices"] if row["contract"] == contract]
    assert [bar.get_width() for bar in figure.axes[1].patches] == premiums


def test_sensitivities_are_drawn_as_small_steps():
    record = released("longevity-swap")
    record["prices"][0]["sensitivities"] = {"lambda": 2.0, "rate": -150.0, "mortality": -3.0}
    (axes,) = plotted(record, "sensitivities")
    assert [bar.get_width() for bar in axes.patches] == pytest.approx([-0.03, -0.015, 0.02])
    record["prices"][0]["sensitivities"]["mortality_by_age"] = {"65": -1.0, "66": -2.0}
    bars = plotted(record, "sensitivities")[1].patches
    np.testing.assert_allclose([[bar.get_center()[0], bar.get_height()] for bar in bars], [[65, -0.01], [66, -0.02]])


def test_a_law_draws_its_closed_form():
    deaths, survival = jp.Gompertz(b=3e-5, c=1.1).plot("survival").axes
    ages, drawn = survival.lines[0].get_data()
    exact = np.exp(-3e-5 * (1.1**ages - 1.1**60) / np.log(1.1))
    np.testing.assert_allclose(drawn, exact, atol=1e-12)
    np.testing.assert_allclose(deaths.lines[0].get_ydata()[:40], 1 - exact[1:41] / exact[:40])


@pytest.mark.parametrize(
    ("table", "lives"),
    [
        ({"male": "soa:887", "female": "soa:886"}, ["male of 60", "female of 60"]),
        ({"age": [80, 81], "qx": [0.5, 1]}, ["life of 80"]),
    ],
)
def test_a_table_draws_lives_that_it_knows(table, lives):
    assert [line.get_label() for line in jp.LifeTable(table).plot().axes[0].lines] == lives


def test_a_table_without_a_round_age_has_no_chart():
    with pytest.raises(jp.JaxpriceError, match="no chart fits"):
        jp.LifeTable({"age": [61, 62], "qx": [0.5, 1]}).plot()


def test_the_fan_is_centred_on_the_central_projection(dk, lc):
    rates, survival = lc.plot("fan").axes
    central = reference.rates(lc, 1, 46, shocks=0)
    observed, median = rates.lines[:2]
    np.testing.assert_allclose(observed.get_ydata(), dk.deaths[5] / dk.exposure[5])
    np.testing.assert_allclose(median.get_ydata(), central[0, :30, 65], rtol=0.02)
    np.testing.assert_allclose(survival.lines[0].get_ydata()[:46], reference.survival(central, 65)[0, :46], atol=5e-3)


def test_an_index_without_jumps_has_the_median_of_a_lognormal():
    index = jp.JumpIndex(drift=-0.01, volatility=0.03, jump_probability=0, jump_mean=0.15, jump_sd=0.04)
    years, median = index.plot("fan").axes[0].lines[0].get_data()
    np.testing.assert_allclose(median, np.exp((-0.01 - 0.03**2 / 2) * years), rtol=0.015)


def test_a_loading_is_drawn_at_a_moderate_lambda():
    density, distortion = jp.Principle("std").plot().axes
    assert density.lines[-1].get_xdata()[0] == pytest.approx(0.5, abs=1e-3)
    assert len(distortion.lines) == 1
