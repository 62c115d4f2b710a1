"""Each contract's value after one year's news, with the model fitted again in every scenario."""

import numpy as np

from jaxprice.checking.errors import JaxpriceError
from jaxprice.mortality.models.next_year import next_years
from jaxprice.mortality.models.projected import Projected
from jaxprice.runtime.batches import in_batches
from jaxprice.runtime.compute import light
from jaxprice.vocabulary.simulation import SOBOL_DIMENSIONS
from jaxprice_kernels.numerics.tree import no_shift
from jaxprice_kernels.paths import one_year as kernels
from jaxprice_kernels.paths.ledger import Ledger

from .path_plan import PathPlan


def values_after_a_year(model: Projected, path_plan: PathPlan, scenarios: int) -> np.ndarray:
    """In money, less the central values: [contracts, replicates, scenarios in each]. Only linear legs count."""
    job, paths = path_plan.job, path_plan.paths
    dynamics, rows, hazards, _ = path_plan.shapes
    # The first year that is still to come stands for the year after the data, whenever those ended.
    ahead = (rows.step + 1 + min(model.first_random_year - model.start_year, 0)) * rows.used
    populations = next_years(model, rows, ahead=np.maximum(ahead, 0))
    per_unit, _ = light(Ledger.weights)(path_plan.ledger, no_shift())
    sizes = np.array([contract.size for contract in job.contracts])
    view = kernels.View(
        populations=populations,
        hazards=hazards,
        legs=paths.legs,
        rates=paths.rates,
        centre=paths.centre[: paths.legs.count],
        logit=np.asarray(dynamics.logit[0, rows.population], bool),
        weights=sizes[:, None] * np.asarray(per_unit)[: len(sizes), : paths.legs.count],
        shift=no_shift(),
    )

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
