"""100,000 one-year scenarios with their refits, for `lc` on 30 ages and 47 years. For pystmomo, see peer.py."""

import json
import os
import subprocess
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

import jaxprice as jp
import refits
from harness import Row, agree, process, race
from jaxprice.mortality.fitting.estimation import in_years

SCENARIOS = 100_000


def data() -> jp.MortalityData:
    grid = refits.data()
    return in_years(grid, grid.years > grid.years[-1] - 47)


def ours() -> Row:
    model, keys = jp.fit(data(), "lc"), {"simulation": jp.Simulation(paths=4096), "capital": jp.Capital()}
    timing = race({"": lambda: jp.price(jp.Annuity(age=70), mortality=model, discount=0.03, **keys)}, bool, 2)[""]
    figures = timing.result.prices.capital[0]
    return {"seconds": timing.seconds, "compile": timing.compile, "scenarios": figures["scenarios"]}


def _one_more_year(grid: jp.MortalityData) -> jp.MortalityData:
    exposure = np.column_stack([grid.exposure, grid.exposure[:, -1]])
    deaths = np.column_stack([grid.deaths, np.random.default_rng(0).poisson(0.98 * grid.deaths[:, -1])])
    years = np.append(grid.years, grid.years[-1] + 1)
    return replace(grid, years=years, deaths=deaths, exposure=exposure, rates=deaths / exposure)


def capital() -> Iterator[Row]:
    done = process(Path(__file__))
    timed = json.loads(done["out"])
    work = f"{timed.pop('scenarios'):,} one-year scenarios"
    yield {"work": work, "version": "jaxprice", **timed, "megabytes": done["megabytes"], "target": "< 20 s, 2 GB"}
    if "PEER_PYTHON" not in os.environ:
        return
    grid = _one_more_year(data())
    given = json.dumps([x.tolist() for x in (grid.deaths, grid.exposure, grid.ages, grid.years)])
    command = [os.environ["PEER_PYTHON"], Path(__file__).with_name("with_pystmomo.py"), "fit"]
    theirs = json.loads(subprocess.run(command, input=given, text=True, stdout=subprocess.PIPE, check=True).stdout)
    agree("deviance", theirs["deviance"], jp.fit(grid, "lc").summary()["deviance"], 0.5)
    seconds = SCENARIOS * theirs["fit"]
    version = "pystmomo's fit alone, scaled from 20 on one core"
    yield {"work": work, "version": version, "seconds": seconds, "ratio": seconds / timed["seconds"], "target": "≥ 100"}


if __name__ == "__main__":
    print(json.dumps(ours()))
