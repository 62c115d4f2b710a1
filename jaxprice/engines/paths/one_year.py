"""Each contract's value after one year's news, with the model fitted again in every scenario."""

import numpy as np

from jaxprice.checking.errors import JaxpriceError
from jaxprice.runtime.batches import in_batches
from jaxprice.runtime.compute import light
from jaxprice.vocabulary.simulation import SOBOL_DIMENSIONS
from jaxprice_kernels.numerics.tree import no_shift
from jaxprice_kernels.paths.ledger import Ledger
from jaxprice_kernels.projection import one_year as kernels

from .path_plan import PathPlan


def values_after_a_year(path_plan: PathPlan, scenarios: int) -> np.ndarray:
    """The change in the contracts' values in money [contracts, replicates, scenarios in each], on their linear legs."""
    job = path_plan.job
    per_unit, _ = light(Ledger.weights)(path_plan.ledger, no_shift())
    sizes = np.array([contract.size for contract in job.contracts])
    weights = sizes[:, None] * np.asarray(per_unit)[: len(sizes)]
    view = path_plan.parts.rates.one_year_view(path_plan.paths, path_plan.parts.hazards, weights)

    sampler = job.simulation.sampler if view.dims <= SOBOL_DIMENSIONS else "random"
    simulation = job.simulation.model_copy(update={"paths": scenarios, "sampler": sampler})
    replicates, each = simulation.extent.tolist()
    draws = np.vstack([simulation.normals(view.dims, each, f"one year {number}").T for number in range(replicates)])
    label = "Refitting after a year"
    values, converged = in_batches(kernels.quick_values, (view,), rows=draws, size=256, label=label)
    if len(again := np.flatnonzero(~converged)):
        careful = in_batches(kernels.careful_values, (view,), rows=draws[again], size=kernels.BATCH, label=label)
        values[again], converged[again] = careful
    if failed := int(np.sum(~converged | ~np.isfinite(values).all(axis=1))):
        raise JaxpriceError(
            f"{failed:,} of its {len(draws):,} refits reach no maximum or no finite value; try `clip = 3`, ages with "
            "more deaths, or a simpler model"
        )
    return values.T.astype(float).reshape(-1, replicates, each)
