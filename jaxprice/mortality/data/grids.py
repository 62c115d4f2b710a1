"""Deaths and exposures by age and year, from one file or two."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from pydantic import StrictBool

from jaxprice.checking.errors import JaxpriceError, tagged, warn
from jaxprice.checking.keywords import stated, suggests_keywords
from jaxprice.checking.spec import Positive, Range
from jaxprice.reading.cures import read_or_offer_cures
from jaxprice.reading.files import is_shipped
from jaxprice.reading.frames import Frame
from jaxprice.reading.numbers import DecimalMark
from jaxprice.reading.reads import Read, checksums_of
from jaxprice.reading.sources import TableLike, as_told, only, read_frames

from .assembly import Axes, axes_of, rates_alone, summed_over_sexes
from .columns import VALUE_ROLES
from .infer_quantity import birth_column, not_calendar_years, quantity_said
from .pairing import Pairing, paired
from .series import MortalityReading, Quantity, Series, Sex, of_sex, series_of, sexes_among

Counted = Literal["deaths", "exposure"]


@dataclass(frozen=True, eq=False, repr=False)
class MortalityData:
    """A grid [ages, years] of central death rates and, if they are known, the exposures behind them.

    >>> import jaxprice as jp
    >>> data = jp.read_mortality("dk", ages=(60, 89), years=(2000, 2009))
    >>> data.rates.shape
    (30, 10)
    """

    ages: np.ndarray
    years: np.ndarray  # empty for a table by age alone, whose grids have one column
    deaths: np.ndarray | None
    exposure: np.ndarray | None  # central
    rates: np.ndarray  # 0 where there is no exposure
    sex: str | None = None
    notes: tuple[str, ...] = ()
    checksums: dict[str, str] = field(default_factory=dict)
    reads: tuple[Read, ...] = ()

    @property
    def span(self) -> str:
        ages = f"ages {self.ages[0]}-{self.ages[-1]}"
        return f"{ages}, years {self.years[0]}-{self.years[-1]}" if len(self.years) else ages

    def check_has_years(self) -> None:
        if not len(self.years):
            name = self.reads[0].file if self.reads else "the data"
            raise JaxpriceError(
                f"{name} has no column of years (calendar years, not years of birth), which all but a `law` need; "
                "name one year, or give it that role in `columns`"
            )

    def __repr__(self) -> str:
        kind = "rates" if self.exposure is None else "deaths and exposures"
        return f"<MortalityData: {kind}, {self.span}>"


class HistoryReading(MortalityReading):
    """Keys that settle how the data for a fit are read."""

    counted_in: dict[Counted, Positive] | None = None  # what each number stands for, as { exposure = 1000 }
    calendar_years: StrictBool = False  # the years are calendar years, though the file speaks of cohorts


class DataSource(HistoryReading):
    """The keys of `read_mortality`."""

    data: object
    sex: Sex | None = None
    ages: Range | None = None
    years: Range | None = None

    def read(self) -> MortalityData:
        return read_or_offer_cures(DataSource._as_told, self.subset(DataSource))

    def _as_told(self) -> MortalityData:
        sources = list(self.data) if isinstance(self.data, list | tuple) else [self.data]
        quantities = _holds_for_each(sources, self.holds)
        sex = self.sex
        if sex is None and is_shipped(sources[0]):
            sex = "total"
        tables = []
        for number, (source, holds) in enumerate(zip(sources, quantities, strict=True)):
            frames = read_frames(source, _reading_for(self, number, quantities))
            if len(sources) > 1 or not _has_sheet_of_exposures(frames):
                frames = [only(frames)]
            for frame in frames:
                tables.append(series_of(as_told(frame, self), self, holds))
        if sorted(map(sexes_among, tables)) == [["female"], ["male"]] and sex is not None:
            tables = [tables[0] + tables[1]]  # a file for each sex
        offered = [series for table in tables for series in of_sex(table, sex, add=True)]
        return _assembled(self._with_multiples(paired(offered)), self, sex)

    def _with_multiples(self, pairing: Pairing) -> Pairing:
        counted_in = self.counted_in or {}
        held = {"deaths": pairing.mortality[0].quantity == "deaths", "exposure": bool(pairing.exposures)}
        for role in counted_in:
            if not held[role]:
                raise JaxpriceError(f"`counted_in` has {role}, but the data have none; remove it (rates take `per`)")
        return pairing._replace(
            mortality=[replace(series, multiple=counted_in.get("deaths")) for series in pairing.mortality],
            exposures=[replace(series, multiple=counted_in.get("exposure")) for series in pairing.exposures],
        )


@suggests_keywords
def read_mortality(
    data: TableLike | Sequence[TableLike],
    *,
    sex: Sex | None = None,
    ages: tuple[int, int] | None = None,
    years: tuple[int, int] | None = None,
    sheet: str | None = None,
    cells: str | None = None,
    column: str | None = None,
    columns: Mapping[str, str] | None = None,
    where: Mapping[str, str | float] | None = None,
    values: Mapping[str, Mapping[str, str | float]] | None = None,
    decimal: DecimalMark | None = None,
    holds: Quantity | Sequence[Quantity] | None = None,
    per: float | None = None,
    counted_in: Mapping[Counted, float] | None = None,
    calendar_years: bool = False,
) -> MortalityData:
    """Read deaths and exposures, or rates, by single age and calendar year.

    `data` is a shipped name ("dk"), a file, a DataFrame, or a list of two: deaths or rates, and exposures.
    `ages` and `years` are (first, last); `sex` is "male", "female" or "total". Where a file is ambiguous,
    `sheet`, `column`, `where`, `holds`, `per` and `decimal` settle it. Data without years serve only to fit a law.

    cells: the block that holds the table, as "A11:P111".
    columns: a header or a letter for any of the roles age, year, sex, deaths, exposure, m, q, l and p.
    values: what the words of a column mean, as {"sex": {"1": "male", "2": "female"}}.
    holds: "deaths", "m", "q", "l", "p", "exposure", "central-exposure" or "initial-exposure" (E + D/2).
    counted_in: what each number stands for, as {"exposure": 1000} for thousands.
    calendar_years: the years are calendar years, though the file speaks of cohorts.

    >>> import jaxprice as jp
    >>> jp.read_mortality("dk", sex="female", ages=(60, 89), years=(1980, 2009))
    <MortalityData: deaths and exposures, ages 60-89, years 1980-2009>
    >>> columns = {"year": [2020, 2020], "age": [60, 61], "mx": [8.0, 9.0]}
    >>> jp.read_mortality(columns, per=1000).rates.tolist()
    [[0.008], [0.009]]
    """
    keys: dict[str, Any] = stated(read_mortality, locals())
    mortality = DataSource(data=data, **keys).read()
    warn(mortality.notes)
    return mortality


def _holds_for_each(sources: list[object], holds: Quantity | tuple[Quantity, ...] | None) -> Sequence[Quantity | None]:
    quantities: Sequence[Quantity | None]
    if not holds:
        quantities = [None for _ in sources]
    elif isinstance(holds, str):
        quantities = [holds]
    else:
        quantities = holds
    if len(sources) not in (1, 2) or len(quantities) != len(sources):
        raise JaxpriceError("`data` is one file, or two (deaths or rates, and exposures), with one `holds` for each")
    return quantities


def _has_sheet_of_exposures(frames: list[Frame]) -> bool:
    """A workbook with a sheet "Deaths" and a sheet "Exposures" stands for two files."""
    return len(frames) == 2 and [quantity_said(frame) for frame in frames].count("exposure") == 1


def _reading_for(source: DataSource, number: int, quantities: Sequence[Quantity | None]) -> DataSource:
    """The keys for one of the files. Of two, each gets its own roles in `columns`: the exposures are the second's."""
    if len(quantities) == 1 or not source.columns:
        return source
    holds = quantities[number]
    has_exposures = number == 1 if holds is None else holds.endswith("exposure")
    columns = {
        role: name
        for role, name in source.columns.items()
        if role not in VALUE_ROLES or (role == "exposure") == has_exposures
    }
    return source.model_copy(update={"columns": columns})


