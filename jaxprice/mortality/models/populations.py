"""Several populations on shared paths, with correlated trends."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from jaxprice.checking.errors import JaxpriceError
from jaxprice.mortality.fitting.fits import Fits
from jaxprice.mortality.paths.source import place_among
from jaxprice.mortality.processes.projection import Processes
from jaxprice.mortality.tables.table import LifeTable
from jaxprice.runtime.compute import in_float64
from jaxprice.vocabulary.lives import Life
from jaxprice.vocabulary.rows import FitSummary

from .fitted import FittedModel
from .projected import Projected

MAX_POPULATIONS = 8

Models: TypeAlias = FittedModel | Sequence[FittedModel]
"""One population's model, or one for each sex."""


class Member(NamedTuple):
    """What picks one of several populations."""

    population: str | None  # None for the main one
    sex: str | None

    @property
    def name(self) -> str:
        return " ".join(filter(None, self)) or "main"


class SeveralPopulations(Projected):
    """A life follows the population of its sex, among those with the name that it gives."""

    def __init__(self, members: list[Member], processes: Processes, basis: LifeTable | None) -> None:
        self._members = members
        super().__init__(processes, basis)

    @property
    def members(self) -> list[tuple[str | None, str | None]]:
        return list(self._members)

    def _place_of(self, life: Life) -> int:
        return place_among(self._members, life)

    def summary(self) -> FitSummary:
        """The joint random walk, and each population's statistics and estimates."""
        return {"converged": True, **self._projection_summary(), "populations": self.estimates_by_name()}


class Populations(SeveralPopulations):
    """`Populations([men, women], us=other)`: a life follows the model of its sex, in the `population` that it names.

    Their trends form one random walk, whose covariance is estimated from all of them. Cohort terms are independent.

    >>> import jaxprice as jp
    >>> men, women = (jp.fit(jp.read_mortality("dk", ages=(60, 89), sex=sex), "lc") for sex in ("male", "female"))
    >>> jp.Populations([men, women])
    <Populations: male (lc), female (lc), fitted to ages 60-89, years 1974-2012>
    """

    @in_float64
    def __init__(self, models: Models, /, **named: Models) -> None:
        self._models = _by_member([(None, models), *named.items()])
        _check_alike(list(self._models.values()))
        fitted = list(self._models.values())
        fits = Fits([[model.estimation] for model in fitted], [model.data for model in fitted], list(self.models))
        super().__init__(list(self._models), Processes.random_walk(fits), fitted[0].basis)

    @property
    def models(self) -> dict[str, FittedModel]:
        """Each model, named for its population and its sex."""
        return {member.name: model for member, model in self._models.items()}

    def estimates_by_name(self) -> dict[str, FitSummary]:
        return {name: model.estimates() for name, model in self.models.items()}

    def describe(self) -> str:
        models = ", ".join(f"{name} ({model.estimation.structure.name})" for name, model in self.models.items())
        return f"{models}, fitted to {self.fits.chosen[0].data.span}{self._describe_risks()}"


def _by_member(groups: Sequence[tuple[str | None, Models]]) -> dict[Member, FittedModel]:
    """Each model by its population and sex, from each population's name and its models."""
    named: list[tuple[str | None, FittedModel]] = []
    for name, models in groups:
        if isinstance(models, Sequence):
            named += [(name, model) for model in models]
        else:
            named.append((name, models))
    if not 0 < len(named) <= MAX_POPULATIONS or not all(isinstance(model, FittedModel) for _, model in named):
        raise JaxpriceError(f"populations are from 1 to {MAX_POPULATIONS} fitted models; fit each first")
    by_member = {Member(name, model.data.sex): model for name, model in named}
    if len(by_member) < len(named):
        raise JaxpriceError("each population has one model for each sex; give a second population a name of its own")
    if any(model.fits.has_several_models for model in by_member.values()):
        raise JaxpriceError("a list of models is for one sex of one population; choose one model, or one sex")
    return by_member


def _shared_keys(model: FittedModel) -> dict[str, object]:
    """What populations must agree on."""
    options = model.options
    return {
        "ages": model.data.ages.tolist(),
        "years": model.data.years.tolist(),
        "exclude_years": options.exclude_years,
        "start_year": options.start_year,
        "closure": options.closure,
        "excess": options.excess,
        "scale": options.scale,
        "bootstrap": options.bootstrap,
        "drift_uncertainty": options.drift_uncertainty,
        "regimes": options.regimes,
        "basis": model.basis and (model.basis.describe(), model.basis.reads, model.basis.now),
    }


def _check_alike(models: list[FittedModel]) -> None:
    first = _shared_keys(models[0])
    for model in models[1:]:
        for key, value in _shared_keys(model).items():
            if value != first[key]:
                raise JaxpriceError(f"populations that are simulated together need the same `{key}`; align them")
