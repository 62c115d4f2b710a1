"""The age-period-cohort family: one constructor, and the named models as presets."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from jaxprice_kernels.fitting import Design, Terms, cohort_index

from ..errors import JaxpriceError
from ..spec import Spec, Whole

AgeFunction = Callable[[np.ndarray], Any]
Link = Literal["log", "logit"]

MAX_PARAMETERS = 2000


class AgePeriodCohort(Spec):
    """η(x, t) = a(x) + Σ bᵢ(x) kᵢ(t) + b₀(x) g(t − x).

    Each bᵢ in `period`, and b₀ in `cohort`, is a function of the array of fitted ages, or "free" to have it
    estimated. A free age term sums to 1. Where there is an a(x), each k sums to 0. g has no polynomial trend
    of degree `cohort_degree` or less.
    """

    name: str = "custom"
    static: bool = True
    period: Annotated[tuple[Literal["free"] | AgeFunction, ...], Field(min_length=1, max_length=8)]
    cohort: Literal["free"] | AgeFunction | None = None
    cohort_degree: Annotated[Whole, Field(ge=0, le=5)] | None = 0
    link: Link = "log"

    def design(self, ages: np.ndarray, years: np.ndarray, used: np.ndarray, link: str, likelihood: str) -> Design:
        """The kernel's view of this model, on a grid where the cells `used` have weight."""
        b = np.array([_age_term(term, ages, order) for order, term in enumerate(self.period)])
        b0 = np.zeros(len(ages)) if self.cohort is None else _age_term(self.cohort, ages, 0)
        cohort = cohort_index(len(ages), len(years))
        seen = np.bincount(cohort.ravel(), (used & (b0[:, None] != 0)).ravel()) > 0
        fixed = Terms(np.zeros(len(ages)), b, np.zeros((len(b), len(years))), b0, np.zeros(len(seen)))
        free: tuple[Any, ...] = (
            self.static,
            np.array([term == "free" for term in self.period])[:, None],
            True,
            self.cohort == "free",
            seen,
        )
        masks = [np.broadcast_to(mask, value.shape) for mask, value in zip(free, fixed, strict=True)]
        starts = np.cumsum([0, *(mask.sum() for mask in masks)])
        size = int(starts[-1])
        if size > MAX_PARAMETERS:
            raise JaxpriceError(f"{size} parameters are past the limit of {MAX_PARAMETERS}; narrow `ages` or `years`")
        slot = Terms(*(
            np.where(mask, start + mask.cumsum().reshape(mask.shape) - 1, size)
            for mask, start in zip(masks, starts, strict=False)
        ))  # fmt: skip
        rows: list[np.ndarray] = [np.zeros(size)]
        totals = [0.0]
        for slots, weights, total in self._constraints(slot, seen):
            rows.append(np.bincount(slots, np.broadcast_to(weights, slots.shape), size + 1)[:-1])
            totals.append(total)
        left, values, right = np.linalg.svd(np.array(rows), full_matrices=False)
        kept = values > 1e-10
        estimated = tuple(name for name, mask in zip(Terms._fields, masks, strict=True) if mask.any())
        return Design(fixed, slot, right[kept], (totals @ left[:, kept]) / values[kept], link, likelihood, estimated)

    def _constraints(self, slot: Terms, seen: np.ndarray) -> list[tuple[np.ndarray, Any, float]]:
        """(places in θ, weights, total) for each constraint."""
        free = [b for b, term in zip([*slot.b, slot.b0], [*self.period, self.cohort], strict=True) if term == "free"]
        found: list[tuple[np.ndarray, Any, float]] = [(b, 1.0, 1.0) for b in free]
        found += [(k, 1.0, 0.0) for k in slot.k if self.static]
        if seen.any() and self.cohort_degree is not None:
            born = np.linspace(-1, 1, len(seen))[seen]
            found += [(slot.g[seen], born**power, 0.0) for power in range(self.cohort_degree + 1)]
        return found


def _age_term(term: str | AgeFunction, ages: np.ndarray, order: int) -> np.ndarray:
    """A fixed term's values, or where a free one starts: flat for the first, and ever wavier for later ones."""
    if isinstance(term, str):
        wave = np.cos(np.pi * order * (np.arange(len(ages)) + 0.5) / len(ages))
        return (1 + (wave if order else 0 * wave)) / len(ages)
    values = np.asarray(term(ages.astype(float)), float)
    if values.shape not in ((), ages.shape) or not np.isfinite(values).all() or not values.any():
        raise JaxpriceError("an age function should give one finite number for each age, and not all of them 0")
    return values + np.zeros(len(ages))


def _flat(x: np.ndarray) -> float:
    return 1.0


def _slope(x: np.ndarray) -> np.ndarray:
    return x - x.mean()


def _curve(x: np.ndarray) -> np.ndarray:
    return (x - x.mean()) ** 2 - x.var()


_CBD = {"static": False, "link": "logit"}

PRESETS: dict[str, dict[str, Any]] = {
    "lc": {"period": ["free"]},
    "lc-cohort": {"period": ["free"], "cohort": _flat},
    "apc": {"period": [_flat], "cohort": _flat, "cohort_degree": 1},
    "cbd": {**_CBD, "period": [_flat, _slope]},
    "m6": {**_CBD, "period": [_flat, _slope], "cohort": _flat, "cohort_degree": 1},
    "m7": {**_CBD, "period": [_flat, _slope, _curve], "cohort": _flat, "cohort_degree": 2},
}