def _assembled(pairing: Pairing, source: DataSource, sex: str | None) -> MortalityData:
    first = pairing.mortality[0]
    used = pairing.mortality + pairing.exposures
    notes = list(pairing.notes)
    is_cohort = not source.calendar_years and _is_one_cohort(used, source.years)
    axes = axes_of(pairing, ages=source.ages, years=source.years, per=source.per)
    if first.open_age is not None and axes.ages[-1] >= first.open_age:
        age = first.open_age
        notes.append(
            tagged("open-age", f"age {age} stands for {age} and over, but is fitted as one age; end `ages` below it")
        )
    if first.to_exact_age:
        text = (
            f"{first.frame.name} is by the age reached in the year, but is fitted as if by age last birthday, which "
            "makes lives half a year too young; give each life age_rating = 0.5"
        )
        notes.append(tagged("table-kind", text))
    deaths = exposure = None
    if pairing.exposures:
        deaths, exposure = summed_over_sexes(pairing, axes, source.per)
        rates = np.divide(deaths, exposure, out=np.zeros_like(deaths), where=exposure > 0)
        _check_deaths_are_fewer(first.frame.name, axes.ages, rates)
        if unexposed := np.count_nonzero((exposure == 0) & (deaths > 0)):
            notes.append(tagged("no-weight", f"{unexposed} cell(s) have deaths but no exposure, and get no weight"))
    else:
        rates = rates_alone(first, axes, source.per)
    reads = tuple(_within(series, axes).read(source.per) for series in used)
    return MortalityData(
        ages=axes.ages,
        years=axes.years[:0] if is_cohort else axes.years,
        deaths=deaths,
        exposure=exposure,
        rates=rates,
        sex=sex or ("total" if len(pairing.mortality) > 1 else first.sex),
        notes=tuple(notes),
        checksums=checksums_of(reads),
        reads=reads,
    )


