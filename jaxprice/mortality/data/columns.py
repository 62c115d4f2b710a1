"""Which columns of a long table hold deaths, exposures or rates, and for which sex."""

import itertools
import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from jaxprice.checking.errors import listed, quoted
from jaxprice.reading import names
from jaxprice.reading.choosing import column_named, has_column
from jaxprice.reading.cures import Keys, Unreadable
from jaxprice.reading.frames import Frame
from jaxprice.reading.meanings import meanings_in
from jaxprice.reading.pointing import for_column

from .infer_quantity import quantity_in
from .lifecolumns import derived_columns, symbol_of

RATES = ("m", "q", "rate")  # "rate" is m or q
EXPOSURES = ("exposure", "initial-exposure", "unclear-exposure", "population")
VALUE_ROLES = ("deaths", "exposure", "q", "m", "l", "p")
"""The roles in `columns` for a column of values."""
_QUANTITIES = ("deaths", "l", "p", *EXPOSURES, *RATES)

# Words that say more of a quantity without making it another, as in "initial exposure in thousands".
_QUALIFIERS = {"initial", "central", "months", "weeks", "days"}
# Initials of "women" in English and German, Dutch, and the Nordic languages and Polish. Alone they could be anything.
_WOMEN_BESIDE_MEN = ("w", "v", "k")


class ValueColumn(NamedTuple):
    """A column of values, with as much as the header says of it."""

    column: int
    quantity: str | None
    sex: str | None = None


def value_columns(frame: Frame, wanted: str | None, taken: Collection[int | None]) -> list[ValueColumn]:
    """The columns to read. `wanted` is the user's `column`, and those `taken` hold the ages, years and sexes."""
    named = [_as_named(frame, column) for column in range(len(frame.header)) if column not in taken]
    if {column.sex for column in named} - {None} == {"total"} and _has_several_series(frame, taken):
        # The rows say which sex they are for, and "Total" only heads their values.
        named = [column._replace(sex=None) for column in named]
    named = _with_other_sex(frame, named)
    sexes = _banner_of_sexes(frame) | {column: sex for column, _, sex in named if sex}
    derived = derived_columns(frame, {column: quantity for column, quantity, _ in named}, sexes)
    known = [
        ValueColumn(column, quantity, sexes.get(column))
        for column, quantity, sex in named
        if (quantity in _QUANTITIES or sex) and column not in derived
    ]
    chosen = [
        ValueColumn(column, role, sexes.get(column)) for role, column in frame.chosen.items() if role in VALUE_ROLES
    ]
    if chosen:
        return _with_their_partners(chosen, known)

    # Of two files, `column` is meant for that of deaths or rates.
    only_exposures = [column.quantity for column in known] == ["exposure"]
    if wanted is not None and (has_column(frame, wanted) or not only_exposures):
        column = column_named(frame, wanted)
    elif known:
        return _without_spare_px(_without_restatements(frame, _without_bare_sexes(known)))
    else:
        column = _last_column_left(frame, taken)
    if column in derived:
        raise Unreadable(
            f"{frame.name}: column {frame.called(column)} holds {derived[column]}, which give no rates",
            for_column(frame, [other.column for other in known]),
            "give qx, mx or the survivors lx",
        )
    unknown = ValueColumn(column, quantity_in(frame.header[column]))
    picked = next((candidate for candidate in known if candidate.column == column), unknown)
    return _with_their_partners([picked], [other for other in known if other.quantity == "exposure"])


def _has_several_series(frame: Frame, taken: Collection[int | None]) -> bool:
    """Whether a column of words parts the rows, or did before `where` picked some."""
    words = [column for column in range(len(frame.header)) if column not in taken and not frame.is_numeric(column)]
    return bool(frame.picked_by) or "sex" in frame.roles or any(len(frame.coded(column)[0]) > 1 for column in words)


def _with_other_sex(frame: Frame, named: list[ValueColumn]) -> list[ValueColumn]:
    """Beside the men's m_lx, a v_lx is the women's: the one name that differs from theirs only in that word."""
    if {column.sex for column in named} - {None} != {"male"}:
        return named
    for men in [column for column in named if column.sex and column.quantity]:
        words = _words(frame.header[men.column])
        for index, other in enumerate(named):
            its_words = _words(frame.header[other.column])
            if len(its_words) == len(words) and other.sex is None:
                changes = [pair for pair in zip(words, its_words, strict=True) if pair[0] != pair[1]]
                if len(changes) == 1 and changes[0][0] in names.SEXES and changes[0][1] in _WOMEN_BESIDE_MEN:
                    named[index] = ValueColumn(other.column, men.quantity, "female")
    return named


