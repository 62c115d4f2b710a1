"""Against pystmomo, which needs older pandas and so an environment of its own:

python3 -m venv peer && peer/bin/pip install pystmomo==0.1.1 "pandas<3" "statsmodels<0.15"
PEER_PYTHON=peer/bin/python python benchmarks/run.py peer
"""

import json
import os
import subprocess
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import jaxprice as jp
import refits
from harness import Row, agree, race


def peer() -> Iterator[Row]:
    if "PEER_PYTHON" not in os.environ:
        yield {"work": "pystmomo", "version": "not timed: see benchmarks/peer.py"}
        return
    data = refits.data()
    given = json.dumps([x.tolist() for x in (data.deaths, data.exposure, data.ages, data.years)])
    command = [os.environ["PEER_PYTHON"], Path(__file__).with_name("with_pystmomo.py")]
    theirs = json.loads(subprocess.run(command, input=given, text=True, stdout=subprocess.PIPE, check=True).stdout)
    model, simulation = jp.fit(data, "lc"), jp.Simulation(sampler="random")

    def check(results: Row) -> None:
        row = results["path"].prices.iloc[0]
        agree("deviance", theirs["deviance"], model.summary()["deviance"], 0.5)
        agree("survival", theirs["survival"], row.price, 5 * row.sd / np.sqrt(theirs["paths"]))

    versions = {
        "path": lambda: jp.price(jp.SForward(age=65, term=25), mortality=model, discount=0, simulation=simulation),
        "refit": lambda: jp.fit(data, "lc", bootstrap=refits.REFITS),
    }
    for (name, ours), count, target in zip(
        race(versions, check).items(), (10**6, refits.REFITS), (100, 40), strict=True
    ):
        each = ours.seconds / count
        yield {"work": f"one lc {name}", "version": "jaxprice", "seconds": each, "compile": ours.compile}
        yield {
            "work": f"one lc {name}",
            "version": "pystmomo",
            "seconds": theirs[name],
            "ratio": theirs[name] / each,
            "target": f"≥ {target}",
        }
