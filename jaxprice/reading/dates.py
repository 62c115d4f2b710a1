"""Dates as people write them."""

import datetime
import re
from typing import NamedTuple

from jaxprice.checking.errors import JaxpriceError, quoted

from .cells import EPOCH_1900
from .cures import Unreadable, each
from .frames import Frame
from .names import text_of
from .numbers import Cell

_MONTHS = "january february march april may june july august september october november december"
_TIME_OF_DAY = re.compile(r"[T ]\d{1,2}:\d\d(:\d\d(\.\d+)?)? ?(Z|[AP]M|[-+]\d\d:?\d\d)?$", re.IGNORECASE)
_COUNT_OF_DAYS = re.compile(r"\d{5}(\.\d+)?|(2[3-9]|[3-9]\d)\d\d", re.ASCII)  # 1958 is a year, and no day in 1905
_MONTH_IN_FIGURES = re.compile(r"(?P<year>\d{4})[-/. ]?M?(?P<month>\d\d)|(?P<first>\d\d?)[-/](?P<last>\d{4})")


class Readings(NamedTuple):
    """The two dates that a cell may mean, or None for no date. Where order does not matter they are equal."""

    day_first: datetime.date | None
    month_first: datetime.date | None


def readings(cell: Cell, epoch: datetime.date = EPOCH_1900) -> Readings:
    """What a cell may mean as a date. A bare number is a spreadsheet's count of days from the `epoch`."""
    text = _TIME_OF_DAY.sub("", text_of(cell)[:60])
    if _COUNT_OF_DAYS.fullmatch(text):
        return _in_either_order(epoch + datetime.timedelta(days=int(float(text))))
    match _numbers_in(text), _months_named_in(text):
        case [year, month, day], [] if len(year) == 4:  # 2024-12-31
            return _in_either_order(_date(year, month, day))
        case [first, second, year], []:  # 31/12/2024, or the US Treasury's 12/31/24
            return Readings(day_first=_date(year, second, first), month_first=_date(year, first, second))
        case [year, day], [month] if len(year) == 4:  # 2024 Dec 31
            return _in_either_order(_date(year, month, day))
        case [day, year], [month]:  # 31-Dec-24, or December 31, 2024
            return _in_either_order(_date(year, month, day))
    return _in_either_order(None)


def month_of(cell: Cell) -> datetime.date | None:
    """The first day of a month that is written without a day: Apr-23, April 2023, 2023-04, 2023M04 or 04/2023."""
    text = text_of(cell)[:60]
    if found := _MONTH_IN_FIGURES.fullmatch(text):
        year = found["year"] or found["last"]
        return _date(year, found["month"] or found["first"], "1") if "1900" <= year <= "2100" else None
    match _numbers_in(text), _months_named_in(text):
        case [year], [month] if len(year) in (2, 4) and len(re.findall(r"[^\W\d_]+", text)) == 1:
            return _date(year, month, "1")
    return None


def has_short_year(cell: Cell) -> bool:
    """Whether a date is written without its century."""
    return not re.search(r"\d{4}", _TIME_OF_DAY.sub("", text_of(cell)[:60]))


def _in_either_order(date: datetime.date | None) -> Readings:
    return Readings(date, date)


def _numbers_in(text: str) -> list[str]:
    if len(text) == 8 and text.isdigit():  # 20241231
        return [text[:4], text[4:6], text[6:]]
    return re.findall(r"[0-9]+", text)


def _months_named_in(text: str) -> list[str]:
    """Their numbers: "12" for Dec."""
    words = re.findall(r"[a-z]{3,}", text.lower())
    months = _MONTHS.split()
    return [str(number) for word in words for number, month in enumerate(months, 1) if month.startswith(word)]


def _date(year: str, month: str, day: str) -> datetime.date | None:
    try:
        return datetime.date(_full_year(year), int(month), int(day))
    except (ValueError, OverflowError):
        return None


def _full_year(digits: str) -> int:
    """Two digits stand for 1961 to 2060."""
    year = int(digits)
    if len(digits) > 2:
        return year
    return 1900 + year if year > 60 else 2000 + year


def dates_of(frame: Frame, column: int, day_first: bool | None) -> list[datetime.date]:
    """A column of dates. One day past the 12th settles the order for all."""
    both = [readings(cell, frame.sheet.epoch) for cell in frame.columns[column]]
    candidates = []
    if day_first is not False:
        candidates.append([reading.day_first for reading in both])
    if day_first is not True:
        candidates.append([reading.month_first for reading in both])
    complete = [dates for dates in candidates if None not in dates]
    if not complete:
        # The order that holds for longer is the likelier one, so the fault is where that fails.
        row = max(dates.index(None) for dates in candidates)
        cell = quoted(frame.columns[column][row])
        raise JaxpriceError(f"{frame.at(row, column)}: {cell} is not a date like the others; write it as 2024-12-31")
    if complete[0] != complete[-1]:
        raise Unreadable(
            f"{frame.name}: its dates may have the day or the month first", each("day_first", [True, False])
        )
    return [date for date in complete[0] if date is not None]
