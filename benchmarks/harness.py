"""Timing and memory, measured the same way for every version."""

import json
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

Row = dict[str, Any]


@dataclass
class Timed:
    result: Any
    first: float  # the first call, which compiles
    seconds: float = float("inf")  # the best later call

    @property
    def compile(self) -> float:
        return max(self.first - self.seconds, 0)


def race(versions: dict[str, Callable[[], Any]], check: Callable[[Row], None], rounds: int = 5) -> dict[str, Timed]:
    """Run each version once and check the results; then time them in turns, so that they share the machine's moods."""

    def once(version: Callable[[], Any]) -> tuple[Any, float]:
        began = time.perf_counter()
        return version(), time.perf_counter() - began

    timed = {name: Timed(*once(version)) for name, version in versions.items()}
    check({name: timing.result for name, timing in timed.items()})
    for _ in range(rounds):
        for name, version in versions.items():
            timed[name].seconds = min(timed[name].seconds, once(version)[1])
    return timed


def versus(work: str, timed: dict[str, Timed], targets: dict[str, float]) -> Iterator[Row]:
    """A row for each version, with its time as a multiple of jaxprice's."""
    for name, timing in timed.items():
        row = {"work": work, "version": name, "seconds": timing.seconds, "compile": timing.compile}
        ratio = {} if name == "jaxprice" else {"ratio": timing.seconds / timed["jaxprice"].seconds}
        yield row | ratio | ({"target": f"≥ {targets[name]:g}"} if name in targets else {})


def agree(name: str, value: float, other: float, error: float) -> None:
    if not abs(value - other) <= error:
        raise SystemExit(f"{name}: {value!r} and {other!r} differ by more than {error:g}, so nothing is timed")


_WRAPPER = """
import json, os, subprocess, sys, time
began = time.perf_counter()
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.PIPE, text=True)
out = child.stdout.read()
_, status, usage = os.wait4(child.pid, 0)
megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
print(json.dumps({"seconds": time.perf_counter() - began, "megabytes": megabytes, "out": out}))
sys.exit(bool(status))
"""


def process(*words: object, env: dict[str, str] | None = None) -> Row:
    """Wall time, peak memory and output of `python WORDS`. A small parent starts it, as children inherit a peak."""
    command = [sys.executable, "-c", _WRAPPER, sys.executable, *map(str, words)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE, env=env).stdout)


def command(*words: object, env: dict[str, str] | None = None) -> Row:
    return process("-m", "jaxprice", *words, env=env)
