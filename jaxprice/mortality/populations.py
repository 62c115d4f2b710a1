"""Several populations on shared paths, with correlated trends."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxprice.tools.errors import JaxpriceError, about, listed
from jaxprice.tools.runtime import in_float64
from jaxprice.vocabulary.lives import Life

from .fitted import FittedModel, FittedSource
from .projected import Projected

MAX_POPULATIONS = 8
_SHARED = ("exclude_years", "start_year", "closure", "scale", "bootstrap", "drift_uncertainty", "regimes")

Models = FittedModel | Sequence[FittedModel]


class Populations(Projected):
    """`Populations([men, women], us=other)`: a life follows the model of its sex, in the `population` that it names.

    Their trends form one random walk, whose covariance is estimated from all of them. Cohort terms are independent.
    """

    @in_float64
    def __init__(self, models: Models, /, **named: Models) -> None:
        groups: dict[str | None, Models] = {None: models} | dict(named.items())
        pairs = [
            (name, one) for name, given in groups.items() for one in (given if isinstance(given, Sequence) else [given])
        ]
        if not 0 < len(pairs) <= MAX_POPULATIONS or not all(isinstance(one, FittedModel) for _, one in pairs):
            raise JaxpriceError(f"populations are from 1 to {MAX_POPULATIONS} fitted models; fit each first")
        self._models = {(name, one.data.sex): one for name, one in pairs}
        first = pairs[0][1]
        if len(self._models) < len(pairs) or any(len(one._fits) > 1 for _, one in pairs):
            raise JaxpriceError(
                "each population has one model for each sex; name the others, and fit no list of models"
            )
        for _, one in pairs:
            unlike = [
                key for key in ("ages", "years") if not np.array_equal(getattr(one.data, key), getattr(first.data, key))
            ]
            if unlike := unlike + [
                key for key in _SHARED if getattr(one._options, key) != getattr(first._options, key)
            ]:
                raise JaxpriceError(f"populations that are simulated together need the same `{unlike[0]}`; align them")
        super().__init__([[one._estimation] for _, one in pairs])

    @property
    def members(self) -> list[tuple[str | None, str | None]]:
        return list(self._models)

    @property
    def models(self) -> dict[str, FittedModel]:
        return {" ".join(filter(None, key)) or "main": model for key, model in self._models.items()}

    def _population(self, life: Life) -> int:
        sexes = {sex: place for place, (name, sex) in enumerate(self._models) if name == life.population}
        if not sexes:
            known = listed(dict.fromkeys(name for name, _ in self._models if name)) or "no named ones"
            raise JaxpriceError(f"there is no population {life.population!r}; the mortality has {known}")
        for sex in (life.sex, "total", None, *(sexes if life.sex is None and len(sexes) == 1 else ())):
            if sex in sexes:
                return sexes[sex]
        raise JaxpriceError(f"the population has models for {listed(sexes)} lives; set `sex` to one of those")

    def describe(self) -> str:
        data = self._populations[0][0].data
        models = ", ".join(f"{name} ({model._estimation.structure.name})" for name, model in self.models.items())
        return f"{models}, fitted to {data.span}{self._risks()}"

    def summary(self) -> dict[str, Any]:
        return {
            "converged": True,
            **self._projection(),
            "populations": {name: one.estimates() for name, one in self.models.items()},
        }

    @property
    def checksums(self) -> Mapping[str, str]:
        return {name: digest for model in self._models.values() for name, digest in model.checksums.items()}


def fitted_from(keys: dict[str, Any]) -> Projected:
    """A list for `sex` fits each. The keys of a named population replace those of [mortality]."""
    keys = dict(keys)
    others = keys.pop("populations", {})
    if not isinstance(others, dict) or not all(isinstance(one, dict) for one in others.values()):
        raise JaxpriceError("populations should be tables, each written [mortality.populations.NAME]")

    def by_sex(keys: dict[str, Any]) -> list[FittedModel]:
        sexes: Any = keys.get("sex")
        return [
            FittedSource(**dict(keys, sex=sex)).build()
            for sex in (sexes if isinstance(sexes, list) and sexes else [sexes])
        ]

    models, named = by_sex(keys), {}
    spans = {key: getattr(models[0].data, key)[[0, -1]].tolist() for key in ("ages", "years")}
    for name, own in others.items():
        with about(f"population {name!r}"):
            named[name] = by_sex(keys | spans | own)
    return Populations(models, **named) if named or len(models) > 1 else models[0]
