"""Printed tables and CSV files. Most are of the released results, so that nothing need be priced."""

import json
from pathlib import Path

import pandas as pd
import pytest

import jaxprice as jp

STORED = Path(__file__).parents[1] / "stored" / "examples"


def released(name):
    return json.loads((STORED / f"{name}.json").read_text("utf-8"))


def as_csv(record, folder):
    jp.Result(record).to_csv(folder / "table.csv")
    return pd.read_csv(folder / "table.csv")


def test_a_long_table_says_what_it_leaves_out():
    record = released("spia-1996")
    record["calibration"] *= 5
    assert "... and 40 more rows" in repr(jp.Result(record))


def test_a_failed_principle_is_a_note_under_the_table():
    record = released("longevity-swap")
    record["prices"].append({"contract": "swap", "principle": "gini", "price": None, "error": "out of reach"})
    assert "\n* gini: out of reach" in repr(jp.Result(record))


def test_sensitivities_are_printed_and_become_columns(tmp_path):
    record = released("longevity-swap")
    slopes = {"rate": -151.234, "quote": [0.5] * 7, "mortality_by_age": {"65": -1.0}}
    record["prices"][0]["sensitivities"] = slopes
    record["calibration"] *= 7
    printed = repr(jp.Result(record)).partition("Sensitivities")[2]
    assert "-151.2\n" in printed
    assert printed.partition("Hedge ratios")[2].count("illustrative quote  0.5000") == 7
    table = as_csv(record, tmp_path).filter(like="sensitivities")
    assert table.iloc[0].to_dict() == {"sensitivities.rate": -151.234, "sensitivities.quote": str([0.5] * 7)}


def test_without_prices_the_csv_has_the_calibration_or_else_the_fit(tmp_path):
    record = released("longevity-swap")
    del record["prices"]
    assert as_csv(record, tmp_path)["lambda"].tolist() == pytest.approx([record["calibration"][0]["lambda"]])
    del record["calibration"]
    assert as_csv(record, tmp_path).loglik.tolist() == pytest.approx([record["fit"]["loglik"]])


def test_a_fit_with_errors_prints_its_estimates():
    record = released("vita")
    del record["prices"]
    (line,) = [line for line in repr(jp.Result(record)).splitlines() if line.startswith("volatility")]
    expected = [record["fit"][part]["volatility"] for part in ("estimates", "stderr")]
    assert [float(word) for word in line.split()[1:]] == pytest.approx(expected, rel=0.03)


def test_a_model_shows_its_fit_in_a_notebook(lc):
    assert "-6,325.03" in lc._repr_html_()


@pytest.mark.parametrize("content", ["age,qx", "[1, 2]", '{"run": {}}'])
def test_other_files_are_no_results(write, content):
    with pytest.raises(jp.JaxpriceError, match="is not a result of jaxprice"):
        jp.read_result(write("result.json", content))
