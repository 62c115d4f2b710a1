"""Columns of dates of birth. A date is kept as its day's number, and a blank cell as NaN."""

import datetime
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxprice.checking.errors import JaxpriceError, quoted

from .cures import Unreadable, each
from .dates import has_short_year, readings
from .frames import Frame
from .numbers import Cell, is_missing

_UNIX_EPOCH = datetime.date(1970, 1, 1).toordinal()


class Births(NamedTuple):
    """Only the valuation date can tell the century of a two-digit year, so both are kept."""

    day: np.ndarray  # in the 1900s, if the year has two digits
    or_later: np.ndarray  # then the same date in the 2000s; otherwise NaN

    def settled(self, is_later: np.ndarray) -> "Births":
        return Births(np.where(is_later, self.or_later, self.day), np.full(self.day.shape, np.nan))

    def filled(self, is_blank: np.ndarray, dates: Sequence[datetime.date | None]) -> "Births":
        """With a date for the blanks of each column."""
        days = np.array([[date and date.toordinal()] for date in dates], float)
        return self._replace(day=np.where(is_blank, days, self.day))

    @property
    def year(self) -> np.ndarray:
        dates = (np.nan_to_num(self.day) - _UNIX_EPOCH).astype(int).astype("datetime64[D]")
        return np.where(np.isnan(self.day), np.nan, 1970 + dates.astype("datetime64[Y]").astype(int))


def no_births(shape: tuple[int, ...]) -> Births:
    return Births(np.full(shape, np.nan), np.full(shape, np.nan))


def _days(date: datetime.date | None, is_short: bool) -> tuple[float, float]:
    """As in `Births`, with a day of 0 for what is no date."""
    if date is None or not is_short:
        return (0 if date is None else date.toordinal()), np.nan
    later = date.replace(year=2000 + date.year % 100)
    if (date.year, date.month, date.day) == (2000, 2, 29):  # 1900 had no such day
        return later.toordinal(), np.nan
    return later.replace(year=later.year - 100).toordinal(), later.toordinal()


def _both_orders(cell: Cell, epoch: datetime.date) -> list[tuple[float, float]]:
    if is_missing(cell):
        return [(np.nan, np.nan)] * 2
    is_short = has_short_year(cell)
    return [_days(date, is_short) for date in readings(cell, epoch)]


def births_in(frame: Frame, columns: Sequence[int | None], day_first: bool | None) -> Births:
    """[columns, rows], where None is a column that the file lacks. One day past the 12th settles the order for all."""
    days = np.full((2, 2, len(columns), len(frame.lines)), np.nan)  # by order, and by century
    for number, column in enumerate(columns):
        if column is not None:
            frame.check_no_errors(column)
            cells, places = frame.coded(column)
            distinct = np.array([_both_orders(cell, frame.sheet.epoch) for cell in cells])
            days[:, :, number] = distinct.transpose(1, 2, 0)[..., places]

    orders = days if day_first is None else days[[0 if day_first else 1]]
    faults = orders[:, 0] == 0
    complete = [order for order, fault in zip(orders, faults, strict=True) if not fault.any()]
    if not complete:
        # The order that fails less often is the likelier one, so the fault is where that fails.
        row, number = np.argwhere(min(faults, key=np.sum).T)[0]
        column = columns[number]
        assert column is not None
        cell = quoted(frame.columns[column][row])
        how = "like the others" if day_first is None else f"with day_first = {str(day_first).lower()}"
        raise JaxpriceError(f"{frame.at(row, column)}: {cell} is not a date {how}; write it as 1958-08-14")
    if not np.array_equal(complete[0], complete[-1], equal_nan=True):
        cause = f"{frame.name}: its dates may have the day or the month first"
        raise Unreadable(cause, each("day_first", [True, False]), "write them as 1958-08-14")
    return Births(*complete[0])
