"""A million scenarios written to a Parquet file, beside numpy with pyarrow; and the memory that it takes.

Every version writes the same columns in float64, uncompressed, with the writer's costly options off, and waits until
the file is on the disk.
"""

import itertools
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from threadpoolctl import threadpool_limits

import jaxprice as jp
import job
import plain_numpy
import tuned_numpy
from harness import Row, agree, command, race, versus

BLOCK = 2**13
"""numpy is slower in smaller blocks, and no faster in larger ones."""

YEARS = len(job.V)
NAMES = ["value_swap", "value_annuity", *(f"survival_{job.AGE}_{year}" for year in range(1, YEARS + 1))]
SCHEMA = pa.schema([("path", pa.int64()), *((name, pa.float64()) for name in NAMES)])
PAYMENTS = np.array([job.V * (np.arange(YEARS) < job.TERM), job.V])
SIZES = [min(BLOCK, job.PATHS - first) for first in range(0, job.PATHS, BLOCK)]


def _written(out: Path, blocks: Iterable[np.ndarray]) -> Path:
    """From blocks [columns, paths]."""
    options = {"use_dictionary": False, "compression": "none", "write_statistics": ["path"], "write_batch_size": 2**14}
    with pq.ParquetWriter(out, SCHEMA, **options) as file:
        for number, block in enumerate(blocks):
            file.write_table(pa.table([number * BLOCK + np.arange(block.shape[1]), *block], schema=SCHEMA))
    with out.open("r+b") as stream:
        os.fsync(stream.fileno())
    return out


def _with_values(survival: np.ndarray) -> np.ndarray:
    """Float64 [columns, paths], from survival [years, paths]."""
    block = np.empty((len(NAMES), survival.shape[1]))
    block[2:] = survival
    np.matmul(PAYMENTS, block[2:], out=block[:2])
    block[1] += 1
    return block


def _plain_blocks(fit: dict[str, Any]) -> Iterator[np.ndarray]:
    for seed, paths in enumerate(SIZES):
        yield _with_values(plain_numpy.survival(fit, paths, seed).T)


def _tuned_blocks(fit: dict[str, Any]) -> Iterator[np.ndarray]:
    """Our algorithm in float32, on threads that run ahead of the writer."""
    mean, root, closure, _ = tuned_numpy.gaussian(fit)
    old, closure, summing = closure.shape[1], closure[..., None], -np.tri(YEARS, dtype=np.float32)

    def block(seed: int) -> np.ndarray:
        rng = np.random.Generator(np.random.SFC64(seed))
        m = root @ rng.standard_normal((len(mean), SIZES[seed]), dtype=np.float32)
        m += mean[:, None]
        np.log1p(np.exp(m, out=m), out=m)
        logs = np.log(m[-2 * old :])
        np.exp(closure[0] * logs[:old] + closure[1] * logs[old:] + closure[2], out=m[YEARS - old : YEARS])
        return _with_values(np.exp(summing @ m[:YEARS]))

    # Each thread calls BLAS, whose own threads would only get in the way.
    with threadpool_limits(1), ThreadPoolExecutor(os.cpu_count()) as pool:
        started = (pool.submit(block, seed) for seed in range(len(SIZES)))
        ahead = list(itertools.islice(started, 4 * os.cpu_count()))
        while ahead:
            yield ahead.pop(0).result()
            ahead += itertools.islice(started, 1)


def _check(files: dict[str, Path]) -> None:
    """The same columns and rows; and each column's mean and spread within six standard errors of ours."""
    ours = pq.ParquetFile(files["jaxprice"])
    for version in ("numpy and pyarrow", "tuned numpy and pyarrow"):
        theirs = pq.ParquetFile(files[version])
        if not ours.schema_arrow.equals(theirs.schema_arrow) or ours.metadata.num_rows != theirs.metadata.num_rows:
            raise SystemExit(f"{version} wrote other columns or rows, so nothing is timed")
        for name in NAMES:
            mine, other = (file.read([name])[name].to_numpy() for file in (ours, theirs))
            squares = (mine - mine.mean()) ** 2
            errors = 6 * np.sqrt(2 / job.PATHS)
            agree(f"{version}: the mean of {name}", other.mean(), mine.mean(), errors * mine.std())
            agree(f"{version}: the variance of {name}", other.var(), squares.mean(), errors * squares.std())


def _versions(folder: Path) -> dict[str, Callable[[], Path]]:
    model = job.fitted()
    fit = model.summary()
    contracts = [jp.LongevitySwap(age=job.AGE, term=job.TERM, name="swap"), jp.Annuity(age=job.AGE, name="annuity")]
    simulation = jp.Simulation(paths=job.PATHS, sampler="random")
    one_block = next(_plain_blocks(fit))

    def ours() -> Path:
        jp.simulate(contracts, mortality=model, discount=job.RATE, out=folder / "ours", simulation=simulation)
        return folder / "ours"

    return {
        "jaxprice": ours,
        "numpy and pyarrow": lambda: _written(folder / "plain", _plain_blocks(fit)),
        "tuned numpy and pyarrow": lambda: _written(folder / "tuned", _tuned_blocks(fit)),
        "pyarrow alone, with no simulation": lambda: _written(folder / "alone", (one_block[:, :n] for n in SIZES)),
    }


def times(rounds: int = 3) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        timed = race(_versions(Path(folder)), _check, rounds)
    yield from versus(f"10⁶ scenarios of {len(NAMES)} columns, to a file", timed, {"numpy and pyarrow": 3})


def memory() -> Iterator[Row]:
    """The peak of the whole command. The first run is small, and leaves the compiled kernels for the others."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "paths.parquet"
        words = ["simulate", "longevity-swap", "--out", out, "--set"]
        command(*words, "simulation.paths=1000")
        for paths in (job.PATHS, 4 * job.PATHS):
            peak = command(*words, f"simulation.paths={paths}")["megabytes"]
            version = f"{paths:,} paths, a file of {out.stat().st_size / 2**20:,.0f} MB"
            out.unlink()
            yield {"work": "simulate longevity-swap", "version": version, "megabytes": peak}


def simulate() -> Iterator[Row]:
    yield from times()
    yield from memory()
