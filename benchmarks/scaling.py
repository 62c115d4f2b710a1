"""Whole processes: start-up, and time and peak memory as the paths grow."""

import json
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from harness import Row, command, process


def start_up() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        env = {key: value for key, value in os.environ.items() if "CACHE" not in key} | {"XDG_CACHE_HOME": folder}
        for version, words, runs, target in (
            ("--help", ["--help"], 3, "< 0.5 s"),
            ("the example, first run", ["price", "longevity-swap"], 1, "< 10 s"),
            ("the example, repeated", ["price", "longevity-swap"], 3, "< 3 s"),
        ):
            seconds = min(command(*words, env=env)["seconds"] for _ in range(runs))
            yield {"work": "start-up", "version": version, "seconds": seconds, "target": target}
        for paths in (10**5, 3 * 10**6):
            out = Path(folder, "paths.parquet")
            done = command("simulate", "longevity-swap", "--out", out, "--set", f"simulation.paths={paths}", env=env)
            yield {
                "work": "simulate to Parquet",
                "version": f"{paths:,} paths",
                "seconds": done["seconds"],
                "megabytes": done["megabytes"],
            }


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
