"""Canonical valuation with several quotes, which meets them all at once in passes of its own over the paths."""

from dataclasses import dataclass

import numpy as np

from jaxprice.checking.errors import JaxpriceError
from jaxprice.engines.core.calibrator import Method, Request
from jaxprice.engines.core.pricer import Plan
from jaxprice.engines.core.simulator import Histograms, MonteCarlo, Sample, Simulator
from jaxprice.engines.core.values import Priced
from jaxprice.principles.principle import Principle
from jaxprice.runtime.compute import light
from jaxprice.vocabulary.rows import Lambda
from jaxprice_kernels.numerics.inputs import Inputs
from jaxprice_kernels.numerics.tree import PyTree, Shift
from jaxprice_kernels.paths.tilting import PASSES, Tilted, TiltJob, next_anchor

from .pricer import PathPricer

CONFLICT = (
    "the quotes conflict: no weighting of the paths meets them all under canonical; check them, drop one, or fit a "
    "one-parameter principle by least squares"
)

FEW_PATHS = 2048
MOST_PASSES = 15
SETTLED = 1e-4
"""A step of the anchor this short, in standard deviations, needs no further pass."""


@dataclass(frozen=True, eq=False, kw_only=True)
class _Anchoring(MonteCarlo):
    """Moves the anchor, the λ at which the paths are weighted, by Newton's method from pass to pass."""

    quotes: Tilted
    targets: np.ndarray

    def _settle(self, shift: Shift, anchor: PyTree, extent: np.ndarray) -> tuple[Sample, PyTree] | None:
        for _ in range(MOST_PASSES):
            sample = self.sweep(shift, anchor, extent)
            anchor, step = light(next_anchor)(self.quotes, self.kernel_job, sample.pooled, shift, self.targets)
            if step <= SETTLED:
                return sample, anchor
            if np.isnan(step):
                break
        return None

    def _simulate(self, shift: Shift) -> Sample:
        # A few paths bring the anchor near at little cost, unless they are too few to reach the quotes.
        start = np.zeros(len(self.targets))
        near = self._settle(shift, start, np.minimum(self.extent, FEW_PATHS))
        settled = self._settle(shift, near[1] if near else start, self.extent)
        if settled is None:
            raise JaxpriceError(CONFLICT)
        return settled[0]

    def traced(self, inputs: Inputs) -> PyTree:
        raise JaxpriceError("canonical with several quotes cannot be traced; use price(), with sensitivities=True")


class CanonicalPricer(PathPricer):
    """Weights the paths by exp(Σ λₖ Xₖ), with a λ for each quoted present value X, so as to meet every quote."""

    def method(self, principle: Principle) -> Method:
        return "exact"

    def valuer(self, request: Request, histograms: Histograms) -> Tilted:
        return Tilted(self.path_plan.ledger, self.path_plan.paths.centre, request.items)

    def plan(self, principle: Principle, simulator: Simulator) -> Plan:
        path_plan, job = self.path_plan, self.job
        if self.acts_on(principle) != "quote" or job.market.yearly.any():
            raise JaxpriceError(
                'canonical meets several quotes only if they are single prices, with on = "quote"; or set fit = "each"'
            )
        anchoring = _Anchoring(
            TiltJob(paths=path_plan.paths, draws=path_plan.draws, ledger=path_plan.ledger, quoted=job.quoted),
            passes=PASSES,
            extent=job.simulation.extent,
            quotes=self.valuer(Request(principle, job.quoted), Histograms()),
            targets=job.market.targets,
        )
        return super().plan(principle, anchoring)

    def why_unmet(self, plan: Plan, quote: int, sample: Sample, shift: Shift) -> str:
        return CONFLICT

    def shown_lambda(self, contracts: Priced, item: int) -> Lambda:
        return contracts.lam.tolist()
