"""Life tables with a second axis: by age and calendar year, or by age and year of birth."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxprice.checking.errors import JaxpriceError
from jaxprice.reading.cures import Unreadable, each
from jaxprice.reading.frames import Frame
from jaxprice.reading.reads import Read

from .infer_quantity import birth_column
from .matrices import is_matrix
from .probabilities import (
    Generations,
    RateGrid,
    SecondAxis,
    Table,
    TableReading,
    checked_grid,
    q_from_survivors,
    trimmed,
)
from .series import Series

_SMALLEST_RADIX = 1000
_HARDLY_REACHED = 105
"""An open age group from here on may be taken as one age."""


class Column(NamedTuple):
    """One year's table."""

    ages: np.ndarray
    q: np.ndarray  # from survivors it stops short of the last age


def with_years_of_birth(frame: Frame) -> Frame:
    """A long table's column of several years of birth serves as its years, if it has no others."""
    column = birth_column(frame)
    if column is None or "year" in frame.roles or is_matrix(frame) or len(set(frame.columns[column])) == 1:
        return frame
    return replace(frame, chosen=frame.chosen | {"year": column})


def as_survivors(series: Series) -> Series:
    """A matrix that does not say what it holds is one of survivors if every year starts at a radix, and then falls."""
    if series.quantity is not None or series.years is None or not series.is_matrix:
        return series
    try:
        values = np.nan_to_num(series.values(per=1))
    except JaxpriceError:  # whoever reads its values says what is wrong with them
        return series
    for year in np.unique(series.years):
        in_year = series.years == year
        alive = np.trim_zeros(values[in_year][np.argsort(series.ages[in_year])])
        if not len(alive) or alive[0] < _SMALLEST_RADIX or (np.diff(alive) > 0).any():
            return series
    return replace(series, quantity="l")


def column_of(series: Series, values: np.ndarray) -> Column:
    """From the `values` of a series that has one year at most."""
    name = series.frame.name
    ages, values = trimmed(name, series.ages, values)
    if series.quantity == "l":
        first = int((values > 0).argmax()) if series.years is not None else 0  # zeros before a generation's first age
        return Column(ages[first:], q_from_survivors(name, ages[first:], values[first:]))
    q = -np.expm1(-values) if series.quantity == "m" else values
    return _from_exact_ages(ages, q) if series.to_exact_age and len(q) > 1 else Column(ages, q)


def _from_exact_ages(ages: np.ndarray, q: np.ndarray) -> Column:
    """From rates that run from x − ½ to x + ½: the year from x has half of that rate's force, and half of the next's.

    The last age has no next one. It stays only if it closes the table.
    """
    between = 1 - np.sqrt((1 - q[:-1]) * (1 - q[1:]))
    return Column(ages, np.append(between, 1)) if q[-1] == 1 else Column(ages[:-1], between)


def generational_table(series: Series, keys: TableReading, *, by: SecondAxis) -> Table:
    assert series.years is not None
    values = series.values(keys.per)
    columns = {}
    for year in np.unique(series.years).tolist():
        in_year = series.years == year
        columns[year] = column_of(series.keep(in_year), values[in_year])
    is_assumed = series.is_matrix and keys.by is None and by == "year"
    table = table_of_columns(series.frame.name, columns, by=by, read=series.read(keys.per), is_assumed=is_assumed)
    if series.open_age is not None and series.open_age < _HARDLY_REACHED:
        raise Unreadable(
            f"{table.name} ends with the open age group {series.open_age}+, so no generation can be followed through "
            f"it; it holds tables for {min(columns)}-{max(columns)}",
            each("year", [max(columns)]),
        )
    return table


def table_of_columns(
    name: str, columns: Mapping[int, Column], *, by: SecondAxis, read: Read, is_assumed: bool = False
) -> Table:
    """From each year's table."""
    years = sorted(columns)
    if skipped := sorted(set(range(years[0], years[-1])) - set(years)):
        raise Unreadable(
            f"{name} holds tables for {years[0]}-{years[-1]}, but none for {skipped[0]}",
            each("year", years[::-1]),
            "add those that are missing",
        )
    youngest = min(int(column.ages[0]) for column in columns.values())
    oldest = max(int(column.ages[0]) + len(column.q) - 1 for column in columns.values())
    q = np.full((oldest + 1 - youngest, len(years)), np.nan)
    for year, (ages, probabilities) in columns.items():
        q[ages[0] - youngest :][: len(probabilities), year - years[0]] = probabilities
    grid = RateGrid(youngest, checked_grid(name, youngest, q).values, first_year=years[0])
    last = columns[years[-1]]
    axis = "year of birth" if by == "birth" else "calendar year"
    return Table(
        name=name,
        ultimate=RateGrid(int(last.ages[0]), last.q[:, None]),
        read=replace(read, what=f"{read.what}, by age and {axis}, {years[0]}-{years[-1]}"),
        generations=Generations(grid, by, is_assumed),
    )
