"""Canonical valuation with several quotes, which meets them all at once in passes of its own over the paths."""

from dataclasses import dataclass

import numpy as np

from jaxprice.checking.errors import JaxpriceError
from jaxprice.engines.core.job import HedgePlan
from jaxprice.engines.core.protocols import CONFLICT
from jaxprice.engines.core.simulator import Sample, Simulator
from jaxprice.principles.principle import Principle
from jaxprice.runtime.compute import light
from jaxprice_kernels.numerics.tree import PyTree, Shift
from jaxprice_kernels.paths.tilting import PASSES, Tilted, TiltJob, next_anchor

from .path_plan import PathPricer

FEW_PATHS = 2048
MOST_PASSES = 15
SETTLED = 1e-4
"""A step of the anchor this short, in standard deviations, needs no further pass."""


@dataclass(frozen=True, eq=False)
class _Anchoring(Simulator):
    """Moves the anchor, the λ at which the paths are weighted, by Newton's method from pass to pass."""

    quotes: Tilted
    targets: np.ndarray

    def _settle(self, shift: Shift, anchor: PyTree, extent: np.ndarray) -> tuple[Sample, PyTree] | None:
        for _ in range(MOST_PASSES):
            sample = self.sweep(shift, anchor, extent)
            anchor, step = light(next_anchor)(self.quotes, self.inputs, sample.pooled, shift, self.targets)
            if step <= SETTLED:
                return sample, anchor
            if np.isnan(step):
                break
        return None

    def sample(self, shift: Shift) -> Sample:
        # A few paths bring the anchor near at little cost, unless they are too few to reach the quotes.
        start = np.zeros(len(self.targets))
        near = self._settle(shift, start, np.minimum(self.extent, FEW_PATHS))
        settled = self._settle(shift, near[1] if near else start, self.extent)
        if settled is None:
            raise JaxpriceError(CONFLICT)
        return settled[0]

    def traced(self, shift: Shift) -> PyTree:
        raise JaxpriceError("canonical with several quotes cannot be traced; use price(), with sensitivities=True")


class CanonicalPricer(PathPricer):
    def _tilted(self, items: np.ndarray) -> Tilted:
        return Tilted(self.path_plan.ledger, self.path_plan.paths.centre, items)

    def valuer(self, principle: Principle, items: np.ndarray) -> Tilted:
        if self.acts_on(principle) != "quote" or self.job.market.yearly.any():
            raise JaxpriceError(
                'canonical meets several quotes only if they are single prices, with on = "quote"; or set fit = "each"'
            )
        return self._tilted(items)

    def instruments_valuer(self, principle: Principle, hedge: HedgePlan) -> Tilted:
        return self._tilted(np.array(hedge.instruments))

    def simulator(self) -> Simulator:
        path_plan, job = self.path_plan, self.job
        return _Anchoring(
            passes=PASSES,
            inputs=TiltJob(paths=path_plan.paths, draws=path_plan.draws, ledger=path_plan.ledger, quoted=job.quoted),
            extent=job.simulation.extent,
            quotes=self._tilted(job.quoted),
            targets=job.market.targets,
        )
