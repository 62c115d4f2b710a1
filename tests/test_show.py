"""Charts, the report and CSV output."""

import csv
import os
import shutil
import subprocess

import matplotlib
import pytest
from matplotlib import pyplot

import jaxprice as jp

matplotlib.use("agg")

NAME = '=1+1 <script>document.title="x"</script><img src=y> $\\frac$ 年金\x1b[31m'


@pytest.fixture(scope="module")
def result():
    contract = jp.Annuity(age=65, name=NAME)
    return jp.price(contract, mortality=jp.LifeTable("soa:887"), discount=0.03, principle=jp.Wang(0.2))


def test_names_stay_text(result, tmp_path):
    result.report(tmp_path / "report.html")
    for page in ((tmp_path / "report.html").read_text("utf-8"), result._repr_html_()):
        assert "&lt;script&gt;" in page
        assert "<script" not in page
    assert "\x1b" not in repr(result)
    result.to_csv(tmp_path / "prices.csv")
    with (tmp_path / "prices.csv").open(encoding="utf-8-sig") as stream:
        (row,) = csv.DictReader(stream)
    assert (row["contract"], float(row["price"])) == ("'" + NAME, result.prices.price[0])


def test_an_input_is_never_overwritten(run, write):
    table, deal = write("q.csv", "age,qx\n60,1\n"), write("deal.toml", '[mortality]\ntable = "q.csv"')
    for target in (table, deal):
        assert "an input of the deal" in run("price", deal, "--csv", target).err


def test_results_fits_and_principles_plot(result, lc, write):
    stored = jp.read_result(write("result.json", result.to_json()))
    (reserves,) = stored.plot("reserves").axes[0].lines
    assert reserves.get_ydata().tolist() == result.prices.reserves[0]
    assert lc.plot("parameters").axes[2].lines[0].get_ydata().tolist() == lc.summary()["estimates"]["k"][0]
    assert jp.Wang(0.5).plot().axes[0].lines[-1].get_xdata()[0] == pytest.approx(0.5, abs=1e-3)
    with pytest.raises(jp.JaxpriceError, match="did you mean 'reserves'"):
        result.plot("reserve")
    pyplot.close("all")


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_the_report_in_a_browser(result, tmp_path):
    result.report(report := tmp_path / "report.html")
    # The page's own policy forbids scripts, so a page around it looks in.
    (probe := tmp_path / "probe.html").write_text(
        """<iframe src="report.html" onload="const page = this.contentDocument; document.body.textContent = [
        page.title, page.scripts.length, [...page.images].filter(image => image.naturalWidth).length,
        page.images.length, this.contentWindow.performance.getEntriesByType('resource').length].join('|')"></iframe>"""
    )
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", "--allow-file-access-from-files", "--dump-dom"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = ["chromium", *flags, f"--user-data-dir={tmp_path / 'profile'}", probe.as_uri()]
    charts = report.read_text("utf-8").count("<figure>")
    assert charts == 4
    assert (
        f"Valuation report|0|{charts}|{charts}|0"
        in subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
    )
