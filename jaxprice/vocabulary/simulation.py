"""How many paths to simulate, and from which draws."""

from collections.abc import Callable
from functools import cache
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator

import jaxprice_data
from jaxprice.tools.errors import JaxpriceError
from jaxprice.tools.parallel import in_parallel
from jaxprice.tools.runtime import block_size, in_float64, light
from jaxprice.tools.spec import Positive, Seed, Spec, Whole
from jaxprice_kernels.numerics.draws import Draws, first_block

REPLICATES = 32
"""Independent runs, whose spread gives the standard error."""

MAX_PATHS = 10**11
SOBOL_DIMENSIONS = 1024


def _path_count(paths: int) -> int:
    if not 100 <= paths <= MAX_PATHS:
        raise ValueError(f"{paths:,} is outside the limits of 100 and {MAX_PATHS:,}")
    return paths


class Simulation(Spec):
    """`paths` is rounded up a little, to what the replicates and the Sobol points need.

    With a `tolerance`, paths are added until no price has a larger standard error; `paths` is then the most.
    """

    paths: Annotated[Whole, AfterValidator(_path_count)] = 1_000_000
    tolerance: Positive | None = None
    seed: Seed = 0
    sampler: Literal["sobol", "random"] = "sobol"
    precision: Literal["single", "double"] = "single"

    @property
    def extent(self) -> np.ndarray:
        """(replicates, paths in each)."""
        each = -(-self.paths // REPLICATES)
        if self.sampler == "sobol":  # Sobol points are evenest in runs of a power of two: use few such runs
            unit = 1 << max(each.bit_length() - 4, 0)
            each = -(-each // unit) * unit
        return np.array([REPLICATES, each])

    def key(self, purpose: str) -> np.ndarray:
        """Each use of the seed gets a key of its own, so that they are independent."""
        return np.random.SeedSequence([self.seed, *purpose.encode()]).generate_state(2)

    def draws(self, dims: int, purpose: str = "mortality") -> Draws:
        block, dtype = block_size(dims), "float32" if self.precision == "single" else "float64"
        if self.sampler == "random":
            return Draws(self.key(purpose), None, None, dims, block, dtype)
        directions = sobol_directions(dims)
        return Draws(self.key(purpose), directions, _first_block(dims, block), dims, block, dtype)

    def normals(self, dims: int, count: int, purpose: str) -> np.ndarray:
        """A few draws [dims, count], all at once."""
        draws = self.draws(dims, purpose)
        return np.hstack([light(_block)(draws, first) for first in range(0, count, draws.block)])[:, :count]


@in_float64
def few_paths(kernel: Callable[..., Any], dims: int, *arguments: Any) -> np.ndarray:
    """Four blocks of a kernel of `paths.samples`, always from the same draws: [columns, paths]."""
    draws = Simulation(sampler="random").draws(dims, "chart")
    tasks = [np.array([replicate, 0, draws.block]) for replicate in range(4)]
    return np.hstack(list(in_parallel(kernel, (draws, *arguments, np.array([4, draws.block])), tasks)))


@cache
def _first_block(dims: int, block: int) -> np.ndarray:
    return light(first_block)(sobol_directions(dims), np.arange(block, dtype=np.uint32))


def _block(draws: Draws, first: Any) -> Any:
    return draws.stream(0 * first)(first)


@cache
def sobol_directions(dims: int) -> np.ndarray:
    """Joe and Kuo's direction numbers [dims, 32], with their bits mirrored."""
    if dims > SOBOL_DIMENSIONS:
        raise JaxpriceError(
            f"a path needs {dims} draws, past the limit of {SOBOL_DIMENSIONS} for Sobol points; "
            'set simulation.sampler = "random"'
        )
    rows = [[1] * 32]
    for line in (jaxprice_data.FOLDER / "sobol.txt").read_text().splitlines()[: dims - 1]:
        polynomial, *m = map(int, line.split())
        degree = len(m)
        while len(m) < 32:
            new = m[-degree]
            for back in range(1, degree + 1):
                new ^= (polynomial >> (degree - back) & 1) * (m[-back] << back)
            m.append(new)
        rows.append(m)
    return np.array([[int(f"{m:0{bit + 1}b}"[::-1], 2) for bit, m in enumerate(row)] for row in rows], np.uint32)
