"""The age-period-cohort family: one constructor for every model in it."""

from collections.abc import Callable
from typing import Annotated, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from jaxprice.checking.errors import JaxpriceError
from jaxprice.checking.spec import Number, Spec, Whole
from jaxprice_kernels.fitting.design import (
    Design,
    LinearConstraint,
    cohorts_seen,
    independent,
    slots_of,
    starting_age_term,
)
from jaxprice_kernels.fitting.terms import Terms

from .options import Likelihood, Link

MAX_PARAMETERS = 2000

AgeFunction = Callable[[np.ndarray], ArrayLike]
AgeTerm = Literal["free", "one", "linear", "quadratic"] | AgeFunction | tuple[Number, ...]

_NAMED_AGE_TERMS: dict[str, AgeFunction] = {
    "one": np.ones_like,
    "linear": lambda ages: ages - ages.mean(),
    "quadratic": lambda ages: (ages - ages.mean()) ** 2 - ages.var(),
}


class Constraint(Spec):
    """Σ weights × term = total. `weights` is a number, a list, or a function of the ages, years or years of birth."""

    term: Literal["a", "b", "k", "b0", "g"]
    factor: Annotated[Whole, Field(ge=1)] = 1
    weights: Number | AgeFunction | tuple[Number, ...] = 1
    total: Number = 0

    def on_parameters(self, slot: Terms, labels: np.ndarray, size: int) -> LinearConstraint:
        """This constraint as one on θ, the `size` estimated values. `labels` are the term's ages, years or cohorts."""
        factors = np.atleast_2d(slot._asdict()[self.term])
        if self.factor > len(factors) or (factors[self.factor - 1] == size).all():
            raise JaxpriceError(f"a constraint names {self.term}, factor {self.factor}, which is not estimated")
        slots = factors[self.factor - 1]
        estimated = slots < size
        return LinearConstraint(slots[estimated], _values_at(labels[estimated], self.weights), self.total)


