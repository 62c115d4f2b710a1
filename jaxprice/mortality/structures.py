"""The age-period-cohort family: one constructor, and the named models as presets."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from jaxprice.tools.errors import JaxpriceError
from jaxprice.tools.spec import Number, Spec, Whole, pick
from jaxprice_kernels.fitting.likelihood import Design, Terms, cohort_index

AgeFunction = Callable[[np.ndarray], Any]
Link = Literal["log", "logit"]

MAX_PARAMETERS = 2000


AgeTerm = Literal["free", "one", "linear", "quadratic"] | AgeFunction | tuple[Number, ...]


class Constraint(Spec):
    """Σ weights × term = total. `weights` is a number, a list, or a function of the ages, years or years of birth."""

    term: Literal["a", "b", "k", "b0", "g"]
    factor: Annotated[Whole, Field(ge=1)] = 1
    weights: Number | AgeFunction | tuple[Number, ...] = 1
    total: Number = 0


class AgePeriodCohort(Spec):
    """η(x, t) = a(x) + Σ bᵢ(x) kᵢ(t) + b₀(x) g(t − x).

    Each bᵢ in `period`, and b₀ in `cohort`, is "free" to have it estimated, "one", "linear", "quadratic", a value
    for each age, or a function of the array of ages. Unless `constraints` are given, a free age term sums to 1,
    each k sums to 0 where there is an a(x), and g has no polynomial trend of degree `cohort_degree` or less.
    """

    name: str = "custom"
    static: bool = True
    period: Annotated[tuple[AgeTerm, ...], Field(min_length=1, max_length=8)]
    cohort: AgeTerm | None = None
    cohort_degree: Annotated[Whole, Field(ge=0, le=5)] | None = 0
    constraints: tuple[Constraint, ...] | None = None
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
        born = years[0] - ages[-1] + np.arange(len(seen))
        labels = {"a": ages, "b": ages, "b0": ages, "k": years, "g": born}
        given = [_row(one, slot, labels[one.term], size) for one in self.constraints or ()]
        for slots, weights, total in self._constraints(slot, seen) if self.constraints is None else given:
            rows.append(np.bincount(slots, np.broadcast_to(weights, slots.shape), size + 1)[:-1])
            totals.append(total)
        left, values, right = np.linalg.svd(np.array(rows), full_matrices=False)
        kept = values > 1e-10 * max(values[0], 1)
        if not np.allclose(left[:, kept] @ (totals @ left[:, kept]), totals):
            raise JaxpriceError("the constraints contradict each other; remove one")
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


def _row(constraint: Constraint, slot: Terms, labels: np.ndarray, size: int) -> tuple[np.ndarray, Any, float]:
    rows = np.atleast_2d(getattr(slot, constraint.term))
    if constraint.factor > len(rows) or (rows[constraint.factor - 1] == size).all():
        raise JaxpriceError(f"a constraint names {constraint.term}, factor {constraint.factor}, which is not estimated")
    slots = rows[constraint.factor - 1]
    return slots[slots < size], _values(constraint.weights, labels[slots < size]), constraint.total


def _values(given: Any, labels: np.ndarray) -> np.ndarray:
    values = np.asarray(given(labels.astype(float)) if callable(given) else given, float)
    if values.shape not in ((), labels.shape) or not np.isfinite(values).all() or not values.any():
        raise JaxpriceError(f"an age term or a constraint should give {len(labels)} finite numbers, not all of them 0")
    return values + np.zeros(len(labels))


def _age_term(term: AgeTerm, ages: np.ndarray, order: int) -> np.ndarray:
    """A fixed term's values, or where a free one starts: flat for the first, and ever wavier for later ones."""
    if term == "free":
        wave = np.cos(np.pi * order * (np.arange(len(ages)) + 0.5) / len(ages))
        return (1 + (wave if order else 0 * wave)) / len(ages)
    return _values(_NAMED[term] if isinstance(term, str) else term, ages)


_NAMED = {"one": 1, "linear": lambda x: x - x.mean(), "quadratic": lambda x: (x - x.mean()) ** 2 - x.var()}
_CBD = {"static": False, "link": "logit"}

PRESETS: dict[str, dict[str, Any]] = {
    "lc": {"period": ["free"]},
    "lc-cohort": {"period": ["free"], "cohort": "one"},
    "rh": {"period": ["free"], "cohort": "free"},
    "apc": {"period": ["one"], "cohort": "one", "cohort_degree": 1},
    "cbd": {**_CBD, "period": ["one", "linear"]},
    "m6": {**_CBD, "period": ["one", "linear"], "cohort": "one", "cohort_degree": 1},
    "m7": {**_CBD, "period": ["one", "linear", "quadratic"], "cohort": "one", "cohort_degree": 2},
    "m8": {**_CBD, "period": ["one", "linear"]},
    "plat": {
        "period": ["one", lambda x: x.mean() - x, lambda x: np.maximum(x.mean() - x, 0)],
        "cohort": "one",
        "cohort_degree": 2,
    },
}


def structures_of(models: Any, pivot_age: float | None, cohort_trend: bool) -> list[AgePeriodCohort]:
    """From a preset's name, a model of one's own or its keys, or a list of those."""
    found = []
    for model in models if isinstance(models, list | tuple) else [models]:
        if not isinstance(model, AgePeriodCohort | dict):
            model = {"name": model, **pick("model", model, PRESETS)}
            if model["name"] == "m8":
                if pivot_age is None:
                    raise JaxpriceError("m8 needs pivot_age, the age at which its cohort effect vanishes; set it")
                model["cohort"] = lambda x: pivot_age - x
        one = model if isinstance(model, AgePeriodCohort) else AgePeriodCohort(**model)
        found.append(one if cohort_trend else one.model_copy(update={"cohort_degree": one.cohort_degree or 1}))
    names = [one.name for one in found]
    if not 0 < len(names) == len(set(names)) <= 16:
        raise JaxpriceError("give from 1 to 16 models, each with a name of its own")
    if pivot_age is not None and "m8" not in names:
        raise JaxpriceError("pivot_age is for m8 alone; remove it")
    return found
