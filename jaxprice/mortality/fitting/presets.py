"""The age-period-cohort models that have names. A new one is one entry of `PRESETS`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from jaxprice.checking.errors import JaxpriceError
from jaxprice.checking.spec import pick

from .options import Link
from .structures import AgePeriodCohort, AgeTerm

MAX_MODELS = 16
LI_LEE = "li-lee"

Model: TypeAlias = str | AgePeriodCohort | Mapping[str, object]
"""A preset's name, a model of one's own, or the keys of one."""

ModelChoice: TypeAlias = Model | Sequence[Model]


@dataclass(frozen=True, kw_only=True)
class Preset:
    """The keys of an `AgePeriodCohort`, which is built only when its name is asked for."""

    period: tuple[AgeTerm, ...]
    cohort: AgeTerm | None = None
    cohort_degree: int = 0
    static: bool = True
    link: Link = "log"
    pivots: bool = False  # b₀(x) is pivot_age − x, in place of `cohort`

    def build(self, name: str, pivot_age: float | None) -> AgePeriodCohort:
        return AgePeriodCohort(
            name=name,
            static=self.static,
            period=self.period,
            cohort=_pivoting(name, pivot_age) if self.pivots else self.cohort,
            cohort_degree=self.cohort_degree,
            link=self.link,
        )


def _pivoting(name: str, pivot_age: float | None) -> AgeTerm:
    if pivot_age is None:
        raise JaxpriceError(f"{name} needs pivot_age, the age at which its cohort effect vanishes; set it")
    return lambda ages: pivot_age - ages


PRESETS: dict[str, Preset] = {
    "lc": Preset(period=("free",)),
    "lc-cohort": Preset(period=("free",), cohort="one"),
    "rh": Preset(period=("free",), cohort="free"),
    "apc": Preset(period=("one",), cohort="one", cohort_degree=1),
    "cbd": Preset(period=("one", "linear"), static=False, link="logit"),
    "m6": Preset(period=("one", "linear"), cohort="one", cohort_degree=1, static=False, link="logit"),
    "m7": Preset(period=("one", "linear", "quadratic"), cohort="one", cohort_degree=2, static=False, link="logit"),
    "m8": Preset(period=("one", "linear"), pivots=True, static=False, link="logit"),
    "plat": Preset(
        period=("one", lambda ages: ages.mean() - ages, lambda ages: np.maximum(ages.mean() - ages, 0)),
        cohort="one",
        cohort_degree=2,
    ),
}


def structures_of(models: object, pivot_age: float | None, cohort_trend: bool) -> list[AgePeriodCohort]:
    """The models that a user's `ModelChoice` names. Anything else is refused."""
    listed = models if isinstance(models, list | tuple) else [models]
    structures = [_structure_of(model, pivot_age) for model in listed]
    names = {structure.name for structure in structures}
    if not 0 < len(structures) <= MAX_MODELS or len(names) < len(structures):
        raise JaxpriceError(f"give from 1 to {MAX_MODELS} models, each with a name of its own")
    pivoting = [name for name, preset in PRESETS.items() if preset.pivots]
    if pivot_age is not None and names.isdisjoint(pivoting):
        raise JaxpriceError(f"pivot_age is for {' and '.join(pivoting)} alone; remove it")
    if cohort_trend:
        return structures
    return [structure.model_copy(update={"cohort_degree": structure.cohort_degree or 1}) for structure in structures]


def _structure_of(model: object, pivot_age: float | None) -> AgePeriodCohort:
    if isinstance(model, AgePeriodCohort):
        return model
    if isinstance(model, dict):
        return AgePeriodCohort(**model)
    if model == LI_LEE:
        raise JaxpriceError(f"{LI_LEE} fits all the populations together, and joins no other model; name it alone")
    pick("model", model, dict.fromkeys([*PRESETS, LI_LEE]))  # refuses an unknown one
    preset = PRESETS[str(model)]
    return preset.build(str(model), pivot_age)
