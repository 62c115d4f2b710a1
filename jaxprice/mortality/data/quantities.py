"""Which quantity a column holds, from the user's keys, its own name and the table's title, in that order."""

from jaxprice.reading.cures import Unreadable, each
from jaxprice.reading.frames import Frame

from .columns import EXPOSURES, RATES, ValueColumn
from .infer_quantity import kind_of_exposure, quantity_in, quantity_said

IN_WORDS = {
    "deaths": "deaths",
    "exposure": "central exposures",
    "initial-exposure": "initial exposures (E + D/2)",
    "unclear-exposure": "exposures, which may be central or initial",
    "population": "population at mid-year",
    "m": "central death rates",
    "q": "probabilities of death",
    "rate": "death rates",  # m or q
    "l": "survivors",
}

_KINDS_OF_EXPOSURE = {"central-exposure": "exposure", "initial-exposure": "initial-exposure"}


def settled(
    frame: Frame, columns: list[ValueColumn], holds: str | None, corner: str | None = None
) -> list[ValueColumn]:
    """The columns, each with its quantity as far as it is known. `corner` is the header of a matrix."""
    if holds in _KINDS_OF_EXPOSURE and any(column.quantity in EXPOSURES for column in columns):
        held_by_others = None  # it says which kind the table's exposures are, and nothing of its deaths
    else:
        held_by_others = "exposure" if holds in _KINDS_OF_EXPOSURE else holds
    all_alike = len({column.quantity for column in columns}) == 1
    found = []
    for column in columns:
        quantity = _quantity_of(frame, column, held_by_others, overrides=all_alike)
        found.append(column._replace(quantity=quantity))
    return _with_kinds_of_exposure(frame, found, holds, corner)


def _quantity_of(frame: Frame, column: ValueColumn, holds: str | None, *, overrides: bool) -> str | None:
    """Where a column's name says nothing, or just "rate", `holds` settles its quantity, or else the title."""
    quantity = column.quantity
    if frame.chosen.get(str(quantity)) == column.column:
        return quantity
    if quantity == "p" and holds in RATES:
        raise Unreadable(
            f"{frame.name}: column {frame.called(column.column)} holds probabilities of survival, but `holds` is "
            f'"{holds}"',
            each("holds", ["p"]),
        )
    if holds and (overrides or quantity in (None, "rate")):
        return holds
    if quantity in (None, "rate"):
        said = quantity_in(frame.heading(column.column)) if quantity is None else None
        said = said or quantity_said(frame)
        if quantity is None or said in ("m", "q", "p", "survival"):
            quantity = said
    if quantity == "survival":
        cause = f"{frame.name} holds chances of survival, which may be for one year each (p) or from the first age (l)"
        raise Unreadable(cause, each("holds", ["p", "l"]))
    return quantity


def _with_kinds_of_exposure(
    frame: Frame, columns: list[ValueColumn], holds: str | None, corner: str | None
) -> list[ValueColumn]:
    """Tell initial exposures from central ones. Of a table that has both, only one kind is kept."""
    exposures = [column for column in columns if column.quantity in ("exposure", "population")]
    others = [column for column in columns if column not in exposures]
    is_one_for_each_sex = len({column.sex for column in exposures}) == len(exposures)
    if holds in _KINDS_OF_EXPOSURE and is_one_for_each_sex:
        return others + [column._replace(quantity=_KINDS_OF_EXPOSURE[holds]) for column in exposures]

    kinds = {column: kind_of_exposure(frame, corner or frame.heading(column.column)) for column in exposures}
    central = [column for column in exposures if kinds[column] == "exposure"]
    not_central = [column._replace(quantity=kinds[column]) for column in exposures if column not in central]
    if holds == "initial-exposure":
        return others + [column._replace(quantity=holds) for column in not_central or central]
    return [column for column in columns if column in others + central] if central else others + not_central