def _as_named(frame: Frame, column: int) -> ValueColumn:
    """What a column's own name suggests, as do "Female", "qx_male" and "Initial exposure (000s)"."""
    name = frame.header[column]
    role = frame.roles[column]
    words = _bare_words(name)
    sex_words = [word for word in words if word in names.SEXES]
    # "m" alone is the central death rate, unless there is an "f" too.
    is_m_beside_f = names.plain(name) == "m" and "f" in map(names.plain, frame.header)
    if len(sex_words) == 1 and (len(words) > 1 or names.role_of(name) is None or is_m_beside_f):
        rest = [word for word in words if word not in sex_words]
        undated = [word for word in rest if not re.fullmatch(r"(19|20)\d\d", word)]  # as in "q M 2020"
        quantity = _quantity_named(name, undated)
        if not rest or quantity not in (None, "age"):  # "Total cost" and m(x) name no sex
            return ValueColumn(column, quantity, names.SEXES[sex_words[0]])
    return ValueColumn(column, role or _quantity_named(name, words))


def _bare_words(name: str) -> list[str]:
    """A name's words, less its units and qualifiers."""
    text = name.replace("_", " ")
    for meaning in meanings_in(text):
        text = text.replace(meaning.word, " ")
    text = re.sub(r"^(initial|central)(?=[a-z])", "", text.lower())
    words = " ".join(word for word in _words(text) if word not in _QUALIFIERS)
    return re.sub(r"^of | in$", "", words).split()


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.lower())


def _quantity_named(name: str, words: list[str]) -> str | None:
    if symbol_of(name) in ("p", "P") and "x" in name.lower():
        return "p"
    if symbol_of(name) in ("l", "L") and "x" in name.lower():
        return "l"
    if any(meaning.kind == "transform" for meaning in meanings_in(name)):
        return None  # the logs that stand beside the rates are passed over
    role = names.role_of(" ".join(words))
    if role == "rate" and "central" in name.lower():
        return "m"
    if role == "deaths" and any(meaning.kind == "ratio" for meaning in meanings_in(name)):
        return "m"
    return role


def _without_bare_sexes(known: list[ValueColumn]) -> list[ValueColumn]:
    """A column that is headed by a sex alone holds something else, if that sex has one that is named for rates."""
    with_rates = {column.sex for column in known if column.quantity in (*RATES, "l")}
    return [column for column in known if column.quantity is not None or column.sex not in with_rates]


def _without_restatements(frame: Frame, known: list[ValueColumn]) -> list[ValueColumn]:
    """Columns such as "1000 qx" or "monthly qx" are passed over where the table has the plain thing too."""

    def is_plain(column: ValueColumn) -> bool:
        name = frame.header[column.column]
        left_out = set(_words(name)) - set(_bare_words(name))
        return frame.roles[column.column] is not None or left_out <= {"initial", "central"}

    def kind(column: ValueColumn) -> tuple[str | None, str | None]:
        return "rate" if column.quantity in (*RATES, "l") else column.quantity, column.sex

    plain_kinds = {kind(column) for column in known if is_plain(column)}
    return [column for column in known if is_plain(column) or kind(column) not in plain_kinds]


def _without_spare_px(known: list[ValueColumn]) -> list[ValueColumn]:
    """px is read only for want of anything else: it is rounded more coarsely than qx, and Px may be a population."""
    if any(column.quantity in ("deaths", "l", *RATES) for column in known):
        return [column for column in known if column.quantity != "p"]
    return known


def _with_their_partners(picked: list[ValueColumn], known: list[ValueColumn]) -> list[ValueColumn]:
    """The columns that the user picked, and the exposures or the deaths of the same sex, if those are lacking."""
    picked_kinds = {column.quantity in EXPOSURES for column in picked}
    picked_columns = [column.column for column in picked]
    partners = [
        other
        for other in _without_spare_px(known)
        if (other.quantity in EXPOSURES) not in picked_kinds
        and other.quantity is not None
        and other.sex == picked[0].sex
        and other.column not in picked_columns
    ]
    return picked + partners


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


def _last_column_left(frame: Frame, taken: Collection[int | None]) -> int:
    """A table such as "age, value" has one column left for its values, whatever that is called."""
    left = [column for column, name in enumerate(frame.header) if name and column not in taken]
    left = [column for column in left if frame.is_numeric(column) and len(frame.coded(column)[0]) > 1] or left
    if len(left) != 1:
        raise Unreadable(
            f"{frame.name} has no column of deaths, exposures or rates among {listed(map(quoted, frame.header))}",
            [*for_column(frame, left), *_as_deaths_and_exposures(frame, left)],
            "name them deaths, exposure, mx, qx or lx (Lx is years lived)",
        )
    return left[0]


def _as_deaths_and_exposures(frame: Frame, columns: list[int]) -> list[Keys]:
    """A cure for each pair of columns of which one counts far fewer than the other."""
    totals = {column: np.nansum(frame.peek(column)) for column in columns[:10]}
    return [
        {"columns": {"deaths": frame.key_for(deaths), "exposure": frame.key_for(exposure)}}
        for deaths, exposure in itertools.permutations(totals, 2)
        if len(frame.peek(deaths)) < totals[deaths] < totals[exposure] / 3
    ]
