"""Tolerance, scenarios, files of paths, compilation, devices and hosts."""

import errno
import json
import os
import socket
import subprocess
import sys
import time

import jax
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import jaxprice as jp
import reference

SWAP = jp.LongevitySwap(age=65, term=25, name="swap")
SMALL = ["price", "longevity-swap", "--json", "--set", "quote=[]", "--set", "principle.lambda=0.3"]
SMALL += ["--set", 'contract=[{kind="s-forward", age=65, term=25}]', "--set", "simulation.paths=65536"]


def priced(model, rate=0.017, quote=17.0, scenarios=None, **simulation):
    keys = {"simulation": jp.Simulation(**simulation), "scenarios": scenarios}
    return jp.price(SWAP, mortality=model, discount=rate, quotes=jp.Quote(jp.Annuity(age=65), price=quote), **keys)


def start(*words, **env):
    command = [sys.executable, "-m", "jaxprice", *map(str, words)]
    return subprocess.Popen(command, env=os.environ | env, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def figures(output):
    return [row[key] for row in json.loads(output)["prices"] for key in ("price", "stderr")]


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


def test_devices_and_an_unwritable_cache_change_nothing(run, write):
    blocked = {"XDG_CACHE_HOME": str(write("a-file", "")), "JAX_COMPILATION_CACHE_DIR": ""}
    for count, env in (("2", blocked), ("4", {})):
        out, err = start(*SMALL, JAX_NUM_CPU_DEVICES=count, **env).communicate(timeout=200)
        assert json.loads(out)["run"]["devices"] == int(count), err
        assert figures(out) == pytest.approx(figures(run(*SMALL).out), abs=1e-7)


def pair(*words):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    return [start(*words, "--coordinator", address, "--processes", 2, "--process-id", rank) for rank in (0, 1)]


def test_two_processes_agree_with_one(run):
    (out, err), (silent, _) = (process.communicate(timeout=200) for process in pair(*SMALL))
    assert (json.loads(out)["run"]["devices"], silent) == (2, ""), err
    assert figures(out) == pytest.approx(figures(run(*SMALL).out), abs=1e-7)


def test_when_one_process_dies_the_other_ends():
    first, second = pair(*SMALL[:-1], "simulation.paths=100000000000")
    try:
        assert "joined" in second.stderr.readline()
        time.sleep(4)
        second.kill()
        out, _ = first.communicate(timeout=120)
        assert (first.returncode != 0, out) == (True, "")
    finally:
        for process in (first, second):
            process.kill()
            process.communicate()
