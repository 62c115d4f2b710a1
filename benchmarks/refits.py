"""10,000 bootstrap refits with their draws, on 30 ages and 50 years."""

import json
import os
import sys
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import jaxprice as jp
from harness import Row, agree, process, race

REFITS = 10_000


def data() -> jp.MortalityData:
    """The files in REFIT_DATA, separated by commas. Else Poisson deaths at smoothed US rates, on the UK's scale."""
    if files := os.environ.get("REFIT_DATA"):
        return jp.read_mortality(files.split(","), sex="total", ages=(60, 89), years=(1965, 2016))
    rates = jp.read_mortality("us", ages=(60, 89), years=(1967, 2016))
    cells = jp.fit(rates, "lc-cohort", cohort_trend=False).residuals()
    lives = 6e5 * np.exp(-cells.groupby("year").fitted.cumsum())
    deaths = np.random.default_rng(0).poisson(lives * cells.fitted)
    return jp.read_mortality(cells[["age", "year"]].assign(exposure=lives, deaths=deaths))


def check(results: Row) -> None:
    for name, model in results.items():
        agree(f"failed refits of {name}", model.summary()["bootstrap"]["failed"], 0, 0)


def refits() -> Iterator[Row]:
    grid = data()
    timed = race({name: partial(jp.fit, grid, name, bootstrap=REFITS) for name in ("lc", "m7")}, check, 3)
    for name in ("lc", "m7", "lc-cohort"):
        done = process(Path(__file__), name)
        seconds, compiling = (timed[name].seconds, timed[name].compile) if name in timed else json.loads(done["out"])
        measured = {"seconds": seconds, "compile": compiling, "megabytes": done["megabytes"]}
        yield {
            "work": "10,000 refits",
            "version": name,
            **measured,
            "target": f"< {3 if name in timed else 120} s, 2 GB",
        }


if __name__ == "__main__":
    grid, name = data(), sys.argv[1]
    compiling = race({name: partial(jp.fit, grid, name, bootstrap=64)}, check, 1)[name].compile
    began = time.perf_counter()
    check({name: jp.fit(grid, name, bootstrap=REFITS)})
    print([time.perf_counter() - began, compiling])
