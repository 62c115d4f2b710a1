"""Life tables and improvement scales, from any file that holds them."""

import re
from dataclasses import dataclass, field, replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from jaxprice.tools.errors import JaxpriceError, listed, quoted
from jaxprice.tools.reading import files, names
from jaxprice.tools.reading.cells import from_memory
from jaxprice.tools.reading.frames import Frame
from jaxprice.tools.reading.sources import Reading, frames_of, is_path, only, sheets_of
from jaxprice.tools.spec import Whole, Year

from . import soa
from .series import MortalityReading, Series, Sex, check_single_ages, of_sex, series_of

_MORTALITY = re.compile(r"mortality|cso|life|ad&d|^$", re.I)


@dataclass(frozen=True, eq=False)
class Grid:
    """Values [ages, columns] for consecutive ages. The columns are consecutive years, or durations, or just one."""

    first_age: int
    values: np.ndarray
    first_year: int | None = None

    @property
    def last_age(self) -> int:
        return self.first_age + len(self.values) - 1


@dataclass(frozen=True, eq=False)
class Table:
    """Probabilities of death."""

    name: str
    ultimate: Grid
    select: Grid | None = None  # by age at entry and years since
    checksums: dict[str, str] = field(default_factory=dict)


def opened(source: Any, reading: Reading) -> soa.Published | list[Frame]:
    if soa.is_id(source):
        return soa.by_id(source)
    if not is_path(source):
        return frames_of([from_memory(source)], reading, {})
    file = files.load(source)
    if soa.is_xml(file):
        return soa.from_xml(file)
    sheets = sheets_of(file, reading.sheet)
    if len(sheets) == 1 and (published := soa.from_sheet(sheets[0], reading.decimal)):
        return replace(published, checksums=file.checksums)
    return frames_of(sheets, reading, file.checksums)


