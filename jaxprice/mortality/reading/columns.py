"""Which columns of a long table hold deaths, exposures or rates, and for which sex."""

import re
from collections.abc import Collection
from typing import NamedTuple

from jaxprice.tools.errors import JaxpriceError, listed, quoted
from jaxprice.tools.reading import names
from jaxprice.tools.reading.frames import Frame

from .clues import quantity_in

RATES = ("m", "q", "rate")  # "rate" is m or q
_QUANTITIES = ("deaths", "exposure", "population", "l", *RATES)


class ValueColumn(NamedTuple):
    """A column of values, with as much as the header says of it."""

    column: int
    quantity: str | None
    sex: str | None = None


def value_columns(frame: Frame, wanted: str | None, taken: Collection[int | None]) -> list[ValueColumn]:
    """The columns to read. `wanted` is the user's `column`, and those `taken` hold the ages, years and sexes."""
    known = _known_columns(frame)
    # Of two files, `column` is meant for that of deaths or rates.
    only_exposures = [column.quantity for column in known] == ["exposure"]
    if wanted is not None and not only_exposures:
        return _with_its_exposures(frame, frame.named(wanted), known)
    return known or [_last_column_left(frame, taken)]


def _known_columns(frame: Frame) -> list[ValueColumn]:
    banner = _banner_of_sexes(frame)
    known = []
    for column, role in enumerate(frame.roles):
        named_for_sex = _named_for_a_sex(frame, column)
        if named_for_sex is not None:
            known.append(named_for_sex)
        elif role in _QUANTITIES and not _is_derived_in_life_table(frame, column):
            candidate = ValueColumn(column, role, banner.get(column))
            if not _is_years_lived(candidate, known):
                known.append(candidate)
    return known


def _banner_of_sexes(frame: Frame) -> dict[int, str]:
    """Each column's sex, where the row above the header has "Males" and "Females" over blocks, as the ONS's has."""
    if not frame.above:
        return {}
    starts = {column: names.sex_of(cell) for column, cell in enumerate(frame.above[-1])}
    if len(set(starts.values()) - {None}) < 2:
        return {}
    sexes = {}
    sex = None
    for column in range(len(frame.header)):
        sex = starts.get(column) or sex
        if sex is not None:
            sexes[column] = sex
    return sexes


def _named_for_a_sex(frame: Frame, column: int) -> ValueColumn | None:
    """A column such as the Human Mortality Database's "Female", or "qx_male"."""
    name = frame.header[column]
    words = re.findall(r"[^\W_]+", name.lower())
    sex_words = [word for word in words if word in names.SEXES]
    if len(sex_words) != 1:
        return None
    # "m" alone is the central death rate, unless there is an "f" too.
    is_m_beside_f = names.plain(name) == "m" and "f" in map(names.plain, frame.header)
    if len(words) == 1 and frame.roles[column] is not None and not is_m_beside_f:
        return None
    rest = " ".join(word for word in words if word not in sex_words)
    quantity = names.role_of(rest)
    if rest and quantity in (None, "age"):  # "Total cost" and m(x) name no sex
        return None
    return ValueColumn(column, quantity, names.SEXES[sex_words[0]])


def _is_derived_in_life_table(frame: Frame, column: int) -> bool:
    """In a life table dx and ex are no deaths and exposures. The SSA's Mx, beside Nx, is a commutation column."""
    is_life_table = "l" in frame.roles or ("q" in frame.roles and "ex" in frame.header)
    if not is_life_table:
        return False
    if names.plain(frame.header[column]) in ("dx", "ex", "d", "e"):
        return True
    return frame.roles[column] == "m" and "nx" in map(names.plain, frame.header)


def _is_years_lived(candidate: ValueColumn, earlier: list[ValueColumn]) -> bool:
    """Lx, which differs from lx only in case. It comes later in the SSA's and the Human Mortality Database's tables."""
    return candidate.quantity == "l" and any(other.quantity == "l" and other.sex == candidate.sex for other in earlier)


def _with_its_exposures(frame: Frame, wanted: int, known: list[ValueColumn]) -> list[ValueColumn]:
    """The column that the user picked, and the exposures of the same sex."""
    unknown = ValueColumn(wanted, quantity_in(frame.header[wanted]))
    picked = next((candidate for candidate in known if candidate.column == wanted), unknown)
    exposures = [other for other in known if other.quantity == "exposure" and other.sex == picked.sex]
    return [picked, *(other for other in exposures if other.column != wanted)]


def _last_column_left(frame: Frame, taken: Collection[int | None]) -> ValueColumn:
    """A table such as "age, value" has one column left for its values, whatever that is called."""
    left = [column for column, name in enumerate(frame.header) if name and column not in taken]
    if len(left) != 1:
        raise JaxpriceError(
            f"{frame.name} has no column of deaths, exposures or rates among {listed(map(quoted, frame.header))}; "
            "name them deaths, exposure, mx or qx, or pick one with `column`"
        )
    (column,) = left
    return ValueColumn(column, quantity_in(frame.header[column]))
