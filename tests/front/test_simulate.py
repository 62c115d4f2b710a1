"""Files of paths."""

import errno
import json
import os

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import jaxprice as jp
import reference
from jaxprice.analysis import path_files
from jaxprice.output import parquet

SWAP = jp.LongevitySwap(age=65, term=25, name="swap")


def priced(model, rate=0.017, quote=17.0, scenarios=None, **simulation):
    keys = {"simulation": jp.Simulation(**simulation), "scenarios": scenarios}
    return jp.price(SWAP, mortality=model, discount=rate, quotes=jp.Quote(jp.Annuity(age=65), price=quote), **keys)


def test_paths_are_streamed(lc, tmp_path):
    keys = {
        "mortality": lc,
        "discount": 0.017,
        "out": tmp_path / "paths.parquet",
        "simulation": jp.Simulation(paths=40_001),
    }
    jp.simulate(SWAP, **keys)
    paths, row = pd.read_parquet(keys["out"]), priced(lc, paths=65_536).prices.iloc[0]
    assert paths.path.tolist() == list(range(40_001))
    assert [paths.value_swap.mean(), paths.value_swap.std()] == pytest.approx([row.best_estimate, row.sd], abs=1e-3)
    np.testing.assert_allclose(paths.filter(like="survival_65") @ 1.017 ** -np.arange(1, 26), paths.value_swap)
    jp.simulate(SWAP, years=2, **keys)
    rates = pd.read_parquet(keys["out"])[["m_70_2014", "m_100_2014"]].median()
    np.testing.assert_allclose(rates, reference.rates(lc, 1, 2, shocks=0)[0, 1, [70, 100]], rtol=1e-3)
    assert json.loads(pq.read_schema(keys["out"]).metadata[b"jaxprice"])["format"] == 1


@pytest.mark.parametrize(("fault", "status"), [(OSError(errno.ENOSPC, "full"), 2), (KeyboardInterrupt(), 130)])
def test_a_failed_stream_leaves_the_old_file(run, write, monkeypatch, fault, status):
    def fail(*_):
        raise fault

    out = write("paths.parquet", "precious")
    monkeypatch.setattr(pq.ParquetWriter, "write_table", fail)
    assert run("simulate", "longevity-swap", "--out", out, "--set", "simulation.paths=1000").status == status
    assert (list(out.parent.iterdir()), out.read_text()) == ([out], "precious")


def test_the_file_does_not_depend_on_its_pages_and_groups(tmp_path, monkeypatch):
    """One page holds a replicate's paths, and then one block does, so that pages join up and the last is part full."""
    index = {"drift": -0.01, "volatility": 0.03, "jump_probability": 0.2, "jump_mean": 0.15, "jump_sd": 0.04}
    bond = {"kind": "catastrophe-bond", "base_year": 2002, "years": [2004, 2006], "attachment": 1.3, "exhaustion": 1.5}
    keys = {"mortality": {"model": "jump", "parameters": index}, "discount": {"rate": 0.03}, "contract": [bond]}
    deal = jp.Deal({**keys, "simulation": {"paths": 20_011}})
    deal.simulate(tmp_path / "large.parquet")
    monkeypatch.setattr(path_files, "PAGE_BYTES", 1)
    monkeypatch.setattr(parquet, "GROUP_BYTES", 2**16)
    deal.simulate(tmp_path / "small.parquet")
    large, small = (pd.read_parquet(tmp_path / name) for name in ("large.parquet", "small.parquet"))
    assert pq.read_metadata(tmp_path / "small.parquet").num_row_groups > 5
    assert (small.path.tolist(), small.duplicated(["index_1", "index_4"]).any()) == (list(range(20_011)), False)
    pd.testing.assert_frame_equal(small, large, rtol=1e-6)


def test_a_disk_that_fails_in_the_background_leaves_no_file(tmp_path, monkeypatch):
    """The system reports such an error only once."""
    faults = [OSError(errno.EIO, "lost")]

    def fail_once(_):
        if faults:
            raise faults.pop()

    monkeypatch.setattr(os, "fsync", fail_once)
    with pytest.raises(jp.JaxpriceError, match="cannot write"):
        parquet.write_paths(tmp_path / "paths.parquet", ["x"], [np.ones((1, 5))], {})
    assert list(tmp_path.iterdir()) == []


def test_paths_that_overflow_leave_no_file(tmp_path, monkeypatch):
    monkeypatch.setattr(parquet, "GROUP_BYTES", 1)
    with pytest.raises(jp.JaxpriceError, match="overflow"):
        parquet.write_paths(tmp_path / "paths.parquet", ["x"], [np.ones((1, 5)), np.array([[1, np.inf]])], {})
    assert list(tmp_path.iterdir()) == []
