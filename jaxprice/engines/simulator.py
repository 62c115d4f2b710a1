"""Run a simulation's kernels over all its paths: forwards for prices, and backwards for derivatives."""

from dataclasses import dataclass, replace

import jax
import numpy as np

from jaxprice.tools.errors import JaxpriceError
from jaxprice.tools.parallel import sweep, tasks_of
from jaxprice.tools.platforms import SMALLEST_BLOCK, with_block
from jaxprice.tools.runtime import light
from jaxprice_kernels.numerics.passes import Passes, over_grid, traced
from jaxprice_kernels.numerics.tree import PyTree, Shift, no_shift

MAX_GRID = 10**9
"""Numbers that the tasks of a grid of scenarios return in one round."""


@dataclass(frozen=True, eq=False)
class Sample:
    """What a simulation leaves. Everything is None where nothing is simulated.

    The sums may be on a device. Hand them to kernels whole, and fetch only the small parts that the host needs.
    """

    inputs: PyTree = None  # what the kernels were given
    pooled: PyTree = None  # sums over all paths
    replicates: PyTree = None  # the state that valuers read, for each replicate
    frame: PyTree = None  # whatever else the backward pass needs

    @property
    def is_simulated(self) -> bool:
        return self.replicates is not None


@dataclass(frozen=True, eq=False)
class Simulator:
    passes: Passes
    inputs: PyTree
    extent: np.ndarray  # (replicates, paths in each)

    def sample(self, shift: Shift) -> Sample:
        frame = light(self.passes.pilot)(with_block(self.inputs, SMALLEST_BLOCK), shift)
        return self.sweep(shift, frame, self.extent)

    def sweep(self, shift: Shift, frame: PyTree, extent: np.ndarray) -> Sample:
        """One forward pass."""
        pooled, replicates = sweep(self.passes.forward, (self.inputs, shift, frame), extent, fetch=False)
        return Sample(inputs=self.inputs, pooled=pooled, replicates=replicates, frame=frame)

    def sample_grid(self, rates: np.ndarray, scales: np.ndarray) -> list[list[Sample]]:
        """A sample for each multiplier of mortality, and within that for each shift of the rates."""
        shift = replace(no_shift(), rate=rates, mortality=np.outer(scales, no_shift().mortality))
        pilot, forward = over_grid(self.passes)
        arguments = self.inputs, shift, light(pilot)(self.inputs, shift)
        shapes = jax.tree.leaves(jax.eval_shape(forward, *arguments, self.extent, np.zeros(3, int)))
        if self.extent[0] * sum(shape.size for shape in shapes) > MAX_GRID:
            raise JaxpriceError("the scenarios would take more memory than the limit; use fewer, or fewer contracts")
        pooled, replicates = sweep(forward, arguments, self.extent, "Simulating scenarios")

        def at(scale: int, rate: int) -> Sample:
            return Sample(
                inputs=self.inputs,
                pooled=jax.tree.map(lambda sums: sums[scale, rate], pooled),
                replicates=jax.tree.map(lambda sums: sums[:, scale, rate], replicates),
            )

        return [[at(scale, rate) for rate in range(len(rates))] for scale in range(len(scales))]

    def pull(self, sample: Sample, shift: Shift, gradient: PyTree) -> Shift:
        """Carry a gradient with respect to `sample.pooled` back to the shift."""
        arguments = self.inputs, shift, sample.frame, sample.pooled, gradient
        by_shift, _ = sweep(self.passes.backward, arguments, self.extent, "Differentiating")
        return by_shift

    def traced(self, shift: Shift) -> PyTree:
        """`sample(shift).pooled`, for use under JAX's transformations."""
        return traced(self.passes, self.inputs, self.extent, np.array(list(tasks_of(self.extent))), shift)
