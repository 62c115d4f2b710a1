"""The main job against its baselines, and against the time to draw its normals."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import jaxprice as jp
import job
import plain_numpy
import tuned_numpy
import with_numba
from harness import Row, agree, race, versus
from jaxprice.runtime.parallel import sweep
from jaxprice_kernels.numerics.draws import SHARERS, fold_blocks
from jaxprice_kernels.projection.rates import OWN_DRAWS

BASELINES = {"plain numpy": (plain_numpy, 25), "tuned numpy": (tuned_numpy, 3), "numba": (with_numba, 1.5)}


def _drawn(draws: Any, extent: Any, task: Any) -> Any:
    empty = jnp.zeros((draws.dims, draws.block), draws.dtype)
    return fold_blocks(draws, task, lambda total, z, *_: total + z, empty)[:, 0], None


def main_job() -> Iterator[Row]:
    model = job.fitted()
    fit, simulation = model.summary(), jp.Simulation(paths=job.PATHS, sampler="random")
    dims = OWN_DRAWS + math.ceil((len(tuned_numpy.gaussian(fit)[0]) - OWN_DRAWS) / SHARERS)  # for each path

    def normals() -> Any:
        with jax.enable_x64():
            return sweep(_drawn, (simulation.draws(dims),), simulation.extent)

    def check(results: Row) -> None:
        ours = results["jaxprice"].to_dict()
        lam, swap = ours["calibration"][0], ours["prices"][0]
        for name in versions:
            agree(f"λ of {name}", results[name][0], lam["lambda"], 6 * lam["stderr"])
            agree(f"the swap of {name}", results[name][1], swap["price"], 6 * swap["stderr"])

    versions = {name: partial(module.price, fit, job.PATHS) for name, (module, _) in BASELINES.items()}
    versions["tuned numpy, sharing draws too"] = partial(tuned_numpy.price, fit, job.PATHS, share=True)
    timed = race({"jaxprice": partial(job.priced, model), **versions, "our normals alone": normals}, check)
    yield from versus("main job, 10⁶ paths", timed, {name: target for name, (_, target) in BASELINES.items()})

    # numpy's error falls as one over the root of the paths, and its time grows at least in proportion to them.
    truth = job.priced(model, 2**24, "sobol").prices.price[0]
    random_error = np.sqrt(
        np.mean([job.priced(model, 10**5, seed=seed).prices.stderr[0] ** 2 / 10 for seed in range(20)])
    )
    for paths in (2**16, 2**18, 2**20):
        misses = [job.priced(model, paths, "sobol", seed=seed).prices.price[0] - truth for seed in range(1, 41)]
        error, ours = (
            np.sqrt(np.mean(np.square(misses))),
            race({"": partial(job.priced, model, paths, "sobol")}, len)[""],
        )
        ratio = timed["plain numpy"].seconds * (random_error / error) ** 2 / ours.seconds
        measured = {"seconds": ours.seconds, "stderr": error, "ratio": ratio, "target": "≥ 10000"}
        yield {"work": "plain numpy's time to our error", "version": f"{paths:,} Sobol paths", **measured}
