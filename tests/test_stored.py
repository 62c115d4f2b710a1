"""What users stored in each format still opens, and still means the same. Never rewrite these files."""

import json
from pathlib import Path

import pandas as pd
import pytest

import jaxprice as jp

STORED = Path(__file__).parent / "stored"


def test_format_1(tmp_path):
    deal, result = jp.read_deal(STORED / "deal-1.toml"), jp.read_result(STORED / "result-1.json")
    assert result.to_dict() == json.loads((STORED / "result-1.json").read_text("utf-8"))
    again = deal.price()
    assert set(result.prices) <= set(again.prices)
    assert again.prices.price.tolist() == pytest.approx(result.prices.price.tolist(), rel=1e-4)
    assert "swap25" in repr(result)
    deal.simulate(tmp_path / "paths.parquet")
    old, new = (pd.read_parquet(path) for path in (STORED / "paths-1.parquet", tmp_path / "paths.parquet"))
    assert set(old) <= set(new)
    assert old.value_swap25.mean() == pytest.approx(new.value_swap25.mean(), rel=0.01)


def differences(old, new, place="result"):
    """Where a new result lacks or changes what an old one holds. Rounding differs from one processor to the next."""
    if isinstance(old, dict):
        for key in old.keys() - {"seconds", "version", "device", "devices", "steps"}:
            yield from differences(old[key], new.get(key, "nothing"), f"{place}.{key}")
    elif isinstance(old, list) and len(old) == len(new):
        for number, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{place}[{number}]")
    elif isinstance(old, float) and isinstance(new, float):
        noisy = any(word in place for word in ("stderr", "residual", "histogram"))
        if new != (pytest.approx(old, rel=0.05, abs=1e-4) if noisy else pytest.approx(old, rel=2e-5, abs=1e-8)):
            yield f"{place}: {old} became {new}"
    elif old != new:
        yield f"{place}: {old} became {new}"


@pytest.mark.parametrize("deal", sorted((STORED / "examples").glob("*.toml")), ids=lambda deal: deal.stem)
def test_released_examples_give_their_released_results(deal):
    stored = jp.read_result(deal.with_suffix(".json"))
    assert list(differences(stored.to_dict(), jp.read_deal(deal).price().to_dict())) == []


@pytest.mark.parametrize("page", sorted((STORED / "pages").glob("*.txt")), ids=lambda page: page.stem)
def test_the_code_of_the_released_manual_runs(page):
    names = {"__name__": "released"}
    exec(page.read_text("utf-8"), names)
    assert "result" in names or "price" in names


def test_a_later_format_is_refused(write):
    with pytest.raises(jp.JaxpriceError, match="upgrade"):
        jp.read_result(write("result.json", '{"run": {"format": 2}}'))
