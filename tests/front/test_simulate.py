"""Files of paths."""

import errno
import json

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import jaxprice as jp
import reference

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
