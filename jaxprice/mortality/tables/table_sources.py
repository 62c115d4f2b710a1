"""What may stand for a table or a scale: one source, one with keys of its own, or one of those for each sex."""

from collections.abc import Mapping

import numpy as np

from jaxprice.checking.errors import JaxpriceError, about, quoted
from jaxprice.mortality.data.lifetables import read_tables
from jaxprice.mortality.data.probabilities import RateGrid, Table, TableReading
from jaxprice.mortality.data.scales import LARGEST_IMPROVEMENT, Improvement, ScaleReading, read_improvements
from jaxprice.reading import names


def tables_by_sex(table: object, shared: TableReading) -> dict[str | None, Table]:
    """The tables that `table` names, by sex. `shared` are the keys beside it, which a source's own keys override."""
    tables: dict[str | None, Table] = {}
    for sex, entry in _entries_by_sex("table", table).items():
        source, own_keys = _source_and_keys(entry)
        keys = {key: getattr(shared, key) for key in TableReading.model_fields} | {"sex": sex or shared.sex}
        with about("table"):
            reading = TableReading(**keys | own_keys)  # type: ignore[arg-type]
        found = read_tables(source, reading)
        tables |= found if sex is None else {sex: found[reading.sex]}
    return tables


def improvements_by_sex(improvement: object, table_sex: str | None) -> dict[str | None, Improvement]:
    """The scales that `improvement` names, by sex. `table_sex` is the key `sex` beside it."""
    scales: dict[str | None, Improvement] = {}
    if improvement is None:
        return scales
    for sex, entry in _entries_by_sex("improvement", improvement).items():
        source, own_keys = _source_and_keys(entry)
        if isinstance(source, int | float) and not own_keys:
            scales[sex] = _one_rate(source)
            continue
        with about("improvement"):
            reading = ScaleReading(**{"sex": sex} | own_keys)  # type: ignore[arg-type]
        found = read_improvements(source, reading, table_sex)
        scales |= found if sex is None else {sex: found[None]}
    return scales


def _one_rate(rate: float) -> Improvement:
    if not abs(rate) < LARGEST_IMPROVEMENT:
        raise JaxpriceError(
            f"improvement = {quoted(rate)} should be a yearly rate between -{LARGEST_IMPROVEMENT} and "
            f"{LARGEST_IMPROVEMENT}; write 0.01 for 1%"
        )
    return Improvement(name=f"improvement = {rate:g}", rates=RateGrid(0, np.array([[rate]])))


def _entries_by_sex(key: str, entry: object) -> dict[str | None, object]:
    """The sources by sex, from a mapping of sexes to sources, or from one source for all, whose sex is then None."""
    if not isinstance(entry, Mapping) or "file" in entry or _is_dict_of_columns(entry):
        return {None: entry}
    by_sex = {names.SEXES.get(names.plain(str(name))): value for name, value in entry.items()}
    if None in by_sex or not by_sex:
        raise JaxpriceError(
            f"{key} = {quoted(entry)} should be one source, {{ file = ..., column = ... }} "
            "or { male = ..., female = ... }"
        )
    return by_sex


def _is_dict_of_columns(entry: Mapping[object, object]) -> bool:
    has_ages = any(names.role_of(str(name)) == "age" for name in entry)
    return has_ages or (bool(entry) and all(isinstance(cells, list | np.ndarray) for cells in entry.values()))


def _source_and_keys(entry: object) -> tuple[object, dict[str, object]]:
    """Take { file = ..., column = ... } apart. Anything else is a source without keys."""
    if not isinstance(entry, Mapping) or "file" not in entry:
        return entry, {}
    keys = {str(key): value for key, value in entry.items()}
    return keys.pop("file"), keys
