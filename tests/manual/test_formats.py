"""What users stored in each format still opens, and still means the same. Never rewrite these files."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import jaxprice as jp

STORED = Path(__file__).parents[1] / "stored"
RELEASE = STORED / "0.2.0"
HEAVY = ["capital", "coherent", "market-calibration", "pension-scheme"]


def test_format_1(tmp_path):
    deal, result = jp.read_deal(STORED / "deal-1.toml"), jp.read_result(STORED / "result-1.json")
    assert result.to_dict() == json.loads((STORED / "result-1.json").read_text("utf-8"))
    again = deal.price()
    assert set(result.prices) <= set(again.prices)
    error = np.hypot(again.prices.stderr, result.prices.stderr)
    assert (np.abs(again.prices.price - result.prices.price) < 3 * error).all()
    assert again.prices.central.tolist() == pytest.approx(result.prices.central.tolist(), rel=1e-9)
    assert "swap25" in repr(result)
    deal.simulate(tmp_path / "paths.parquet")
    old, new = (pd.read_parquet(path) for path in (STORED / "paths-1.parquet", tmp_path / "paths.parquet"))
    assert set(old) <= set(new)
    assert old.value_swap25.mean() == pytest.approx(new.value_swap25.mean(), rel=0.01)


def test_a_later_format_is_refused(write):
    with pytest.raises(jp.JaxpriceError, match="upgrade"):
        jp.read_result(write("result.json", '{"run": {"format": 2}}'))


@pytest.mark.parametrize("name", ["scenarios", *HEAVY])
def test_a_released_result_opens_whole_and_prints(name):
    file = RELEASE / f"{name}.json"
    stored, result = json.loads(file.read_text("utf-8")), jp.read_result(file)
    assert result.to_dict() == stored
    assert result.prices.price.tolist() == [row["price"] for row in stored["prices"]]
    assert len(result.scenarios) == len(stored.get("scenarios") or [])
    assert (result.hedge, result.measure) == (stored.get("hedge"), stored.get("measure"))
    printed = repr(result)
    for row in stored["prices"]:
        assert row["contract"] in printed
        assert f"{row['price']:,.7g}" in printed or f"{row['price']:,.0f}" in printed


def figures(part, place=""):
    """The numbers in a part of a result, by their place. Histograms and standard errors are left out."""
    if isinstance(part, dict | list):
        entries = part.items() if isinstance(part, dict) else enumerate(part)
        kept = [(key, value) for key, value in entries if not str(key).endswith(("stderr", "histogram", "_losses"))]
        return {where: value for key, entry in kept for where, value in figures(entry, f"{place}.{key}").items()}
    return {place: part} if isinstance(part, int | float) else {}


@pytest.mark.parametrize("name", ["scenarios", *(pytest.param(name, marks=pytest.mark.slow) for name in HEAVY)])
def test_a_released_deal_gives_its_stored_prices(name):
    """On the same draws, so that only rounding may differ from one processor to the next."""
    stored = json.loads((RELEASE / f"{name}.json").read_text("utf-8"))
    again = jp.read_deal(RELEASE / f"{name}.toml").price(sensitivities=name == "scenarios").to_dict()
    for part, key in (("prices", "price"), ("scenarios", "price"), ("calibration", "lambda")):
        for old, new in zip(stored.get(part) or [], again.get(part) or [], strict=True):
            assert abs(new[key] - old[key]) <= 0.05 * old["stderr"], old
            assert new["stderr"] == pytest.approx(old["stderr"], rel=0.05), old
    for part in ("prices", "scenarios", "hedge", "measure"):
        old, new = figures(stored.get(part)), figures(again.get(part))
        assert {place: new.get(place) for place in old} == pytest.approx(old, rel=1e-4, abs=1e-6)


@pytest.mark.parametrize("measure", ["real-world", "risk-neutral"])
def test_a_released_scenario_file_keeps_its_columns_metadata_and_statistics(measure, tmp_path):
    jp.read_deal(RELEASE / "paths.toml").simulate(tmp_path / "paths.parquet", measure=measure)
    old, new = (pq.read_table(file) for file in (RELEASE / f"{measure}.parquet", tmp_path / "paths.parquet"))
    assert [field for field in new.schema if field.name in old.column_names] == list(old.schema)

    old_run, new_run = (json.loads(table.schema.metadata[b"jaxprice"]) for table in (old, new))
    assert old_run["measure"] == measure
    assert ("drift_shift" in old_run) == ("quoted_1" in old.column_names) == (measure == "risk-neutral")
    assert set(old_run) <= set(new_run)
    for key in old_run.keys() - {"version", "read", "drift_shift"}:
        assert new_run[key] == old_run[key], key
    np.testing.assert_allclose(new_run.get("drift_shift", []), old_run.get("drift_shift", []), rtol=1e-4)

    old, new = (table.select(old.column_names).to_pandas() for table in (old, new))
    assert new.path.tolist() == old.path.tolist()
    np.testing.assert_allclose(new.mean(), old.mean(), rtol=1e-6)
    np.testing.assert_allclose(new.std(), old.std(), rtol=1e-4)
    np.testing.assert_allclose(new.corr(), old.corr(), atol=1e-4)


def test_the_imports_that_the_released_manual_showed_work_without_a_warning():
    """In a new process, since a module that has moved would warn only when it is first imported."""
    code = (RELEASE / "architecture.txt").read_text("utf-8") + "print(CUBIC.g(0.5, 0.4), CUBIC.high)"
    done = subprocess.run([sys.executable, "-W", "error", "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stderr, done.stdout.split()) == (0, "", ["0.65", "0.5"])
