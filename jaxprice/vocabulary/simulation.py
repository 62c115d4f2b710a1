"""How many paths to simulate, and from which draws. runtime/parallel.py defines replicate, extent and task."""

from collections.abc import Callable
from functools import cache
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator

import jaxprice_data
from jaxprice.checking.errors import JaxpriceError
from jaxprice.checking.spec import Positive, Seed, Spec, Whole
from jaxprice.runtime.compute import in_float64, light
from jaxprice.runtime.parallel import in_parallel
from jaxprice.runtime.platforms import SMALLEST_BLOCK, settings, with_block
from jaxprice_kernels.numerics import sobol
from jaxprice_kernels.numerics.draws import Draws
from jaxprice_kernels.numerics.padding import next_multiple
from jaxprice_kernels.numerics.tree import Array

REPLICATES = 32
"""Independent runs, whose spread gives the standard error."""

MAX_PATHS = 10**11
SOBOL_DIMENSIONS = 1024
_CHART_BLOCKS = 4


def _path_count(paths: int) -> int:
    if not 100 <= paths <= MAX_PATHS:
        raise ValueError(f"{paths:,} is outside the limits of 100 and {MAX_PATHS:,}")
    return paths


class Simulation(Spec):
    """How many paths to simulate, and from which draws. The same keys give the same result.

    Args:
        paths (1,000,000): From 100 to 10¹¹. It is rounded up a little, to fill 32 independent replicates.
        tolerance: A standard error, in money. Paths are added until no price has a larger one, up to `paths` if that is
            given, or else 10⁸.
        seed (0): The seed of all draws.
        sampler ("sobol"): Scrambled Sobol points; or "random", pseudo-random draws.
        precision ("single"): The paths are float32 departures from a float64 projection; or "double", all float64.

    >>> import jaxprice as jp
    >>> simulation = jp.Simulation(paths=100_000, seed=1)
    >>> replicates, paths_each = simulation.extent.tolist()
    >>> replicates * paths_each
    106496
    """

    paths: Annotated[Whole, AfterValidator(_path_count)] = 1_000_000
    tolerance: Positive | None = None
    seed: Seed = 0
    sampler: Literal["sobol", "random"] = "sobol"
    precision: Literal["single", "double"] = "single"

    @property
    def extent(self) -> np.ndarray:
        """The array (number of replicates, paths in each)."""
        paths_each = next_multiple(self.paths, of=REPLICATES) // REPLICATES
        if self.sampler == "sobol":
            # Sobol points are evenest in runs of a power of two. Four leading binary digits make few such runs.
            shortest_run = 1 << max(paths_each.bit_length() - 4, 0)
            paths_each = next_multiple(paths_each, of=shortest_run)
        return np.array([REPLICATES, paths_each])

    def key(self, purpose: str) -> np.ndarray:
        """The random key for one `purpose`, such as "rates". The keys of different purposes are independent."""
        return np.random.SeedSequence([self.seed, *purpose.encode()]).generate_state(2)

    def draws(self, dims: int, purpose: str = "mortality") -> Draws:
        """The endless table of standard normals, `dims` for each path, that a kernel reads."""
        return Draws(
            key=self.key(purpose),
            directions=sobol_directions(dims) if self.sampler == "sobol" else None,
            dims=dims,
            block=settings().block,
            dtype="float32" if self.precision == "single" else "float64",
        )

    def normals(self, dims: int, count: int, purpose: str) -> np.ndarray:
        """Standard normal draws [dims, count] for one `purpose`, all in memory at once."""
        draws = self.draws(dims, purpose)
        if count <= SMALLEST_BLOCK:
            draws = with_block(draws, SMALLEST_BLOCK)
        blocks = [light(sobol.normal_block)(draws, first) for first in range(0, count, draws.block)]
        return np.hstack(blocks)[:, :count]


@in_float64
def few_paths(kernel: Callable[..., Array], dims: int, *arguments: object) -> np.ndarray:
    """Four small blocks of a kernel of `paths.samples`, always from the same draws: [columns, paths]."""
    draws = with_block(Simulation(sampler="random").draws(dims, "chart"), SMALLEST_BLOCK)
    extent = np.array([_CHART_BLOCKS, draws.block])
    tasks = [np.array([replicate, 0, draws.block]) for replicate in range(_CHART_BLOCKS)]
    return np.hstack(list(in_parallel(kernel, (draws, *arguments, extent), tasks)))


@cache
def sobol_directions(dims: int) -> np.ndarray:
    """Joe and Kuo's direction numbers [dims, 32], with their bits mirrored."""
    if dims > SOBOL_DIMENSIONS:
        raise JaxpriceError(
            f"a path needs {dims} draws, past the limit of {SOBOL_DIMENSIONS} for Sobol points; "
            'set simulation.sampler = "random"'
        )
    lines = (jaxprice_data.FOLDER / "sobol.txt").read_text().splitlines()
    dimensions = []
    for line in lines[: dims - 1]:  # the table starts at the second dimension
        polynomial, *initial = map(int, line.split())
        dimensions.append(sobol.Dimension(polynomial, initial))
    return sobol.direction_numbers(dimensions)
