"""A life table's open age group, such as "85+", and the force of mortality that its row gives it.

The group has a constant force m for ever, and so lasts 1/m years. A row may give that as mx, as the expectation of
life ex = 1/m, or as the years lived Lx = Tx = lx/m.
"""

import re
from typing import NamedTuple

import numpy as np

from jaxprice.checking.errors import JaxpriceError
from jaxprice.reading import names
from jaxprice.reading.frames import Frame
from jaxprice.reading.meanings import meanings_in
from jaxprice.reading.numbers import parse

from .probabilities import OpenGroup
from .series import Series
from .units import unit_of_rates

# Each is matched by a whole header, less its sex and punctuation. Only case tells Lx from lx.
_HEADERS = {
    "m": re.compile(r"[n1]?mx?|(central)?deathrates?|centralrate", re.IGNORECASE),
    "e": re.compile(r"e[o0]?x?|(life)?expect(ancy|ationoflife)(ex|years)?", re.IGNORECASE),
    "L": re.compile(r"[n1]?Lx|(?i:Tx)"),
    "l": re.compile(r"lx|(?i:survivors)"),
}
_LONGEST_EXPECTATION = 100  # years; a column "Ex" with more holds exposures
_ALIKE = 0.15  # how far a column may be from the table's own last single age, where it has to prove that it belongs


class _LastRows(NamedTuple):
    """Where the last single age and the open group stand in the frame."""

    single: int | None
    group: int


def open_group_of(series: Series, age: int, q: np.ndarray, per: float | None) -> OpenGroup | None:
    """The group at `age`, which is the last that has a value, or None if that is a single age.

    `q` are the series' probabilities by age. From survivors they stop one short of `age`.
    """
    is_marked = series.open_age is not None
    if series.open_age is not None and series.open_age < age:
        raise JaxpriceError(
            f"{series.frame.name} has the open age group {series.open_age}+ and also older ages; remove one of them"
        )
    if is_marked and series.open_age != age:
        return None  # its row is blank
    has_survivors = series.quantity == "l"
    has_own_rate = not has_survivors and q[-1] < 1
    if not is_marked and (has_own_rate or has_survivors):
        return None
    single_ages = q if has_survivors else q[:-1]
    if (single_ages == 1).any():
        return None  # nobody reaches it

    force = None if series.quantity == "m" else _force_beside(series, age, single_ages, per)
    if force is None and has_own_rate and q[-1] > 0:
        force = float(-np.log1p(-q[-1]))
    # Without a mark, only a row that outlasts its own q of 1 is shown to be a group.
    if is_marked or (force is not None and force < 1):
        return OpenGroup(age, force)
    return None


def _force_beside(series: Series, age: int, single_ages: np.ndarray, per: float | None) -> float | None:
    """From the other columns of the group's row. `single_ages` are the q of the ages before it."""
    if series.is_matrix:
        return None
    frame = series.frame
    rows_by_age = dict(zip(series.ages.tolist(), series.rows.tolist(), strict=True))
    rows = _LastRows(single=rows_by_age.get(age - 1) if len(single_ages) else None, group=rows_by_age[age])
    last_q = single_ages[-1] if len(single_ages) else np.nan

    # Each way to the force is paired with the q that the same columns imply for the last single age.
    from_rates = []
    for column in _columns_of(series, "m"):
        unit = _unit_of_rates(series, column, per)
        before, within = (value / unit for value in _values(frame, column, rows))
        # Far from the table's own q, it is in another unit, or it is the commutation function M(x).
        is_far = before > 3 * -np.log1p(-last_q) or before < last_q / 3
        from_rates.append((np.nan if is_far else within, before / (1 + before / 2)))
    from_expectations = []
    for column in _columns_of(series, "e"):
        before, within = _values(frame, column, rows)
        force = 1 / within if 0 < within < _LONGEST_EXPECTATION else np.nan
        from_expectations.append((force, 1 - (before - 0.5) / (within + 0.5)))
    from_years_lived = []
    for column in _columns_of(series, "L"):
        survivors = [series.first_column] if series.quantity == "l" else _columns_of(series, "l")
        nearest = max((other for other in survivors if other < column), default=next(iter(survivors), None))
        years = _values(frame, column, rows)[1]
        if nearest is not None and years > 0 and not _is_past_other_survivors(frame, nearest, column):
            before, within = _values(frame, nearest, rows)
            from_years_lived.append((within / years, 1 - within / before if before > 0 else np.nan))

    for candidates in (from_rates, from_expectations, from_years_lived):
        if (found := _belonging(candidates, last_q)) is not None:
            return found
    return None


def _belonging(candidates: list[tuple[float, float]], last_q: float) -> float | None:
    """The one force on offer. Where tables stand side by side, that whose columns agree best with this table's q."""
    if candidates and all(force == candidates[0][0] > 0 for force, _ in candidates):
        return candidates[0][0]
    misfits = [(abs(implied - last_q), force) for force, implied in candidates if force > 0]
    alike = [(misfit, force) for misfit, force in misfits if misfit < _ALIKE * last_q]
    return min(alike)[1] if alike else None


def _is_past_other_survivors(frame: Frame, survivors: int, years_lived: int) -> bool:
    """Whether another table's lx stands between the two, so that the years lived are that table's."""
    between = frame.header[survivors + 1 : years_lived]
    return any(_HEADERS["l"].fullmatch(_symbol_and_sex(header)[0]) for header in between)


def _columns_of(series: Series, quantity: str) -> list[int]:
    """Those named for a quantity, and not for another sex than the series'."""
    own_sex = _symbol_and_sex(series.heading)[1] or series.sex
    columns = []
    for column, header in enumerate(series.frame.header):
        symbol, sex = _symbol_and_sex(header)
        if column != series.first_column and _HEADERS[quantity].fullmatch(symbol) and sex in (None, own_sex):
            columns.append(column)
    return columns


def _symbol_and_sex(header: str) -> tuple[str, str | None]:
    """("ex", "male") for "e(x), males", and ("Lx", None) for "Years lived [L(x)]"."""
    in_brackets = re.search(r"[\[(]([mMeLlT]\(?x)\)?[\])]", header)
    words = re.findall(r"[^\W_]+", re.sub(r"\bper\b.*", "", header))
    sex_words = [word for word in words[1:] if word.lower() in names.SEXES]
    if len(words) > 1 and len(words[0]) > 1 and words[0].lower() in names.SEXES:
        sex_words.append(words[0])
    symbol = in_brackets[1].replace("(", "") if in_brackets else "".join(w for w in words if w not in sex_words)
    return symbol, names.sex_of(sex_words[0]) if sex_words else None


def _unit_of_rates(series: Series, column: int, per: float | None) -> float:
    """A column of m is per as many lives as its own header says, or else `per`, or else the title."""
    frame = series.frame
    if per is None or frame.has_percent_signs(column) or meanings_in(frame.heading(column)):
        return unit_of_rates(frame, [column])
    return per


def _values(frame: Frame, column: int, rows: _LastRows) -> tuple[float, float]:
    """At the last single age and in the group; NaN where there is no number. No other cell needs to be sound."""
    single = None if rows.single is None else parse(frame.columns[column][rows.single], frame.decimal or ".")
    group = frame.keep(np.arange(len(frame.lines)) == rows.group).numbers(column)[0]
    return np.nan if single is None else single, float(group)
