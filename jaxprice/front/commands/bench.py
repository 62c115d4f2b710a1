"""The command that checks a GPU against the CPU, for both results and speed."""

import json
import time
from argparse import Namespace
from collections.abc import Iterator
from typing import NamedTuple, NotRequired, TypedDict

import jax

from jaxprice.checking.errors import about, printable
from jaxprice.front.deal import Deal, read_deal
from jaxprice.output.result import Result
from jaxprice.output.terminal import render
from jaxprice.output.text_table import significant, table
from jaxprice.runtime import compute
from jaxprice.version import __version__

from .backend import configured, finds_gpu, platform_for, start_backends
from .deals import setting

JOBS = ("longevity-swap", "model-risk", "pension-hedge")
"""A calibration to a quote, a bootstrap of three models, and a book of 2,000 lives."""

SHARE_OF_ERROR = 0.1
"""Both devices use the same draws, so only rounding may part their figures: by this much of the standard error,"""

SHARE_OF_FIGURE = 1e-10
"""plus this much of the figure itself, since an exact one has no error."""

_REPEATS = 2


class Timing(TypedDict):
    seconds: float  # of the best repeated run
    compile_seconds: float  # what the first run took beyond that


class Compared(TypedDict):
    figure: str
    cpu: float | None  # None where a principle failed
    gpu: float | None
    stderr: float | None
    bound: float
    agrees: bool


class Benched(TypedDict):
    job: str
    paths: int | None
    cpu: Timing
    gpu: NotRequired[Timing]
    speed_up: NotRequired[float]
    agrees: NotRequired[bool]
    figures: NotRequired[list[Compared]]


class _Figure(NamedTuple):
    name: str
    value: float | None
    stderr: float | None


def _timed(deal: Deal, device: str) -> tuple[Result, Timing]:
    """Price the deal several times on a device, and return the last result with the timing.

    Each run reads, fits and prices afresh. A result holds plain numbers, so the device has finished by then.
    """
    seconds = []
    for _ in range(1 + _REPEATS):
        began = time.perf_counter()
        result = deal.price(device=device)
        seconds.append(time.perf_counter() - began)
    first, best = seconds[0], min(seconds[1:])
    return result, {"seconds": best, "compile_seconds": max(first - best, 0.0)}


def _figures(result: Result) -> Iterator[_Figure]:
    record = result.to_dict()
    for number, row in enumerate(record["calibration"], 1):
        yield _Figure(f"λ {number} ({row['principle']})", row["lambda"], row["stderr"])
    for row in record["prices"]:
        yield _Figure(f"{row['contract']} ({row['principle']})", row["price"], row["stderr"])
    for number, row in enumerate(record.get("scenarios", []), 1):
        yield _Figure(f"scenario row {number} ({row['contract']})", row["price"], row["stderr"])


def _compared(cpu: _Figure, gpu: _Figure) -> Compared:
    bound = SHARE_OF_ERROR * (cpu.stderr or 0) + SHARE_OF_FIGURE * abs(cpu.value or 0)
    agrees = cpu.value == gpu.value if cpu.value is None or gpu.value is None else abs(cpu.value - gpu.value) <= bound
    return {
        "figure": cpu.name,
        "cpu": cpu.value,
        "gpu": gpu.value,
        "stderr": cpu.stderr,
        "bound": bound,
        "agrees": agrees,
    }


def _benched(name: str, deal: Deal, with_gpu: bool) -> Benched:
    on_cpu, cpu = _timed(deal, "cpu")
    job: Benched = {"job": name, "paths": on_cpu.run.get("paths"), "cpu": cpu}
    if with_gpu:
        on_gpu, job["gpu"] = _timed(deal, "gpu")
        job["speed_up"] = cpu["seconds"] / job["gpu"]["seconds"]
        job["figures"] = [_compared(*pair) for pair in zip(_figures(on_cpu), _figures(on_gpu), strict=True)]
        job["agrees"] = all(figure["agrees"] for figure in job["figures"])
    return job


def _row(job: Benched) -> dict[str, object]:
    row: dict[str, object] = {"job": job["job"], "paths": job["paths"]}
    for device, timing in (("CPU", job["cpu"]), ("GPU", job.get("gpu"))):
        if timing:
            row |= {device: timing["seconds"], f"{device} compiling": timing["compile_seconds"]}
    return row | {"speed-up": job.get("speed_up"), "agrees": job.get("agrees")}


def _as_text(jobs: list[Benched], gpus: list[str], why_no_gpu: str) -> str:
    cpu = f"the CPU ({compute.cores()} cores)"
    seconds = render(table("Seconds", [_row(job) for job in jobs], style=lambda cell: significant(cell, 3)))
    if not gpus:
        return f"{why_no_gpu}, so {cpu} is timed alone, and nothing is compared.\n\n{seconds}"
    heading = printable(f"{', '.join(gpus)} against {cpu}.")
    bound = f"{SHARE_OF_ERROR:g} of its standard error plus {SHARE_OF_FIGURE:g} of its size"
    apart = [{"job": job["job"], **figure} for job in jobs for figure in job["figures"] if not figure["agrees"]]
    if not apart:
        return f"{heading}\n\n{seconds}\n\nEvery price and λ agrees, within {bound}."
    columns = ("job", "figure", "cpu", "gpu", "stderr", "bound")
    listed = render(table("Disagreements", apart, columns=columns, style=lambda cell: significant(cell, 10)))
    verdict = f"Each of these differs by more than {bound}. Price with --device cpu until the cause is known."
    return f"{heading}\n\n{seconds}\n\n{listed}\n\n{verdict}"


def _gpus() -> list[str]:
    return [gpu.device_kind for gpu in jax.local_devices(backend="gpu")] if finds_gpu() else []


def bench(arguments: Namespace) -> int:
    """Time and compare the devices, and return the exit status: 1 if they disagree.

    The disk cache is left off, so that compiling is timed too.
    """
    names = JOBS if arguments.deal is None else [arguments.deal]
    deals = {name: read_deal(name, dict(map(setting, arguments.set))) for name in names}
    platforms = jax.config.values["jax_platforms"]
    with_cpu = f"{platforms},cpu" if platforms and "cpu" not in platforms.split(",") else platforms
    jobs = []
    with configured("jax_platforms", with_cpu), platform_for(arguments.device):
        start_backends(arguments.device)
        gpus = [] if arguments.device == "cpu" else _gpus()
        for name, deal in deals.items():
            with about(name):
                jobs.append(_benched(name, deal, with_gpu=bool(gpus)))
    agrees = all(job["agrees"] for job in jobs) if gpus else None
    if arguments.json:
        machine = {"version": __version__, "jax": jax.__version__, "cores": compute.cores(), "gpus": gpus}
        bound = {"share_of_stderr": SHARE_OF_ERROR, "share_of_figure": SHARE_OF_FIGURE}
        print(json.dumps({**machine, "bound": bound, "agrees": agrees, "jobs": jobs}, allow_nan=False))
    else:
        print(_as_text(jobs, gpus, "You chose --device cpu" if arguments.device == "cpu" else "JAX finds no GPU"))
    return 1 if agrees is False else 0
