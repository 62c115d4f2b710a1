"""Select tables in ordinary files: a column for each year since entry and a last for the ultimate rates, or a long
table with a column of durations."""

from typing import NamedTuple

import numpy as np

from jaxprice.checking.errors import JaxpriceError, listed, quoted
from jaxprice.reading import names
from jaxprice.reading.choosing import column_named
from jaxprice.reading.cures import Unreadable, each
from jaxprice.reading.frames import Frame
from jaxprice.reading.labels import labels_in
from jaxprice.reading.pointing import for_column, for_sexes

from .columns import VALUE_ROLES
from .durations import (
    BY_OWN_AGE,
    LATER_AGE,
    ULTIMATE,
    age_column_of,
    column_of_durations,
    compact,
    duration_columns,
    layout_said,
    years_since_entry,
)
from .infer_quantity import quantity_in, sex_said
from .probabilities import (
    RateGrid,
    Table,
    TableReading,
    by_age_at_entry,
    checked_grid,
    layout_in_words,
    q_from_survivors,
    trimmed,
)
from .series import Series

_CHOICE = "whether a row is the age that is attained, as in the CMI's tables, or the age at entry, as in the SOA's"


class _Duration(NamedTuple):
    """The cells of one year since entry, or of all the years after the select period."""

    column: int
    rows: np.ndarray


def select_tables(frame: Frame, keys: TableReading) -> dict[str | None, Table] | None:
    """The frame's select table, or one for each sex. None if it holds an ordinary table."""
    age_column = age_column_of(frame)
    columns = duration_columns(frame, age_column, keys)
    duration_column = column_of_durations(frame, keys)
    picked = _picked_column(frame, keys)
    if picked is not None and (picked not in columns[-1:] or (keys.select or layout_said(frame, age_column)) is None):
        columns = []
    if not columns and duration_column is None:
        if keys.select is not None:
            raise JaxpriceError(
                f"`select` is set, but {frame.name} has no columns of durations among "
                f"{listed(map(quoted, frame.header))}; name them 0, 1, ... and ultimate, or remove `select` and any "
                "`column`"
            )
        return None

    frame.check_roles(("age", "sex", *VALUE_ROLES))
    tables = {}
    for sex, rows in _rows_by_sex(frame, keys).items():
        if columns:
            durations = [_Duration(column, rows) for column in columns]
        else:
            assert duration_column is not None
            durations = _durations_in_rows(frame, duration_column, rows, picked)
        only_ultimate = keys.part == 2 or (bool(columns) and picked is not None)
        tables[sex] = _table(frame, durations, keys, age_column=age_column, sex=sex, only_ultimate=only_ultimate)
    return tables


def _picked_column(frame: Frame, keys: TableReading) -> int | None:
    """The column of values that the user named."""
    chosen = [column for role, column in frame.chosen.items() if role in VALUE_ROLES]
    if chosen:
        return chosen[0]
    return None if keys.column is None else column_named(frame, keys.column)


def _durations_in_rows(frame: Frame, column: int, rows: np.ndarray, picked: int | None) -> list[_Duration]:
    rates = [picked] if picked is not None else [at for at, role in enumerate(frame.roles) if role in ("q", "rate")]
    if len(rates) != 1:
        raise Unreadable(
            f"{frame.name} needs one column of qx beside its durations", for_column(frame, frame.columns_of_numbers())
        )
    texts = frame.text(column)
    years = np.zeros(len(rows))
    for entry, row in enumerate(rows):
        year = np.inf if ULTIMATE.fullmatch(compact(texts[row])) else years_since_entry(compact(texts[row]))
        if year is None:
            raise JaxpriceError(f"{frame.at(row, column)}: {quoted(texts[row])} is no whole duration; correct it")
        years[entry] = year
    numbered = np.unique(years[np.isfinite(years)])
    if (numbered[:1] > 1).any() or (np.diff(numbered) != 1).any():
        raise JaxpriceError(f"{frame.name}: the durations should run from 0 or 1 without a gap; add the missing ones")
    return [_Duration(rates[0], rows[years == year]) for year in np.unique(years)]


def _rows_by_sex(frame: Frame, keys: TableReading) -> dict[str | None, np.ndarray]:
    column = frame.find("sex")
    every_row = np.arange(len(frame.lines))
    if column is None or keys.filters_on(frame.header[column]):
        said = sex_said(frame)
        by_sex = {said or keys.sex: every_row}
    else:
        texts = frame.text(column)
        sexes = [names.sex_of(text) for text in texts]
        if None in sexes:
            row = sexes.index(None)
            raise Unreadable(
                f"{frame.at(row, column)}: {quoted(texts[row])} is not a sex",
                for_sexes(frame, column),
                "write male or female",
            )
        by_sex = {sex: every_row[np.array(sexes) == sex] for sex in dict.fromkeys(sexes)}
    if keys.sex is None:
        return by_sex
    if keys.sex not in by_sex:
        raise Unreadable(f"{frame.name} has no table for sex = {keys.sex!r}", each("sex", by_sex))
    return {keys.sex: by_sex[keys.sex]}


