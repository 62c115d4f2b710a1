"""Yield curves: a column of terms with columns of rates, a row for each date, or EIOPA's workbook."""

import datetime
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from jaxprice.tools.errors import JaxpriceError, listed, quoted
from jaxprice.tools.reading import dates, names
from jaxprice.tools.reading.frames import Frame
from jaxprice.tools.reading.sources import Reading, read_frame


@dataclass(frozen=True, eq=False)
class Rates:
    terms: np.ndarray  # in years, rising
    rates: np.ndarray  # fractions
    quoted: str
    checksums: dict[str, str]


def maturities(frame: Frame) -> dict[int, float]:
    """The columns that are named for a term, as in '6 Mo'."""
    return {column: term for column, name in enumerate(frame.header) if (term := names.maturity_of(name))}


def is_treasury(frame: Frame) -> bool:
    named = [frame.header[column] for column in maturities(frame)]
    return len(named) > 1 and all(re.search(r"(mo|yr|month)$", name, re.I) for name in named)


class CurveSource(Reading):
    """`per` is 100 for rates in per cent. `compounding` is that of zero rates."""

    curve: Any
    date: Any = None
    day_first: bool | None = None
    quoted: Literal["zero", "par"] | None = None
    compounding: Literal["yearly", "continuous"] = "yearly"
    per: Literal[1, 100, 10_000] | None = None

    def read(self) -> Rates:
        source = self.curve
        if isinstance(source, Mapping) and all(np.isscalar(rate) for rate in source.values()):
            source = {"term": list(source), "rate": list(source.values())}
        frame = self._on_the_date(read_frame(source, self))
        if source is not self.curve:
            frame = replace(frame, sheet=replace(frame.sheet, name="the curve"))
        wide = maturities(frame)
        if len(wide) > 1:
            if len(frame.lines) > 1:
                raise JaxpriceError(f"{frame.name} holds {len(frame.lines)} curves; pick one with `date` or `where`")
            columns, terms = list(wide), np.array(list(wide.values()))
        else:
            columns, terms = self._long(frame)
        values = np.concatenate([frame.numbers(column, signed=True) for column in columns])
        known = ~np.isnan(values)
        if len(wide) < 2 and not known[: known.sum()].all():
            frame.numbers(columns[0], required=True, signed=True)
        if not known.any():
            raise JaxpriceError(f"{frame.at(0)} has no rates; choose another `date` or `column`")
        order = np.argsort(terms[known])
        terms, values = terms[known][order], values[known][order]
        if (np.diff(terms) == 0).any() or not 0 < terms[-1] <= 200:
            raise JaxpriceError(f"{frame.name}: each term should come once, in years up to 200; correct the terms")
        said = set(
            re.findall(r"\b(par|zero|spot)\b", f"{frame.title} {frame.header[columns[0]]}".lower().replace("_", " "))
        )
        kind = self.quoted or ("par" if is_treasury(frame) or said == {"par"} else "zero")
        return Rates(terms, values / self._unit(frame, columns, values), kind, frame.checksums)

    def _on_the_date(self, frame: Frame) -> Frame:
        column = frame.find("date")
        if column is None and frame.header[0] == "" and len(maturities(frame)) > 1:
            column = 0
        if column is None:
            if self.date is not None:
                raise JaxpriceError(f"{frame.name} has no column of dates; remove `date`, or name a column date")
            return frame
        if self.date is None and len(set(frame.columns[column])) == 1:
            return frame
        days = dates.dates_of(frame, column, self.day_first)
        span = f"{frame.name} has curves from {min(days)} to {max(days)}"
        wanted = {day for day in dates.readings(str(self.date)) if isinstance(day, datetime.date)}
        if len(wanted) != 1:
            raise JaxpriceError(f'{span}; set `date` to one, written as "{max(days)}"')
        (day,) = wanted
        if day not in days:
            raise JaxpriceError(
                f"{span} but none for date {day}; the nearest is {min(days, key=lambda d: abs(d - day))}"
            )
        return frame.keep([one == day for one in days])

    def _long(self, frame: Frame) -> tuple[list[int], np.ndarray]:
        term = next((found for role in ("term", "year") if (found := frame.find(role)) is not None), None)
        if term is None and names.plain(frame.header[0]) not in ("", "t", "time"):
            raise JaxpriceError(f"{frame.name} has no column of terms among {listed(frame.header)}; name one term")
        term = term or 0
        others = [i for i, name in enumerate(frame.header) if name and i != term and frame.roles[i] != "date"]
        others = [
            i
            for i in others
            if frame.is_numeric(i) and names.plain(frame.header[i]) not in map(names.plain, self.where or {})
        ]
        if self.column is None and len(others) != 1:
            offered = listed((quoted(frame.header[i]) for i in others), 60)
            raise JaxpriceError(f"{frame.name} needs one column of rates; set `column` to one of {offered}")
        spelled = [names.maturity_of(cell) for cell in frame.columns[term]]
        terms = np.array(spelled) if all(spelled) else frame.numbers(term, required=True)
        monthly = not all(spelled) and "month" in frame.header[term].lower()
        return [others[0] if self.column is None else frame.named(self.column)], terms / (12 if monthly else 1)

    def _unit(self, frame: Frame, columns: list[int], values: np.ndarray) -> float:
        signed = [frame.has_percent_signs(column) for column in columns]
        if any(signed):
            replace(
                frame,
                columns=[[c for column in columns for c in frame.columns[column]]],
                lines=np.tile(frame.lines, len(columns)),
            ).has_percent_signs(0)
        in_title = 100 if re.search(r"\((in )?%\)|in (%|per ?cent)|\(per ?cent\)", frame.title, re.I) else None
        treasury = 100 if is_treasury(frame) and np.abs(values).max() > 0.2 else None
        unit = 1 if any(signed) else self.per or names.unit_of(frame.header[columns[0]]) or in_title or treasury
        if np.abs(values).max() / (unit or 1) > (0.2 if unit is None else 0.99):
            raise JaxpriceError(
                f"{frame.name} has a rate of {np.abs(values).max():g}, and may be in per cent or in fractions; "
                "set `per` to 100 or 1, or correct the rate"
            )
        return unit or 1
