"""The commands that write files, and the installed script."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import jaxprice as jp
import reference
from samples import CATASTROPHE_DEAL


def test_examples_as_json(run):
    assert list(run("examples", "--json").json()) == [line.split()[0] for line in run("examples").out.splitlines()]
    assert run("examples", "vita", "--json").json()["mortality"]["model"] == "jump"
    done = run("examples", "vitta")
    assert done.status == 2
    assert "did you mean 'vita'" in done.err


def test_the_table_of_a_fitted_model_is_its_central_projection(run, lc, tmp_path):
    written = run("table", "longevity-swap", "--out", tmp_path / "q.csv", "--json").json()
    table = pd.read_csv(tmp_path / "q.csv")
    assert (written["rows"], set(table.principle)) == (len(table), {"central"})
    years = np.arange(45)
    rates = reference.kannisto(reference.rates(lc, 1, 46, shocks=0))[0, years, 65 + years]
    np.testing.assert_allclose(table.query("contract == 'swap25'").qx[:45], 1 - np.exp(-rates))


def test_an_index_is_simulated_to_the_end_of_its_bond(run, write, tmp_path):
    deal, out = write("deal.toml", CATASTROPHE_DEAL), tmp_path / "paths.parquet"
    columns = ["path", "index_1", "index_2", "index_3", "index_4"]
    assert run("simulate", deal, "--out", out, "--json").json()["columns"] == columns
    logs, years = np.log(pd.read_parquet(out)[columns[1:]]), np.arange(1, 5)
    np.testing.assert_allclose(logs.mean(), (-0.01 - 0.03**2 / 2) * years + 0.2 * 0.15, atol=1e-3)
    np.testing.assert_allclose(logs.var(), 0.03**2 * years + 0.2 * 0.04**2 + 0.2 * 0.8 * 0.15**2, rtol=0.03)
    assert run("simulate", deal, "--out", out).out == "Wrote 8,192 paths, in 5 columns.\n"


def test_a_fit_writes_its_table_and_its_report(run, tmp_path):
    done = run("fit", "longevity-swap", "--csv", tmp_path / "fit.csv", "--report", tmp_path / "fit.html")
    assert done.status == 0
    assert pd.read_csv(tmp_path / "fit.csv").loglik.tolist() == pytest.approx([-6325.0321], abs=0.01)
    assert "Residuals" in (tmp_path / "fit.html").read_text("utf-8")


@pytest.mark.parametrize("name", [".", "no-folder/prices.csv"])
def test_an_output_that_cannot_be_written(run, tmp_path, name):
    done = run("price", "longevity-swap", "--csv", tmp_path / name)
    assert (done.status, done.out) == (2, "")
    assert "cannot write" in done.err


def test_the_script_gives_its_version_and_ends_quietly_in_a_closed_pipe():
    command = [sys.executable, "-m", "jaxprice"]
    assert subprocess.check_output([*command, "--version"], text=True) == f"jaxprice {jp.__version__}\n"
    with subprocess.Popen([*command, "examples"], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)
