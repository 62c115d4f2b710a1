"""What users stored in each format still opens, and still means the same. Never rewrite these files."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxprice as jp

STORED = Path(__file__).parents[1] / "stored"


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
