"""The README's output and the list of public names are true."""

import re
from pathlib import Path

import numpy as np

import jaxprice as jp

ROOT = Path(__file__).parents[2]


def test_the_readme_shows_real_output(run):
    def large_numbers(text):
        return [float(number) for number in re.findall(r"\d+\.\d+", text) if float(number) > 10]

    shown = large_numbers(re.search(r"```text\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)[1])
    assert len(shown) > 4
    np.testing.assert_allclose(large_numbers(run("price", "longevity-swap").out), shown, rtol=1e-5)


def test_every_public_name_is_in_the_docs():
    text = (ROOT / "docs" / "python.md").read_text("utf-8")
    assert [name for name in jp.__all__ if not re.search(rf"\b{name}\b", text)] == []
