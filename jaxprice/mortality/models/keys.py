"""From a deal's [mortality] to a fitted model, of one population or several."""

from collections.abc import Mapping
from typing import Any

from jaxprice.checking.errors import JaxpriceError, about
from jaxprice.mortality.data.grids import DataSource, MortalityData
from jaxprice.mortality.fitting.options import FitOptions
from jaxprice.mortality.fitting.presets import LI_LEE, structures_of
from jaxprice.mortality.tables.table import LifeTable, table_from

from .coherent import LiLee
from .fitted import FittedModel
from .populations import Member, Populations
from .projected import Projected


def basis_from(basis: object) -> LifeTable | None:
    """A table, or its keys."""
    if basis is None or isinstance(basis, LifeTable):
        return basis
    with about("basis"):
        if not isinstance(basis, Mapping) or "table" not in basis:
            raise JaxpriceError('it should hold the keys of a table, such as table = "soa:3534"')
        return table_from(basis)


class FittedSource(DataSource, FitOptions):
    """A deal's [mortality], for a fitted model."""

    model: object
    basis: object = None

    def build(self) -> FittedModel:
        # A misspelt model is refused before the data are read.
        structures = structures_of(self.model, self.pivot_age, self.cohort_trend)
        return FittedModel(self.read(), structures, self.subset(FitOptions), basis_from(self.basis))


def fitted_from(keys: Mapping[str, object]) -> Projected:
    """A list for `sex` fits each. The keys of a named population replace those of [mortality]."""
    main_keys = dict(keys)
    others = main_keys.pop("populations", {})
    if not isinstance(others, dict) or not all(isinstance(table, dict) for table in others.values()):
        raise JaxpriceError("populations should be tables, each written [mortality.populations.NAME]")
    main_keys["basis"] = basis_from(main_keys.get("basis"))  # read once for all
    if main_keys["model"] == LI_LEE:
        return _li_lee_from(main_keys, others)
    if "common" in main_keys:
        raise JaxpriceError(f'`common` is for model = "{LI_LEE}", named alone; remove it, or set that')
    models = [FittedSource(**of_sex).build() for of_sex in _for_each_sex(main_keys)]
    if len(models) == 1 and not others:
        return models[0]

    named = {}
    for name, changes in others.items():
        with about(f"population {name!r}"):
            its_keys = main_keys | _spans(models[0].data) | changes
            named[name] = [FittedSource(**of_sex).build() for of_sex in _for_each_sex(its_keys)]
    return Populations(models, **named)


def _spans(data: MortalityData) -> dict[str, object]:
    return {"ages": data.ages[[0, -1]].tolist(), "years": data.years[[0, -1]].tolist()}


def _for_each_sex(keys: Mapping[str, Any]) -> list[dict[str, Any]]:
    sexes = keys.get("sex")
    return [{**keys, "sex": sex} for sex in (sexes if isinstance(sexes, list) and sexes else [sexes])]


def _li_lee_from(keys: dict[str, Any], others: Mapping[str, dict[str, Any]]) -> LiLee:
    """Here the keys of a named population, and those of `common`, say only which data to read."""
    common_keys = keys.pop("common", None)
    if not isinstance(common_keys, dict | None):
        raise JaxpriceError('`common` holds the keys of its data, as in common = { where = { country = "ALL" } }')
    options = FittedSource(**_for_each_sex(keys)[0]).subset(FitOptions)
    of_data = {key: value for key, value in keys.items() if key in DataSource.key_names()}

    def read(changes: Mapping[str, object]) -> list[MortalityData]:
        inherited = {"sex": keys.get("sex")} if "data" in changes else of_data  # another file is read its own way
        grids = [DataSource(**of_sex).read() for of_sex in _for_each_sex({**inherited, **changes})]
        for grid in grids:
            grid.check_has_years()
        return grids

    data = {Member(None, grid.sex): grid for grid in read({})}
    spans = _spans(next(iter(data.values())))
    for name, changes in others.items():
        with about(f"population {name!r}"):
            data |= {Member(name, grid.sex): grid for grid in read(spans | changes)}
    with about("common"):
        common = [] if common_keys is None else read(spans | common_keys)
    return LiLee(data, common, options, keys["basis"])
