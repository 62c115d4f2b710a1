"""Run the benchmarks, print a table, and write JSON with the hardware and the versions.

python benchmarks/run.py                    all of them
python benchmarks/run.py main_job quotes    those
"""

import argparse
import importlib
import json
import os
import platform
import re
import warnings
from importlib.metadata import version
from pathlib import Path

import jax
import pandas as pd

import jaxprice as jp

SUITES = (
    "main_job",
    "peer",
    "gpu",
    "scaling",
    "start_up",
    "principles",
    "quotes",
    "measure",
    "grid",
    "catastrophe",
    "refits",
    "reading",
    "book",
    "capital",
    "errors",
    "simulate",
)
"""Each is a function in the module of the same name."""


def machine() -> dict[str, object]:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return {
        "processor": named[1] if named else platform.processor(),
        "cores": os.cpu_count(),
        "devices": [device.device_kind for device in jax.devices()],
        "system": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
        **{name: version(name) for name in ("jaxprice", "jax", "jaxlib", "numpy", "scipy", "numba")},
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=", ".join(SUITES))
    parser.add_argument("--out", default="benchmarks.json")
    given = parser.parse_args()
    if strays := set(given.suites) - set(SUITES):
        parser.error(f"no such suite: {', '.join(strays)}")
    warnings.simplefilter("ignore", jp.JaxpriceWarning)
    record = {"machine": machine(), "rows": []}
    print(record["machine"])
    for name in given.suites or SUITES:
        rows = list(getattr(importlib.import_module(name), name)())
        print("\n" + pd.DataFrame(rows).to_string(index=False, na_rep="", float_format="{:.4g}".format), flush=True)
        record["rows"] += rows
        Path(given.out).write_text(json.dumps(record, indent=1))


if __name__ == "__main__":
    main()