def _table(
    frame: Frame,
    durations: list[_Duration],
    keys: TableReading,
    *,
    age_column: int,
    sex: str | None,
    only_ultimate: bool,
) -> Table:
    period = len(durations) - 1
    layout = keys.select or layout_said(frame, age_column) or ("attained" if period == 0 else None)
    if layout is None:
        raise Unreadable(
            f"{frame.name} is a select table, but does not say {_CHOICE}", each("select", ["attained", "entry"])
        )
    if keys.year is not None and str(keys.year) not in frame.title + frame.name:
        raise JaxpriceError(f"{frame.name} is a select table; remove `year`, and pick any rows with `where`")
    last_header = compact(frame.header[durations[-1].column])
    quantity = _quantity(frame, keys, durations[-1].column)
    ages = labels_in(frame, age_column, "age").numbers
    series = [
        Series(
            frame=frame,
            quantity=quantity,
            sex=sex,
            years=None,
            ages=ages[duration.rows],
            open_age=None,
            rows=duration.rows,
            columns=np.full(len(duration.rows), duration.column),
        )
        for duration in durations
    ]
    by_age = [
        trimmed(f"{frame.name}, column {frame.called(column.first_column)},", column.ages, column.values(keys.per))
        for column in series
    ]
    # In a row for an age at entry, the rate for duration t is that of an age t years on. A plain qx is the row's own.
    if layout == "entry":
        has_own_column = durations[-1].column != durations[0].column
        years_on = [*range(period), 0 if has_own_column and BY_OWN_AGE.fullmatch(last_header) else period]
        _check_later_ages(frame, age_column, durations[-1], years_on[-1])
        by_age = [(its_ages + years, values) for (its_ages, values), years in zip(by_age, years_on, strict=True)]

    select, ultimate = _grids(frame.name, by_age, quantity)
    last_read = series[-1].read(keys.per)
    what = last_read.what
    if only_ultimate or not period:
        durations = durations[-1:]
    else:
        what += f", select for {period} year(s) {layout_in_words(layout)}"
    read = frame.read(what, unit=last_read.unit, columns=[age_column, *(duration.column for duration in durations)])
    return Table(name=frame.name, ultimate=ultimate, select=select if len(durations) > 1 else None, read=read)


def _quantity(frame: Frame, keys: TableReading, ultimate_column: int) -> str:
    """Columns that are named only for durations hold q, unless `holds` or the title says otherwise."""
    symbol = compact(frame.header[ultimate_column])[:1]
    chosen = [role for role, column in frame.chosen.items() if column == ultimate_column]
    in_file = symbol if symbol in ("q", "l") else quantity_in(frame.caption)
    quantity = keys.holds or (chosen[0] if chosen else in_file)
    if quantity in (None, "rate"):
        return "q"
    if quantity not in ("q", "m", "l"):
        raise Unreadable(
            f"{frame.name} is a select table, but seems not to hold qx, mx or lx", each("holds", ["q", "m", "l"])
        )
    return str(quantity)


def _check_later_ages(frame: Frame, age_column: int, ultimate: _Duration, years_on: int) -> None:
    """A column of the ages that the ultimate rates are for must agree with how they are read."""
    for column, header in enumerate(frame.header):
        if column > age_column and abs(column - ultimate.column) == 1 and LATER_AGE.fullmatch(compact(header)):
            row = int(ultimate.rows[0])
            gap = frame.numbers(column)[row] - labels_in(frame, age_column, "age").numbers[row]
            if not np.isnan(gap) and gap != years_on:
                raise JaxpriceError(
                    f"{frame.at(row, column)}: the ultimate rate is for {gap:g} year(s) after entry, but the headers "
                    f"make it {years_on}; give each select year a column, and name the last one ultimate"
                )


def _grids(name: str, by_age: list[tuple[np.ndarray, np.ndarray]], quantity: str) -> tuple[RateGrid, RateGrid]:
    """The select and the ultimate q, from each duration's attained ages and values."""
    first_age = min(ages[0] - duration for duration, (ages, _) in enumerate(by_age[:-1] or by_age))
    first_age = min(first_age, by_age[-1][0][0])
    last_age = max(ages[-1] for ages, _ in by_age)
    attained = np.full((last_age - first_age + 1, len(by_age)), np.nan)
    for duration, (ages, values) in enumerate(by_age):
        attained[ages - first_age, duration] = values
    at_entry = by_age_at_entry(attained)
    entry_ages = by_age[0][0]
    at_entry = at_entry[entry_ages - first_age]

    ages, ultimate = by_age[-1]
    if quantity == "l":
        select = 1 - at_entry[:, 1:] / np.where(at_entry[:, :-1] > 0, at_entry[:, :-1], np.nan)
        ultimate = q_from_survivors(name, ages, ultimate)
    elif quantity == "m":
        select, ultimate = -np.expm1(-at_entry[:, :-1]), -np.expm1(-ultimate)
    else:
        select = at_entry[:, :-1]
    return checked_grid(name, entry_ages[0], select), checked_grid(name, ages[0], ultimate[:, None])
