"""Life tables and improvement scales, from any file that holds them."""

import re
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from jaxprice.tools.errors import JaxpriceError, listed, quoted
from jaxprice.tools.reading import names
from jaxprice.tools.reading.frames import Frame
from jaxprice.tools.reading.reads import Read, unit_in_words
from jaxprice.tools.reading.sources import only
from jaxprice.tools.spec import Whole, Year

from .opening import opened
from .series import (
    OLDEST_AGE,
    MortalityReading,
    Series,
    Sex,
    check_single_ages,
    first_held,
    of_sex,
    series_of,
    sexes_among,
)
from .soa import Part, Published

# The SOA also publishes rates of lapse, disability and claims. A file that names no kind is taken on trust.
_KINDS_OF_MORTALITY = re.compile(r"mortality|cso|life|ad&d|^$", re.IGNORECASE)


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
    read: Read
    select: Grid | None = None  # by age at entry and years since


class TableSource(MortalityReading):
    """`part` picks one of the tables in an SOA file, from 1."""

    sex: Sex | None = None
    year: Year | None = None
    part: Annotated[Whole, Field(ge=1)] | None = None

    def tables(self, source: object) -> dict[str | None, Table]:
        """The source's table, or one for each sex."""
        content = opened(source, self)
        if isinstance(content, Published):
            return {self.sex: _published_table(content, self)}
        frame = only(content).filtered(self.where)
        offered = series_of(frame, self, self.holds if isinstance(self.holds, str) else None)
        sexes = [self.sex] if self.sex else sexes_among(offered)
        if not sexes:
            return {None: _ordinary_table(offered, self)}
        return {sex: _ordinary_table(of_sex(offered, sex), self) for sex in sexes}


def _ordinary_table(offered: list[Series], keys: TableSource) -> Table:
    series = _best_series(offered)
    frame = series.frame
    if series.years is not None:
        series = series.keep(_in_year(frame.name, series.years, keys.year))
    elif keys.year is not None and not _mentions_year(frame, keys.year):
        raise JaxpriceError(f"{frame.name} has no column of years; remove `year`, or pick a `sheet`")
    ages, values = _trimmed(frame.name, series.ages, series.values(keys.per))
    if series.quantity == "m":
        q = -np.expm1(-values)
    elif series.quantity == "l":
        q = _q_from_survivors(frame.name, ages, values)
    else:
        q = values
    return Table(
        frame.name,
        _probabilities(frame.name, ages[0], q[:, None]),
        frame.read("probabilities of death", unit="fractions"),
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
            "pick one with `column`, or fit a `model` or a `law` to deaths and exposures"
        )
    return usable[0]


def _mentions_year(frame: Frame, year: int) -> bool:
    """The ONS has a sheet for each period, whose years are only in its name and its title."""
    return str(year) in frame.title + frame.name


def _in_year(name: str, years: np.ndarray, wanted: int | None) -> np.ndarray:
    """Which of `years` are the wanted one. A file of one year needs no choice."""
    span = f"{name} holds tables for {years.min()}-{years.max()}"
    if wanted is None and years.min() < years.max():
        raise JaxpriceError(f"{span}; pick one with `year`")
    if wanted is not None and wanted not in years:
        raise JaxpriceError(f"{span}, but none for {wanted}; pick one with `year`")
    return years == (wanted or years[0])