class AgePeriodCohort(Spec):
    """An age-period-cohort model of your own, to pass to `fit`: η(x, t) = a(x) + Σ bᵢ(x) kᵢ(t) + b₀(x) g(t − x).

    x is the age and t the calendar year. An age term, bᵢ or b₀, is "free" to have it estimated; "one"; "linear", x −
    x̄; "quadratic", (x − x̄)² − σ²; a value for each age; or a function of the array of ages. x̄ and σ² are the mean
    and the variance of the fitted ages.

    Args:
        name ("custom"): The model's label in a result.
        static (True): Whether there is an a(x).
        period: The age term bᵢ of each period factor kᵢ; from one to eight.
        cohort: The age term b₀. By default there is no cohort effect g.
        link ("log"): η is ln m; with "logit" it is logit q.
        constraints: Identifiability constraints Σ weights × term = total. Each is a dict of `term` ("a", "b", "k", "b0"
            or "g"), `factor` (1), `weights` (1; or a list, or a function of the term's ages, years or years of birth)
            and `total` (0). By default a free age term sums to 1, and each k sums to 0 where there is an a(x).
        cohort_degree (0): Without `constraints`, g has no polynomial trend of this degree or less. None leaves g free.

    >>> import jaxprice as jp
    >>> lee_carter = jp.AgePeriodCohort(name="mine", period=["free"])
    >>> jp.fit(jp.read_mortality("dk", ages=(60, 89)), lee_carter).summary()["parameters"]
    97
    """

    name: str = "custom"
    static: bool = True
    period: Annotated[tuple[AgeTerm, ...], Field(min_length=1, max_length=8)]
    cohort: AgeTerm | None = None
    cohort_degree: Annotated[Whole, Field(ge=0, le=5)] | None = 0
    constraints: tuple[Constraint, ...] | None = None
    link: Link = "log"

    def design(
        self, ages: np.ndarray, years: np.ndarray, *, used: np.ndarray, link: Link, likelihood: Likelihood
    ) -> Design:
        """The model as the kernels fit it, on a grid whose cells [ages, years] have weight where `used` is true."""
        b = np.array([_age_term(term, ages, factor) for factor, term in enumerate(self.period)])
        b0 = np.zeros(len(ages)) if self.cohort is None else _age_term(self.cohort, ages, 0)
        seen = cohorts_seen(used, b0)
        fixed = Terms(a=np.zeros(len(ages)), b=b, k=np.zeros((len(b), len(years))), b0=b0, g=np.zeros(len(seen)))

        estimated = self._estimated(len(ages), len(years), seen)
        size = sum(int(mask.sum()) for mask in estimated.values())
        if size > MAX_PARAMETERS:
            raise JaxpriceError(f"{size} parameters are past the limit of {MAX_PARAMETERS}; narrow `ages` or `years`")
        slot = Terms(*slots_of(list(estimated.values())))

        if self.constraints is None:
            wanted = self._usual_constraints(slot, seen)
        else:
            labels = labels_of(ages, years)
            wanted = [constraint.on_parameters(slot, labels[constraint.term], size) for constraint in self.constraints]
        constraints = independent(wanted, size)
        if not constraints.consistent:
            raise JaxpriceError("the constraints contradict each other; remove one")

        return Design(
            fixed=fixed,
            slot=slot,
            constraints=constraints.rows,
            totals=constraints.totals,
            link=link,
            likelihood=likelihood,
            estimated=tuple(name for name, mask in estimated.items() if mask.any()),
        )

    def _estimated(self, ages: int, years: int, seen: np.ndarray) -> dict[str, np.ndarray]:
        """For each of the `Terms`, in their order: whether each of its values is estimated."""
        return {
            "a": np.full(ages, self.static),
            "b": np.array([np.full(ages, term == "free") for term in self.period]),
            "k": np.full((len(self.period), years), True),
            "b0": np.full(ages, self.cohort == "free"),
            "g": seen,
        }

    def _usual_constraints(self, slot: Terms, seen: np.ndarray) -> list[LinearConstraint]:
        age_terms = zip([*slot.b, slot.b0], [*self.period, self.cohort], strict=True)
        constraints = [LinearConstraint(np.asarray(b), 1.0, total=1.0) for b, term in age_terms if term == "free"]
        if self.static:
            constraints += [LinearConstraint(k, 1.0, total=0.0) for k in np.asarray(slot.k)]
        if seen.any() and self.cohort_degree is not None:
            g = np.asarray(slot.g)[seen]
            born = np.linspace(-1, 1, len(seen))[seen]
            constraints += [LinearConstraint(g, born**power, total=0.0) for power in range(self.cohort_degree + 1)]
        return constraints


def birth_years(ages: np.ndarray, years: np.ndarray) -> np.ndarray:
    """The year of birth of each cohort in a grid, oldest first."""
    return years[0] - ages[-1] + np.arange(len(ages) + len(years) - 1)


def labels_of(ages: np.ndarray, years: np.ndarray) -> dict[str, np.ndarray]:
    """The ages, years or years of birth that each term runs over, by the term's name."""
    return {"a": ages, "b": ages, "k": years, "b0": ages, "g": birth_years(ages, years)}


def _age_term(term: AgeTerm, ages: np.ndarray, factor: int) -> np.ndarray:
    """A fixed term's values, or those that a free one starts from."""
    if term == "free":
        return starting_age_term(len(ages), factor)
    return _values_at(ages, _NAMED_AGE_TERMS[term] if isinstance(term, str) else term)


def _values_at(labels: np.ndarray, formula: float | AgeFunction | tuple[float, ...]) -> np.ndarray:
    """One number for each label, from a function of the labels, a list, or one number for all."""
    values = np.asarray(formula(labels.astype(float)) if callable(formula) else formula, float)
    if values.shape not in ((), labels.shape) or not np.isfinite(values).all() or not values.any():
        raise JaxpriceError(f"an age term or a constraint should give {len(labels)} finite numbers, not all of them 0")
    return values + np.zeros(len(labels))
