"""Whole processes: time and peak memory as the paths grow."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path

from harness import Row, process


def scaling() -> Iterator[Row]:
    for paths, principle in [*((10**power, "wang") for power in range(4, 9)), (10**8, "all")]:
        done = process(Path(__file__), paths, principle)
        found = {"seconds": json.loads(done["out"]), "megabytes": done["megabytes"], "target": "< 2 GB"}
        yield {"work": "main job, scaled", "version": f"{paths:,} paths, {principle}", **found}


if __name__ == "__main__":
    import time

    import job

    model, paths, principle = job.fitted(), int(sys.argv[1]), sys.argv[2]
    job.priced(model, 10**4, principle=principle)
    began = time.perf_counter()
    job.priced(model, paths, principle=principle)
    print(time.perf_counter() - began)