def _trimmed(name: str, ages: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ages and values of one column in order of age, less the rows without a value at either end."""
    filled = ~np.isnan(values)
    if not filled.any():
        raise JaxpriceError(f"{name} has no values for this choice; check `year`, `sex` and `column`")
    ages = ages[filled]
    check_single_ages(name, ages)
    if ages.max() > OLDEST_AGE:
        raise JaxpriceError(f"{name} goes up to age {ages.max()}, past the limit of {OLDEST_AGE}; check its ages")
    order = np.argsort(ages)
    return ages[order], values[filled][order]


def _q_from_survivors(name: str, ages: np.ndarray, survivors: np.ndarray) -> np.ndarray:
    """q(x) = (l(x) − l(x + 1)) / l(x), while anyone is left."""
    rises = np.diff(survivors, prepend=survivors[0]) > 0
    if rises.any() or len(survivors) < 2 or survivors[0] == 0:
        age = ages[rises.argmax()]
        raise JaxpriceError(f"{name}: the survivors should start above 0 and never rise, but do not at age {age}")
    deaths = -np.diff(survivors)
    alive = survivors[:-1]
    return deaths[alive > 0] / alive[alive > 0]


def _probabilities(name: str, first_age: int, q: np.ndarray) -> Grid:
    wrong = (q < 0) | (q > 1)
    if wrong.any():
        age = first_age + wrong.any(axis=1).argmax()
        raise JaxpriceError(f"{name}: q = {q[wrong][0]:g} at age {age} is outside [0, 1]; correct it")
    return Grid(int(first_age), q)


def _published_table(file: Published, keys: TableSource) -> Table:
    name = f"{file.name} ({file.title})" if file.title else file.name
    if not _KINDS_OF_MORTALITY.search(file.content):
        cure = "give it as `improvement`" if file.is_improvement_scale else "choose one that is"
        raise JaxpriceError(f"{name} is not a mortality table but of the kind {quoted(file.content)}; {cure}")
    parts = _parts_meant(name, file.parts, keys.part)
    if any(part.axes[:1] != ["age"] for part in parts):
        raise JaxpriceError(f"{name} is not by age and whole years, so it is no life table; choose another")
    ages, values = _ultimate_column(name, parts[-1], keys.year)
    if _holds_survivors(file, values):
        values = _q_from_survivors(name, ages, values)
    select = _select_rates(name, parts[0]) if len(parts) == 2 else None
    ultimate = _probabilities(name, ages[0], values[:, None] / (keys.per or 1))
    return Table(name=name, ultimate=ultimate, select=select, read=file.read("probabilities of death"))


def _parts_meant(name: str, parts: list[Part], wanted: int | None) -> list[Part]:
    """One part, or a select and an ultimate one."""
    if wanted is None and (len(parts) == 1 or _are_select_and_ultimate(parts)):
        return parts
    if wanted is not None and wanted <= len(parts):
        return [parts[wanted - 1]]
    offered = "; ".join(f"{number}: {part.description[-70:]}" for number, part in enumerate(parts[:8], 1))
    raise JaxpriceError(f"{name} holds {len(parts)} table(s); pick one with `part` ({offered})")


def _are_select_and_ultimate(parts: list[Part]) -> bool:
    """The first of two has several durations, or, with a select period of one year, says so in its description."""
    return len(parts) == 2 and (parts[0].across is not None or "select" in parts[0].description.lower())


def _ultimate_column(name: str, part: Part, year: int | None) -> tuple[np.ndarray, np.ndarray]:
    """The ages and values of a part that has one column, or one for each calendar year."""
    if part.across is None:
        return _trimmed(name, part.ages, part.values[:, 0])
    if part.axes[1:] != ["year"]:
        raise JaxpriceError(f"{name} has select rates without ultimate ones; leave `part` out, or choose another")
    column = _in_year(name, part.across, year).argmax()
    return _trimmed(name, part.ages, part.values[:, column])


def _holds_survivors(file: Published, values: np.ndarray) -> bool:
    """The SOA's kind "Life Table" may hold l or q, and only their size tells which."""
    return file.content.lower() == "life table" and bool(values[0] > 10)


def _select_rates(name: str, part: Part) -> Grid:
    check_single_ages(name, part.ages)
    q = _by_age_at_entry(part.values) if _is_by_attained_age(part) else part.values
    return _probabilities(name, part.ages[0], q)


def _is_by_attained_age(part: Part) -> bool:
    """Some select tables, the CMI's among them, describe their values as q[x-t]+t."""
    return bool(re.search(r"q ?\[x ?- ?t\]", part.description))


def _by_age_at_entry(by_attained_age: np.ndarray) -> np.ndarray:
    """Move each duration's column up by that duration."""
    q = np.full(by_attained_age.shape, np.nan)
    for duration in range(by_attained_age.shape[1]):
        column = by_attained_age[duration:, duration]
        q[: len(column), duration] = column
    return q


class _Scale(NamedTuple):
    """Rates of improvement as a file has them, not yet checked."""

    name: str
    ages: np.ndarray
    years: np.ndarray | None
    rates: np.ndarray  # [ages, years or 1]
    read: Read


def read_improvement(source: object, sex: str | None) -> tuple[Grid, Read]:
    """Yearly rates of improvement by age, and perhaps by calendar year; and what was read."""
    content = opened(source, MortalityReading())
    scale = _published_scale(content) if isinstance(content, Published) else _ordinary_scale(only(content), sex)
    check_single_ages(scale.name, scale.ages)
    skips_years = scale.years is not None and (np.diff(scale.years) != 1).any()
    if skips_years or not (np.abs(scale.rates) < 0.2).all():
        raise JaxpriceError(
            f"{scale.name} needs a rate of improvement for every age and year, each a fraction (0.01 for 1%) between "
            "-0.2 and 0.2; correct it"
        )
    first_year = None if scale.years is None else int(scale.years[0])
    return Grid(int(scale.ages[0]), scale.rates, first_year), scale.read


def _published_scale(file: Published) -> _Scale:
    if not file.is_improvement_scale:
        raise JaxpriceError(
            f"{file.name} is not an improvement scale but of the kind {quoted(file.content)}; choose one"
        )
    part = file.parts[0]
    return _Scale(
        name=file.name, ages=part.ages, years=part.across, rates=part.values, read=file.read("rates of improvement")
    )


def _ordinary_scale(frame: Frame, sex: str | None) -> _Scale:
    series = of_sex(series_of(frame, MortalityReading(), "improvement"), sex)[0]
    ages, rows = np.unique(series.ages, return_inverse=True)
    if series.years is None:
        years = None
        columns = np.zeros_like(rows)
    else:
        years, columns = np.unique(series.years, return_inverse=True)
    unit = _unit_of_improvement(series)
    rates = np.full((len(ages), columns.max() + 1), np.nan)
    rates[rows, columns] = series.values(signed=True) / unit
    return _Scale(
        name=frame.name,
        ages=ages,
        years=years,
        rates=rates,
        read=frame.read("rates of improvement", unit=unit_in_words(unit)),
    )


def _unit_of_improvement(series: Series) -> float:
    """100 under "improvement (%)", unless the cells carry their own percent signs."""
    if series.frame.has_percent_signs(series.first_column):
        return 1
    return names.unit_of(series.heading) or 1
