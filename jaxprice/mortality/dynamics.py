"""From fitted terms to the time series that project them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jaxprice_kernels.fitting import Terms
from jaxprice_kernels.projection import Dynamics
from jaxprice_kernels.series import HIGHEST_AR, autoregression, random_walk

from ..errors import JaxpriceError
from ..runtime import light


@dataclass(frozen=True, eq=False)
class Sets:
    """One population's terms, each with a first axis over sets of parameters."""

    terms: Terms
    logit: np.ndarray  # [sets]
    cohorts: np.ndarray  # [cohorts]: which have an estimate


def dynamics_of(populations: Sequence[Sets], years: np.ndarray) -> tuple[Dynamics, list[str]]:
    """Estimate the random walk of all populations' factors together, and each one's cohort process."""
    k = np.concatenate([one.terms.k for one in populations], axis=1)
    sets, factors, _ = k.shape
    if len(years) < factors + 2:
        raise JaxpriceError(
            f"{len(years)} years are too few to estimate the covariance of {factors} trend(s); "
            f"widen `years` to at least {factors + 2}, or choose a simpler model"
        )
    drift, root = light(random_walk)(k, years.astype(float))
    loading = np.zeros((sets, len(populations), populations[0].terms.a.shape[1], factors))
    first = 0
    for place, one in enumerate(populations):
        own = one.terms.b.shape[1]
        loading[:, place, :, first : first + own] = one.terms.b.swapaxes(1, 2)
        first += own
    cohorts, ar, notes = _cohort_processes(populations)
    level, cohort_loading = (np.stack([getattr(one.terms, name) for one in populations], 1) for name in ("a", "b0"))
    logit = np.stack([one.logit for one in populations], 1)
    return Dynamics(level, loading, cohort_loading, logit, k[..., -1], drift, root, cohorts, ar), notes


def _cohort_processes(populations: Sequence[Sets]) -> tuple[np.ndarray, np.ndarray, list[str]]:
    ends = {int(np.flatnonzero(one.cohorts)[-1]) + 1 for one in populations if one.cohorts.any()}
    if len(ends) > 1:
        raise JaxpriceError("the populations' last estimated cohorts differ; set `clip` so that they agree")
    end, notes = max(ends, default=0), []
    ar = np.zeros((len(populations[0].logit), len(populations), 3))
    for place, one in enumerate(populations):
        if not one.cohorts.any():
            continue
        known = np.flatnonzero(one.cohorts)
        if len(known) < 5 or np.ptp(known) >= len(known) or known[0] >= len(one.cohorts) - one.terms.a.shape[1] + 2:
            raise JaxpriceError(
                "the cohort term cannot be projected: it needs five or more estimated cohorts without a gap, "
                "including those now alive; lower `clip`, or give the missing cohorts weight"
            )
        ar[:, place], raw = light(autoregression)(one.terms.g, one.cohorts)
        if abs(raw[0]) >= 1:
            notes.append(
                f"the cohort term's AR(1) coefficient is {raw[0]:.2f}, which would explode; it is fixed at "
                f"{np.sign(raw[0]) * HIGHEST_AR}"
            )
    return np.stack([one.terms.g[:, :end] for one in populations], 1), ar, notes