def _is_one_cohort(used: list[Series], wanted: tuple[int, int] | None) -> bool:
    """Refuses several cohorts. One alone is a table by age, to which a law can be fitted."""
    for series in used:
        if series.cohort_clue and series.years is not None:
            first, last = wanted or (series.years.min(), series.years.max())
            if first < last or not all(other.cohort_clue for other in used):
                raise not_calendar_years(series.frame.name, series.cohort_clue, " (or one cohort's `years`, for a law)")
        elif series.years is None:
            _refuse_column_of_cohorts(series)
    return any(series.cohort_clue for series in used)


def _refuse_column_of_cohorts(series: Series) -> None:
    column = birth_column(series.frame)
    if column is not None and len(np.unique(series.ages)) < len(series.ages):
        raise JaxpriceError(
            f"{series.frame.name} is by year of birth (column {series.frame.called(column)}), and a fit needs "
            "calendar years; add a column `year`, or pick one cohort for a law with `where`"
        )


def _within(series: Series, axes: Axes) -> Series:
    """The values that were used."""
    last_age = axes.ages[-1] + 1 if series.quantity == "l" else axes.ages[-1]
    inside = (series.ages >= axes.ages[0]) & (series.ages <= last_age)
    if series.years is not None:
        inside &= np.isin(series.years, axes.years)
    return series.keep(inside) if inside.any() else series


def _check_deaths_are_fewer(name: str, ages: np.ndarray, rates: np.ndarray) -> None:
    """Catch two files that were given in the wrong order. Only the oldest ages have real rates near 1."""
    younger = ages < 95
    if younger.any() and np.median(rates[younger]) > 0.8:
        raise JaxpriceError(
            f"{name}: the deaths are about as many as the lives exposed, or more; check that they are "
            "not population counts, and that deaths and exposures have not changed places"
        )
