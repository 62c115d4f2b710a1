"""Split a present value's variance between the models, the parameters within a model, and the process."""

import math

import numpy as np

from jaxprice.mortality.models.projected import Projected
from jaxprice.runtime.compute import hot
from jaxprice_kernels.numerics.tree import no_shift
from jaxprice_kernels.paths.projection import Stepped
from jaxprice_kernels.paths.splits import between_and_within
from jaxprice_kernels.paths.variance import conditional_means

from .path_plan import PathPlan

_BATCH = 32


def variance_split(mortality: Projected, path_plan: PathPlan, sd: np.ndarray) -> dict[str, np.ndarray] | None:
    """None if the parameters are taken as known."""
    paths, refits, simulation = path_plan.paths, mortality.refits, path_plan.job.simulation
    model = paths.model
    if not isinstance(model, Stepped) or (refits is None and model.drift_error is None):
        return None
    sets, factors = model.dynamics.drift.shape
    batches = math.ceil(np.clip(sets, 4096, 16_384) / _BATCH)
    count = batches * _BATCH
    places = (np.arange(count) + 0.5) / count
    # An error in the drift acts through the regimes, so their noise no longer cancels between draws.
    inner = simulation.normals(paths.dims, 128 if model.regimes and model.drift_error else 16, "inner")
    drifts = simulation.model_copy(update={"sampler": "sobol"}).normals(factors, count, "drifts")
    by_batch = places.reshape(batches, _BATCH), drifts.T.reshape(batches, _BATCH, factors)
    means = np.asarray(hot(conditional_means)(paths, path_plan.ledger, no_shift(), inner, *by_batch))
    chosen = refits.model[(places * sets).astype(int)] if refits else np.zeros(count, int)
    between, within = between_and_within(means, chosen)
    return {"process": np.maximum(sd**2 - within - between, 0), "parameter": within, "model": between}
