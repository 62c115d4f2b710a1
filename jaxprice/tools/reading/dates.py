"""Dates as people write them."""

import datetime
import re
from contextlib import suppress

from jaxprice.tools.errors import JaxpriceError, quoted

from .frames import Frame
from .names import text_of
from .numbers import Cell

_MONTHS = re.findall(r"\w+", "january february march april may june july august september october november december")
_TIME = re.compile(r"[T ]\d{1,2}:\d\d(:\d\d(\.\d+)?)? ?(Z|[AP]M|[-+]\d\d:?\d\d)?$", re.I)


def readings(cell: Cell) -> tuple[datetime.date | None, datetime.date | None]:
    """A cell's date with the day first, and with the month first. Where order does not matter they are equal."""
    text = _TIME.sub("", text_of(cell)[:60])
    if re.fullmatch(r"\d{5}", text, re.A):  # a spreadsheet's count of days
        day = datetime.date(1899, 12, 30) + datetime.timedelta(int(text))
        return day, day
    parts = [text[:4], text[4:6], text[6:]] if len(text) == 8 and text.isdigit() else re.findall(r"[0-9]+", text)
    words = re.findall(r"[a-z]{3,}", text.lower())
    named = [str(number) for word in words for number, month in enumerate(_MONTHS, 1) if month.startswith(word)]
    if len(parts) + len(named) != 3 or len(named) > 1:
        return None, None
    if len(parts[0]) == 4:
        orders = [(parts[0], (named or parts[1:])[0], parts[-1])] * 2
    elif named:
        orders = [(parts[1], named[0], parts[0])] * 2
    else:
        orders = [(parts[2], parts[1], parts[0]), (parts[2], parts[0], parts[1])]
    return _date(*orders[0]), _date(*orders[1])


def _date(year: str, month: str, day: str) -> datetime.date | None:
    with suppress(ValueError, OverflowError):
        century = 0 if len(year) > 2 else 1900 if int(year) > 60 else 2000
        return datetime.date(century + int(year), int(month), int(day))
    return None


def dates_of(frame: Frame, column: int, day_first: bool | None) -> list[datetime.date]:
    """A column of dates. One day past the 12th settles the order for all."""
    both = [readings(cell) for cell in frame.columns[column]]
    ways = [[pair[way] for pair in both] for way in ((0, 1) if day_first is None else (0 if day_first else 1,))]
    valid = [way for way in ways if None not in way]
    if not valid:
        row = max(way.index(None) for way in ways)
        cell = quoted(frame.columns[column][row])
        raise JaxpriceError(f"{frame.at(row, column)}: {cell} is not a date like the others; write it as 2024-12-31")
    if valid[0] != valid[-1]:
        raise JaxpriceError(f"{frame.name}: its dates may have the day or the month first; set `day_first`")
    return [day for day in valid[0] if day]
