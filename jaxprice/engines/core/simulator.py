"""Run a simulation's kernels over all its paths: forwards for prices, and backwards for derivatives."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, Self, TypeAlias

import jax
import numpy as np

from jaxprice.runtime.compute import light
from jaxprice.runtime.parallel import precompile_sweep, sweep, tasks_of
from jaxprice.runtime.platforms import SMALLEST_BLOCK, with_block
from jaxprice_kernels.measures.calibration import size_of
from jaxprice_kernels.numerics.inputs import Inputs
from jaxprice_kernels.numerics.passes import Passes, traced
from jaxprice_kernels.numerics.tree import PyTree, Shift, no_shift
from jaxprice_kernels.scenarios.shifts import Shifts

Key: TypeAlias = tuple[tuple[int, float], ...]
"""A mix of items' present values, as (item, share), by which a principle ranks the paths."""


class View(NamedTuple):
    """One item's present value, summed in the bins of one key."""

    key: Key
    item: int


@dataclass(frozen=True)
class Histograms:
    """What a simulation must keep of its paths besides their sums, for some principles to be priced afterwards."""

    views: tuple[View, ...] = ()
    marginals: tuple[int, ...] = ()  # the legs that are binned by their own values

    @classmethod
    def union(cls, parts: list[Self]) -> Self:
        """All that any of the `parts` holds, each once, in the order in which it first comes."""
        views = dict.fromkeys(view for part in parts for view in part.views)
        return cls(tuple(views), tuple(dict.fromkeys(leg for part in parts for leg in part.marginals)))

    @property
    def keys(self) -> list[Key]:
        """The different keys of the views, in order."""
        return list(dict.fromkeys(view.key for view in self.views))


@dataclass(frozen=True, eq=False)
class Sample:
    """What a simulation leaves. Everything is None where nothing is simulated.

    The sums may be on a device. Hand them to kernels whole, and fetch only the small parts that the host needs.
    """

    kernel_job: PyTree = None  # what the kernels were given
    pooled: PyTree = None  # sums over all paths
    replicates: PyTree = None  # the state that valuers read, for each replicate
    frame: PyTree = None  # whatever else the backward pass needs

    @property
    def is_simulated(self) -> bool:
        return self.replicates is not None


@dataclass(frozen=True, eq=False)
class Simulator:
    """A simulation that is planned and can be run. This base simulates nothing, as on a table."""

    kernel_job: PyTree = None
    histograms: Histograms = field(default_factory=Histograms)

    def sample(self, shift: Shift) -> Sample:
        """The sums over all the paths under this `shift`. Every shift has the same draws."""
        return Sample()

    def precompile(self, shift: Shift) -> Sample | None:
        """Start to compile what `sample` needs, and give the shapes of its arrays if they can be foretold."""
        return None

    def pull(self, sample: Sample, shift: Shift, gradient: PyTree) -> Shift:
        """Carry a `gradient` with respect to `sample.pooled` back to the `shift` that the sample was made under."""
        return jax.tree.map(np.zeros_like, shift)

    def traced(self, inputs: Inputs) -> PyTree:
        """A sample's `pooled` sums under these `inputs`, for use inside JAX's transformations."""
        return None

    def grid_states(self, shifts: Shifts) -> PyTree:
        """The states [replicates, mortalities, rates, ...] of a grid of scenarios, from one pass over the paths."""
        return None

    def grid_memory(self, sample: Sample) -> int:
        """How many numbers one scenario of such a grid holds, if its states are like this `sample`'s."""
        return size_of(sample.replicates)


def _bytes_of(shift: Shift) -> bytes:
    return b"".join(np.asarray(array, float).tobytes() for array in jax.tree.leaves(shift))


@dataclass(frozen=True, eq=False, kw_only=True)
class MonteCarlo(Simulator):
    """A simulation by three kernels. It remembers two samples: the unshifted one, and the latest other."""

    passes: Passes
    extent: np.ndarray  # (replicates, paths in each)
    _samples: dict[bytes, Sample] = field(default_factory=dict, init=False)

    def sample(self, shift: Shift) -> Sample:
        if (key := _bytes_of(shift)) not in self._samples:
            for other in self._samples.keys() - {_bytes_of(no_shift())}:
                del self._samples[other]
            self._samples[key] = self._simulate(shift)
        return self._samples[key]

    def _simulate(self, shift: Shift) -> Sample:
        frame = light(self.passes.pilot)(with_block(self.kernel_job, SMALLEST_BLOCK), shift)
        return self.sweep(shift, frame, self.extent)

    def sweep(self, shift: Shift, frame: PyTree, extent: np.ndarray) -> Sample:
        """One forward pass over the paths of this `extent`, in a given `frame`."""
        pooled, replicates = sweep(self.passes.forward, (self.kernel_job, shift, frame), extent, fetch=False)
        return Sample(self.kernel_job, pooled=pooled, replicates=replicates, frame=frame)

    def precompile(self, shift: Shift) -> Sample | None:
        frame = light(self.passes.pilot).precompile(with_block(self.kernel_job, SMALLEST_BLOCK), shift)
        sums = precompile_sweep(self.passes.forward, (self.kernel_job, shift, frame), self.extent)
        return sums and Sample(self.kernel_job, pooled=sums.total, replicates=sums.by_replicate, frame=frame)

    def pull(self, sample: Sample, shift: Shift, gradient: PyTree) -> Shift:
        arguments = self.kernel_job, Inputs(shift), sample.frame, sample.pooled, gradient
        by_inputs, _ = sweep(self.passes.backward, arguments, self.extent, "Differentiating")
        return by_inputs.shift

    def traced(self, inputs: Inputs) -> PyTree:
        return traced(self.passes, self.kernel_job, self.extent, np.array(list(tasks_of(self.extent))), inputs)

    def sweep_grid(self, kernel: Callable[..., tuple[None, PyTree]], shifts: Shifts, *frames: PyTree) -> PyTree:
        """A grid's states [replicates, mortalities, rates, ...], by a kernel of the job, `shifts` and any `frames`."""
        arguments, label = (self.kernel_job, shifts, *frames), "Simulating scenarios"
        return sweep(kernel, arguments, self.extent, label, scenarios=len(shifts.mortality)).by_replicate
