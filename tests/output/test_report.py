"""The report and CSV output."""

import csv
import os
import shutil
import subprocess

import matplotlib
import pytest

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
