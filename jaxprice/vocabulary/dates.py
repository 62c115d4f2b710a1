"""The valuation date, and ages from dates of birth.

A date means the end of its day. As a *calendar time* it is the year plus (day of the year) / (days in the year), so
2025-12-31 is 2026.0. A *day* is a date's number, as `datetime.date.toordinal` gives it.
"""

import calendar
import datetime
import math
import numbers
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, TypeAlias

import numpy as np
from pydantic import BeforeValidator

from jaxprice.checking.errors import JaxpriceError, about, quoted

DAYS_IN_A_YEAR = 365.25
_FIRST_YEAR, _LAST_YEAR = 1800, 2300

DateLike: TypeAlias = datetime.date | str | float
"""A date, the same as text ("2025-12-31"), or a calendar time (2026.0)."""

NO_VALUATION_DATE = "set valuation_date at the top of the deal, as in valuation_date = 2025-12-31"


def _as_date(value: object) -> datetime.date:
    """Left alone, pydantic would read a number as seconds since 1970."""
    if isinstance(value, np.datetime64):
        value = str(value)[:10]
    if isinstance(value, str | datetime.date):
        with suppress(ValueError):  # pandas' missing date, NaT, is a date too
            return datetime.datetime.fromisoformat(str(value)).date()
    raise JaxpriceError(f"{quoted(value)} is not a date; write it as 1958-08-14")


Date = Annotated[datetime.date, BeforeValidator(_as_date)]


def _days_in(year: int) -> int:
    return 366 if calendar.isleap(year) else 365


@dataclass(frozen=True)
class ValuationDate:
    time: float  # as a calendar time

    @staticmethod
    def of(value: object) -> "ValuationDate":
        """The date that a user's `valuation_date` gives: a date, a date as text, or a calendar time."""
        with about("valuation_date"):
            if isinstance(value, numbers.Real) and not isinstance(value, bool):
                time = float(value)
            else:
                date = _as_date(value)
                time = date.year + date.timetuple().tm_yday / _days_in(date.year)
            if not _FIRST_YEAR <= time <= _LAST_YEAR:
                raise JaxpriceError(
                    f"{quoted(value)} is outside the years {_FIRST_YEAR}-{_LAST_YEAR}; write it as 2025-12-31"
                )
        return ValuationDate(time)

    @property
    def day(self) -> float:
        """The date's day number. It is whole unless the date was given as a calendar time."""
        year = math.floor(self.time)
        return round(datetime.date(year, 1, 1).toordinal() - 1 + (self.time - year) * _days_in(year), 6)

    def ages(self, born: np.ndarray) -> np.ndarray:
        """The ages in years at this date of those who were born on the day numbers `born`."""
        return (self.day - born) / DAYS_IN_A_YEAR

    def __str__(self) -> str:
        return datetime.date.fromordinal(round(self.day)).isoformat()


def check_agree(start_year: float | None, now: float) -> None:
    """Refuse a `start_year` that is not the valuation date."""
    if start_year is not None and start_year != now:
        raise JaxpriceError(
            f"start_year = {start_year:g} is the valuation date {ValuationDate(start_year)}, but the valuation is at "
            f"{ValuationDate(now)}; remove start_year, or make them agree"
        )