def _trimmed(name: str, ages: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One column in order of age, less the rows without a value at either end."""
    known = ~np.isnan(values)
    if not known.any():
        raise JaxpriceError(f"{name} has no values for this choice; check `year`, `sex` and `column`")
    order = np.argsort(ages[known])
    check_single_ages(name, ages[known])
    if ages[known].max() > 150:
        raise JaxpriceError(f"{name} goes up to age {ages[known].max()}, past the limit of 150; check its ages")
    return ages[known][order], values[known][order]


def _probabilities(name: str, first_age: int, q: np.ndarray) -> Grid:
    wrong = (q < 0) | (q > 1)
    if wrong.any():
        age = first_age + wrong.any(1).argmax()
        raise JaxpriceError(f"{name}: q = {q[wrong][0]:g} at age {age} is outside [0, 1]; correct it")
    return Grid(int(first_age), q)


def _from_survivors(name: str, ages: np.ndarray, lives: np.ndarray) -> np.ndarray:
    if (np.diff(lives) > 0).any() or len(lives) < 2 or not lives[0]:
        age = ages[np.argmax(np.diff(lives, prepend=lives[0]) > 0)]
        raise JaxpriceError(f"{name}: the survivors should start above 0 and never rise, but do not at age {age}")
    return (-np.diff(lives))[lives[:-1] > 0] / lives[:-1][lives[:-1] > 0]


class TableSource(MortalityReading):
    """`part` picks one of the tables in an SOA file, from 1."""

    sex: Sex | None = None
    year: Year | None = None
    part: Annotated[Whole, Field(ge=1)] | None = None

    def tables(self, source: Any) -> dict[str | None, Table]:
        """The source's table, or one for each sex."""
        found = opened(source, self)
        if isinstance(found, soa.Published):
            return {self.sex: self._published(found)}
        frame = only(found).filtered(self.where)
        series = series_of(frame, self, self.holds if isinstance(self.holds, str) else None)
        sexes = {self.sex} if self.sex else {one.sex for one in series if one.sex}
        return {sex: self._plain(of_sex(series, sex)) for sex in sexes} or {None: self._plain(series)}

    def _in_year(self, name: str, years: np.ndarray) -> np.ndarray:
        if (self.year is None and np.ptp(years)) or (self.year is not None and self.year not in years):
            lacks = "" if self.year is None else f", but none for {self.year}"
            raise JaxpriceError(f"{name} holds tables for {years.min()}-{years.max()}{lacks}; pick one with `year`")
        return years == (self.year or years[0])

    def _plain(self, series: list[Series]) -> Table:
        frame = series[0].frame
        usable = next(filter(None, ([one for one in series if one.quantity == kind] for kind in "qlm")), [])
        if not usable and all(one.quantity in (None, "rate") for one in series):
            raise JaxpriceError(f'{frame.name} does not say whether its rates are q or m; set `holds` to "q" or "m"')
        if len(usable) != 1:
            raise JaxpriceError(
                f"{frame.name} needs one column of qx, lx or mx, but has {listed(map(quoted, frame.header))}; "
                "pick one with `column`, or fit a `model` or a `law` to deaths and exposures"
            )
        (one,) = usable
        if one.years is not None:
            one = one.keep(self._in_year(frame.name, one.years))
        elif self.year is not None and str(self.year) not in frame.title + frame.name:
            raise JaxpriceError(f"{frame.name} has no column of years; remove `year`, or pick a `sheet`")
        ages, values = _trimmed(frame.name, one.ages, one.values(self.per))
        if one.quantity != "q":
            values = -np.expm1(-values) if one.quantity == "m" else _from_survivors(frame.name, ages, values)
        return Table(frame.name, _probabilities(frame.name, ages[0], values[:, None]), None, frame.checksums)

    def _published(self, found: soa.Published) -> Table:
        name, parts = f"{found.name} ({found.title})" if found.title else found.name, found.parts
        if not _MORTALITY.search(found.content):
            cure = "give it as `improvement`" if "scale" in found.content.lower() else "choose one that is"
            raise JaxpriceError(f"{name} is not a mortality table but of the kind {quoted(found.content)}; {cure}")
        offered = "; ".join(f"{number}: {part.description[-70:]}" for number, part in enumerate(parts[:8], 1))
        paired = len(parts) == 2 and (parts[0].across is not None or "select" in parts[0].description.lower())
        if (self.part or 0) > len(parts) or (self.part is None and len(parts) > 1 and not paired):
            raise JaxpriceError(f"{name} holds {len(parts)} table(s); pick one with `part` ({offered})")
        parts = parts if self.part is None else [parts[self.part - 1]]
        if any(part.axes[:1] != ["age"] for part in parts):
            raise JaxpriceError(f"{name} is not by age and whole years, so it is no life table; choose another")
        last, select = parts[-1], None
        if last.across is not None and last.axes[1:] != ["year"]:
            raise JaxpriceError(f"{name} has select rates without ultimate ones; leave `part` out, or choose another")
        column = 0 if last.across is None else self._in_year(name, last.across).argmax()
        ages, values = _trimmed(name, last.ages, last.values[:, column])
        if found.content.lower() == "life table" and values[0] > 10:
            values = _from_survivors(name, ages, values)
        if len(parts) == 2:
            check_single_ages(name, parts[0].ages)
            q = parts[0].values
            if re.search(r"q ?\[x ?- ?t\]", parts[0].description):  # its rows are attained ages
                q = np.stack([np.r_[q[t:, t], np.full(t, np.nan)][: len(q)] for t in range(q.shape[1])], axis=1)
            select = _probabilities(name, parts[0].ages[0], q)
        return Table(name, _probabilities(name, ages[0], values[:, None] / (self.per or 1)), select, found.checksums)


def read_improvement(source: Any, sex: str | None) -> tuple[Grid, dict[str, str]]:
    """Yearly rates of improvement by age, and perhaps by calendar year; and the file's checksum."""
    found = opened(source, MortalityReading())
    if isinstance(found, soa.Published):
        name, sums, part = found.name, found.checksums, found.parts[0]
        if "scale" not in found.content.lower():
            raise JaxpriceError(
                f"{name} is not an improvement scale but of the kind {quoted(found.content)}; choose one"
            )
        ages, years, values = part.ages, part.across, part.values
    else:
        frame = only(found)
        name, sums = frame.name, frame.checksums
        one = of_sex(series_of(frame, MortalityReading(), "improvement"), sex)[0]
        years, column = (None, 0 * one.ages) if one.years is None else np.unique(one.years, return_inverse=True)
        ages, row = np.unique(one.ages, return_inverse=True)
        values = np.full((len(ages), column.max() + 1), np.nan)
        unit = 1 if frame.has_percent_signs(one.columns[0]) else names.unit_of(frame.header[one.columns[0]]) or 1
        values[row, column] = one.values(signed=True) / unit
    check_single_ages(name, ages)
    if not (np.abs(values) < 0.2).all() or (years is not None and (np.diff(years) != 1).any()):
        raise JaxpriceError(
            f"{name} needs a rate of improvement for every age and year, each a fraction (0.01 for 1%) between "
            "-0.2 and 0.2; correct it"
        )
    return Grid(int(ages[0]), values, None if years is None else int(years[0])), sums
