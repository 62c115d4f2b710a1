"""The wait, as a whole process: a first run, a repeated run, and a run of a deal that differs a little.

Set JAXPRICE_RELEASED to the Python of another install, to time it in turns with this one.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import jaxprice_data
from harness import Row, agree

ROUNDS = 3
SHIPPED = jaxprice_data.examples()["longevity-swap"].read_text("utf-8")
EXAMPLE = (Path(__file__).parents[1] / "tests/stored/examples/longevity-swap.toml").read_text("utf-8")
"""The same with the default closure, which every version can price."""
CHANGES = {
    "age": ("age = 65\nterm = 25", "age = 67\nterm = 25"),
    "term": ("term = 25", "term = 22"),
    "quote": ("price = 17.0", "price = 17.1"),
    "rate": ("rate = 0.017", "rate = 0.018"),
    "seed": ("[simulation]", "[simulation]\nseed = 7"),
    "fitted years": ("ages = [60, 89]", "ages = [60, 89]\nyears = [1977, 2012]"),
    "paths": ("paths = 1_000_000", "paths = 500_000"),
}

# The command, and then the number of programs that XLA compiled for it, as JAX itself reports them.
_COUNTED = """
import atexit, collections, gc, sys
from jaxprice.cli import script
gc.disable()  # the command, too, holds the collector back while it imports JAX
import jax.monitoring
gc.enable()
events = collections.Counter()
jax.monitoring.register_event_listener(lambda event, **_: events.update([event]))
jax.monitoring.register_event_duration_secs_listener(lambda event, seconds, **_: events.update([event]))
asked, cached = "/jax/core/compile/backend_compile_duration", "/jax/compilation_cache/cache_hits"
atexit.register(lambda: print(events[asked] - events[cached], file=sys.stderr))
script()
"""


class Run(NamedTuple):
    seconds: float
    compilations: int
    price: float


class Install:
    """A Python that has jaxprice, with a cache of its own."""

    def __init__(self, python: str, folder: Path) -> None:
        self.python, self.folder, self.cache = python, folder, folder / "cache"
        folder.mkdir()
        dropped = ("PYTHONDONTWRITEBYTECODE", *(() if python == sys.executable else ("PYTHONPATH",)))
        self.env = {key: value for key, value in os.environ.items() if "CACHE" not in key and key not in dropped}
        # An installed package has its bytecode compiled, so a checkout must not be timed without.
        self.env |= {"XDG_CACHE_HOME": str(self.cache), "PYTHONPYCACHEPREFIX": str(folder / "bytecode")}
        self.price(EXAMPLE)
        shutil.copytree(self.cache, folder / "after the example")

    def timed(self, *words: str) -> tuple[float, subprocess.CompletedProcess[str]]:
        began = time.perf_counter()
        done = subprocess.run(
            [self.python, *words], env=self.env, cwd=self.folder, check=True, capture_output=True, text=True
        )
        return time.perf_counter() - began, done

    def price(self, deal: str) -> Run:
        (self.folder / "deal.toml").write_text(deal, "utf-8")
        seconds, done = self.timed("-c", _COUNTED, "price", "deal.toml", "--json")
        return Run(seconds, int(done.stderr.split()[-1]), json.loads(done.stdout)["prices"][0]["price"])

    def first(self, deal: str = EXAMPLE) -> Run:
        shutil.rmtree(self.cache)
        return self.price(deal)

    def after_the_example(self, deal: str) -> Run:
        """The cache holds only the example's kernels, so each round meets a changed deal for the first time."""
        shutil.rmtree(self.cache)
        shutil.copytree(self.folder / "after the example", self.cache)
        return self.price(deal)


def _changed(name: str) -> str:
    old, new = CHANGES[name]
    if old not in EXAMPLE:
        raise SystemExit(f"the example no longer has {old!r}")
    return EXAMPLE.replace(old, new)


def _rows(work: str, rounds: Sequence[Sequence[Run]], target: str, repeated: float | None = None) -> Iterator[Row]:
    """Each round has a run of this install, and perhaps one of the released. The best of each counts."""
    ours, *released = (min(runs) for runs in zip(*rounds, strict=True))
    row = {"work": work, "version": "jaxprice", "seconds": ours.seconds, "compilations": ours.compilations}
    for run in released:
        agree(work, ours.price, run.price, 1e-5 * run.price)
        row["of released"] = ours.seconds / run.seconds
    yield row | ({"of repeated": ours.seconds / repeated} if repeated else {}) | {"target": target}
    for run in released:
        yield {"work": work, "version": "released", "seconds": run.seconds, "compilations": run.compilations}


def start_up() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        installs = [Install(sys.executable, Path(folder, "jaxprice"))]
        if released := os.environ.get("JAXPRICE_RELEASED"):
            installs.append(Install(released, Path(folder, "released")))
        ours = installs[0]

        seconds = min(ours.timed("-m", "jaxprice", "--help")[0] for _ in range(ROUNDS))
        yield {"work": "--help", "version": "jaxprice", "seconds": seconds, "target": "< 0.5 s"}
        first = [[install.first() for install in installs] for _ in range(ROUNDS)]
        yield from _rows("first run", first, "≤ 0.7 of released")

        repeated, changed = [], {name: [] for name in CHANGES}
        for _ in range(ROUNDS):
            repeated.append([install.after_the_example(EXAMPLE) for install in installs])
            for name, rounds in changed.items():
                rounds.append([install.after_the_example(_changed(name)) for install in installs])
        yield from _rows("repeated run", repeated, "≤ 0.6 of released")
        best = min(runs[0].seconds for runs in repeated)
        for name, rounds in changed.items():
            yield from _rows(f"changed {name}", rounds, "≤ 1.3 of repeated", best)
        first = [[ours.first(SHIPPED)] for _ in range(ROUNDS)]
        yield from _rows("with Kannisto's closure, first run", first, "")
        yield from _rows("with Kannisto's closure, repeated", [[ours.price(SHIPPED)] for _ in range(ROUNDS)], "")
