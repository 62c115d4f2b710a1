"""Life tables, from any file that holds them."""

from dataclasses import replace

import numpy as np

from jaxprice.checking.errors import JaxpriceError, listed, quoted
from jaxprice.reading.choosing import filtered
from jaxprice.reading.frames import Frame
from jaxprice.reading.reads import Read
from jaxprice.reading.sources import HOW_TO_POINT, only

from .generations import as_survivors, column_of, generational_table, with_years_of_birth
from .open_ages import open_group_of
from .opening import opened
from .probabilities import OpenGroup, Table, TableReading, checked_grid, in_year
from .select_tables import select_tables
from .series import Series, first_held, of_sex, series_of, sexes_among
from .soa import Published
from .soa_tables import published_table


def read_tables(source: object, keys: TableReading) -> dict[str | None, Table]:
    """The source's table, or one for each sex."""
    content = opened(source, keys)
    if isinstance(content, Published):
        return {keys.sex: published_table(content, keys)}
    frame = with_years_of_birth(filtered(only(content), keys.where))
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
    frame = series.frame
    is_by_birth = keys.by == "birth" if keys.by else series.cohort_clue is not None
    if series.years is not None and keys.year is None and np.ptp(series.years):
        return generational_table(series, keys, by="birth" if is_by_birth else "year")
    born = None
    if series.years is not None:
        in_the_year = in_year(frame.name, series.years, keys.year)
        born = int(series.years[in_the_year][0]) if is_by_birth else None
        series = series.keep(in_the_year)
    elif keys.by is not None:
        raise JaxpriceError(f"{frame.name} has no column of years; remove `by`, or name one with `columns`")
    elif keys.year is not None and not _mentions_year(frame, keys.year):
        raise JaxpriceError(f"{frame.name} has no column of years; remove `year`, or pick a `sheet`")
    ages, q = column_of(series, series.values(keys.per))
    group = open_group_of(series, int(ages[-1]), q, keys.per)
    if group is not None:
        q = np.append(q[: len(ages) - 1], 1)
    return Table(
        name=frame.name,
        ultimate=checked_grid(frame.name, ages[0], q[:, None]),
        read=_read(series, keys, group=group, born=born),
        open_group=group,
        born=born,
    )


def _best_series(offered: list[Series]) -> Series:
    """A full life table has q, l and m. Rounding spoils l at old ages, and m gives q only by an assumption."""
    frame = offered[0].frame
    usable = first_held(offered, ("q", "l", "m"))
    if all(series.quantity in (None, "rate") for series in offered):
        raise JaxpriceError(f'{frame.name} does not say whether its rates are q or m; set `holds` to "q" or "m"')
    if len(usable) != 1:
        raise JaxpriceError(
            f"{frame.name} needs one column of qx, lx or mx, but has {listed(map(quoted, frame.header))}; "
            f"pick one with `column`, fit a `model` or a `law` to deaths and exposures, or {HOW_TO_POINT}"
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
