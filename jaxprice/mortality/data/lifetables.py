"""Life tables, from any file that holds them."""

from dataclasses import replace
from functools import partial

import numpy as np

from jaxprice.checking.errors import listed, quoted
from jaxprice.reading.cures import Unreadable, each, read_or_offer_cures
from jaxprice.reading.frames import Frame
from jaxprice.reading.pointing import for_column
from jaxprice.reading.reads import Read
from jaxprice.reading.sources import as_told, only

from .axes import for_years
from .columns import VALUE_ROLES
from .generations import as_survivors, column_of, generational_table, with_years_of_birth
from .open_ages import open_group_of
from .opening import opened
from .plausibility import check_not_survivors, could_hold, more_exact, why_no_deaths
from .probabilities import OpenGroup, Table, TableReading, checked_grid, in_year
from .select_tables import select_tables
from .series import Series, first_held, of_sex, series_of, sexes_among
from .soa import Published
from .soa_tables import published_table

_ADULT = 30
_A_GENERATION = 30  # years; a file of fewer holds a table for each year, and a cure picks one


def read_tables(source: object, keys: TableReading) -> dict[str | None, Table]:
    """The source's table, or one for each sex."""
    return read_or_offer_cures(partial(_tables_in, source), keys, is_plausible=_are_plausible)


def _are_plausible(tables: dict[str | None, Table]) -> bool:
    """Whether adults' rates rise with age. A cure must meet this, though what a user asks for need not."""
    for table in tables.values():
        first_age, q = table.ultimate.first_age, table.ultimate.values[:, 0]
        q = q[max(0, _ADULT - first_age) :] if table.ultimate.last_age > _ADULT else q[:1]
        q = q[q < 1]
        if table.generations and table.generations.by == "year" and len(table.generations.years) < _A_GENERATION:
            raise Unreadable("its years are too few to follow", each("year", table.generations.years[-1:]))
        if (
            table.why_no_deaths
            or not q.any()
            or (len(q) > 1 and np.median(q[len(q) // 2 :]) < 0.999 * np.median(q[: len(q) // 2]))
        ):
            return False
    return True


def _tables_in(source: object, keys: TableReading) -> dict[str | None, Table]:
    content = opened(source, keys)
    if isinstance(content, Published):
        return {keys.sex: published_table(content, keys)}
    frame = with_years_of_birth(as_told(only(content), keys))
    select = select_tables(frame, keys)
    if select is not None:
        return select
    offered = series_of(frame, keys, keys.holds if isinstance(keys.holds, str) else None)
    sexes = [keys.sex] if keys.sex else sexes_among(offered)
    if not sexes:
        return {None: _ordinary_table(offered, keys)}
    return {sex: _ordinary_table(of_sex(offered, sex), keys) for sex in sexes}


def _ordinary_table(offered: list[Series], keys: TableReading) -> Table:
    series = _best_series([as_survivors(series) for series in offered])
    beside = first_held(offered, ["l"]) if series.quantity == "q" else []
    frame = series.frame
    is_by_birth = keys.by == "birth" if keys.by else series.cohort_clue is not None
    if series.years is not None and keys.year is None and np.ptp(series.years):
        return generational_table(series, keys, by="birth" if is_by_birth else "year")
    born = None
    if series.years is not None:
        in_the_year = in_year(frame.name, series.years, keys.year)
        born = int(series.years[in_the_year][0]) if is_by_birth else None
        series = series.keep(in_the_year)
        beside = [survivors.keep(in_the_year) for survivors in beside]
    elif keys.by is not None:
        raise Unreadable(f"{frame.name} has no column of years", for_years(frame), "remove `by`")
    elif keys.year is not None and not _mentions_year(frame, keys.year):
        raise Unreadable(f"{frame.name} has no column of years", for_years(frame), "remove `year`")
    column = column_of(series, series.values(keys.per))
    check_not_survivors(series, column)
    if len(beside) == 1 and not series.to_exact_age and not _names_its_column(frame, keys):
        column = more_exact(series, column, beside[0])
    ages, q = column
    group = open_group_of(series, int(ages[-1]), q, keys.per)
    if group is not None:
        q = np.append(q[: len(ages) - 1], 1)
    return Table(
        name=frame.name,
        ultimate=checked_grid(frame.name, ages[0], q[:, None]),
        read=_read(series, keys, group=group, born=born),
        open_group=group,
        born=born,
        why_no_deaths=why_no_deaths(column),
    )


def _names_its_column(frame: Frame, keys: TableReading) -> bool:
    return keys.column is not None or any(role in frame.chosen for role in VALUE_ROLES)


def _best_series(offered: list[Series]) -> Series:
    """A full life table has q, l and m. Rounding spoils l at old ages, and m gives q only by an assumption."""
    frame = offered[0].frame
    usable = first_held(offered, ("q", "l", "m"))
    if all(series.quantity in (None, "rate") for series in offered):
        raise Unreadable(
            f"{frame.name} does not say whether its rates are q or m", each("holds", could_hold(offered[0]))
        )
    if len(usable) != 1:
        columns = [series.first_column for series in usable] or frame.columns_of_numbers()
        raise Unreadable(
            f"{frame.name} needs one column of qx, lx or mx, but has {listed(map(quoted, frame.header))}",
            for_column(frame, [column for column in columns if frame.roles[column] not in ("age", "year")]),
            "fit a `model` or a `law` to deaths and exposures",
        )
    return usable[0]


def _mentions_year(frame: Frame, year: int) -> bool:
    """The ONS has a sheet for each period, whose years are only in its name and its title."""
    return str(year) in frame.title + frame.name


def _read(series: Series, keys: TableReading, *, group: OpenGroup | None, born: int | None) -> Read:
    read = series.read(keys.per)
    what = [read.what]
    if series.years is not None:
        what.append(f"in {series.years[0]}" if born is None else f"born in {born}")
    if group is not None:
        what.append(f"open from age {group.age}" + (f" with a force of {group.force:.4g}" if group.force else ""))
    return replace(read, what=", ".join(what))
