"""Run a simulation's kernels over all its paths: forwards for prices, and backwards for derivatives."""

from dataclasses import dataclass

import numpy as np

from jaxprice.runtime.compute import light
from jaxprice.runtime.parallel import precompile_sweep, sweep, tasks_of
from jaxprice.runtime.platforms import SMALLEST_BLOCK, with_block
from jaxprice_kernels.numerics.passes import Passes, traced
from jaxprice_kernels.numerics.tree import PyTree, Shift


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

    def precompile(self, shift: Shift) -> Sample | None:
        """Start to compile what `sample` needs, and give the shapes of its arrays if they can be foretold."""
        frame = light(self.passes.pilot).precompile(with_block(self.inputs, SMALLEST_BLOCK), shift)
        sums = precompile_sweep(self.passes.forward, (self.inputs, shift, frame), self.extent)
        return sums and Sample(inputs=self.inputs, pooled=sums.total, replicates=sums.by_replicate, frame=frame)

    def sweep(self, shift: Shift, frame: PyTree, extent: np.ndarray) -> Sample:
        """One forward pass."""
        pooled, replicates = sweep(self.passes.forward, (self.inputs, shift, frame), extent, fetch=False)
        return Sample(inputs=self.inputs, pooled=pooled, replicates=replicates, frame=frame)

    def pull(self, sample: Sample, shift: Shift, gradient: PyTree) -> Shift:
        """Carry a gradient with respect to `sample.pooled` back to the shift."""
        arguments = self.inputs, shift, sample.frame, sample.pooled, gradient
        by_shift, _ = sweep(self.passes.backward, arguments, self.extent, "Differentiating")
        return by_shift

    def traced(self, shift: Shift) -> PyTree:
        """`sample(shift).pooled`, for use under JAX's transformations."""
        return traced(self.passes, self.inputs, self.extent, np.array(list(tasks_of(self.extent))), shift)
