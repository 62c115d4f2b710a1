"""Deaths and exposures by age and year, from one file or two."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from jaxprice.tools.errors import JaxpriceError, tagged, warn
from jaxprice.tools.keywords import stated, suggests_keywords
from jaxprice.tools.reading.files import is_shipped
from jaxprice.tools.reading.frames import Frame
from jaxprice.tools.reading.numbers import DecimalMark
from jaxprice.tools.reading.reads import Read, checksums_of
from jaxprice.tools.reading.sources import TableLike, only, read_frames
from jaxprice.tools.spec import Range

from .clues import quantity_said
from .columns import RATES
from .pairing import Pairing, paired
from .series import OLDEST_AGE, MortalityReading, Quantity, Series, Sex, check_single_ages, of_sex, series_of

_MOST_YEARS = 500


@dataclass(frozen=True, eq=False, repr=False)
class MortalityData:
    """A grid [ages, years] of central death rates and, if they are known, the exposures behind them.

    >>> import jaxprice as jp
    >>> data = jp.read_mortality("dk", ages=(60, 89), years=(2000, 2009))
    >>> data.rates.shape
    (30, 10)
    """

    ages: np.ndarray
    years: np.ndarray
    deaths: np.ndarray | None
    exposure: np.ndarray | None
    rates: np.ndarray  # 0 where there is no exposure
    sex: str | None = None
    notes: tuple[str, ...] = ()
    checksums: dict[str, str] = field(default_factory=dict)
    reads: tuple[Read, ...] = ()

    @property
    def span(self) -> str:
        return f"ages {self.ages[0]}-{self.ages[-1]}, years {self.years[0]}-{self.years[-1]}"

    def __repr__(self) -> str:
        kind = "rates" if self.exposure is None else "deaths and exposures"
        return f"<MortalityData: {kind}, {self.span}>"


class DataSource(MortalityReading):
    """The keys of `read_mortality`."""

    data: object
    sex: Sex | None = None
    ages: Range | None = None
    years: Range | None = None

    def read(self) -> MortalityData:
        sources = list(self.data) if isinstance(self.data, list | tuple) else [self.data]
        quantities = _holds_for_each(sources, self.holds)
        sex = self.sex
        if sex is None and is_shipped(sources[0]):
            sex = "total"
        offered = []
        for source, holds in zip(sources, quantities, strict=True):
            frames = read_frames(source, self)
            if len(sources) > 1 or not _has_sheet_of_exposures(frames):
                frames = [only(frames)]
            for frame in frames:
                offered += of_sex(series_of(frame.filtered(self.where), self, holds), sex, add=True)
        return _assembled(paired(offered), self, sex)


@suggests_keywords
def read_mortality(
    data: TableLike | Sequence[TableLike],
    *,
    sex: Sex | None = None,
    ages: tuple[int, int] | None = None,
    years: tuple[int, int] | None = None,
    sheet: str | None = None,
    column: str | None = None,
    where: Mapping[str, str | float] | None = None,
    decimal: DecimalMark | None = None,
    holds: Quantity | Sequence[Quantity] | None = None,
    per: float | None = None,
) -> MortalityData:
    """Read deaths and exposures, or rates, by single age and calendar year.

    `data` is a shipped name ("dk"), a file, a DataFrame, or a list of two: deaths or rates, and exposures.
    `ages` and `years` are (first, last); `sex` is "male", "female" or "total". Where a file is ambiguous,
    `sheet`, `column`, `where`, `holds`, `per` and `decimal` settle it.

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


class _Axes(NamedTuple):
    ages: np.ndarray
    years: np.ndarray

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.ages), len(self.years)


def _assembled(pairing: Pairing, source: DataSource, sex: str | None) -> MortalityData:
    first = pairing.mortality[0]
    used = pairing.mortality + pairing.exposures
    notes = list(pairing.notes)
    axes = _Axes(_axis("ages", source.ages, used), _axis("years", source.years, used))
    if first.open_age is not None and axes.ages[-1] >= first.open_age:
        age = first.open_age
        notes.append(
            tagged("open-age", f"age {age} stands for {age} and over, but is fitted as one age; end `ages` below it")
        )
    deaths = exposure = None
    if pairing.exposures:
        deaths, exposure = _summed_over_sexes(pairing, axes, source.per)
        rates = np.divide(deaths, exposure, out=np.zeros_like(deaths), where=exposure > 0)
        _check_deaths_are_fewer(first.frame.name, axes.ages, rates)
        if unexposed := np.count_nonzero((exposure == 0) & (deaths > 0)):
            notes.append(tagged("no-weight", f"{unexposed} cell(s) have deaths but no exposure, and get no weight"))
    else:
        rates = _grid(first, axes, per=source.per)
    reads = tuple(series.frame.read(str(series.quantity), unit="as written") for series in used)
    return MortalityData(
        ages=axes.ages,
        years=axes.years,
        deaths=deaths,
        exposure=exposure,
        rates=rates,
        sex=sex or first.sex,
        notes=tuple(notes),
        checksums=checksums_of(reads),
        reads=reads,
    )


def _years_of(series: Series) -> np.ndarray:
    assert series.years is not None, "`paired` refuses a table without years"
    return series.years


def _axis(key: Literal["ages", "years"], wanted: tuple[int, int] | None, used: list[Series]) -> np.ndarray:
    """The wanted ages or years, or else all of them but an open age. Every series must cover them."""
    labels = [series.ages if key == "ages" else _years_of(series) for series in used]
    lows = [int(its_labels.min()) for its_labels in labels]
    highs = [int(its_labels.max()) for its_labels in labels]
    first, last = wanted or (min(lows), max(highs))
    if key == "ages" and wanted is None and last == used[0].open_age and last > first:
        last -= 1
    for series, low, high in zip(used, lows, highs, strict=True):
        if first < low or last > high:
            raise JaxpriceError(
                f"{key} {first}-{last} are wanted, but {series.frame.name} covers {low}-{high}; set `{key}` within that"
            )
    if last - first >= _MOST_YEARS or (key == "ages" and last > OLDEST_AGE):
        raise JaxpriceError(
            f"{key} {first}-{last} are past the limits of age {OLDEST_AGE} and {_MOST_YEARS} years; set `{key}`"
        )
    return np.arange(first, last + 1)


def _summed_over_sexes(pairing: Pairing, axes: _Axes, per: float | None) -> tuple[np.ndarray, np.ndarray]:
    """Deaths and exposures [ages, years]."""
    deaths = np.zeros(axes.shape)
    exposure = np.zeros(axes.shape)
    for mortality, exposed in zip(_by_sex(pairing.mortality), _by_sex(pairing.exposures), strict=True):
        lives = _grid(exposed, axes)
        # The Human Mortality Database gives no rate where nobody was exposed.
        values = _grid(mortality, axes, per=per, needed=lives > 0)
        deaths += values * lives if mortality.quantity in RATES else values
        exposure += lives
    return deaths, exposure


def _by_sex(alike: list[Series]) -> list[Series]:
    return sorted(alike, key=lambda series: series.sex or "")


def _grid(series: Series, axes: _Axes, *, per: float | None = None, needed: np.ndarray | bool = True) -> np.ndarray:
    """A series as [ages, years], with q turned into m. A missing value is refused where `needed`, and else is 0."""
    if _is_abridged(series.ages):
        check_single_ages(series.frame.name, series.ages)
    rows = series.ages - axes.ages[0]
    columns = _years_of(series) - axes.years[0]
    inside = (rows >= 0) & (rows < len(axes.ages)) & (columns >= 0) & (columns < len(axes.years))
    grid = np.full(axes.shape, np.nan)
    grid[rows[inside], columns[inside]] = series.values(per)[inside]
    missing = np.isnan(grid) & needed
    if missing.any():
        column, row = np.argwhere(missing.T)[0]  # the earliest year first
        raise _missing_value(series, age=axes.ages[row], year=axes.years[column])
    grid = np.nan_to_num(grid)
    return _central_rates(series.frame.name, axes.ages, grid) if series.quantity == "q" else grid


def _is_abridged(ages: np.ndarray) -> bool:
    """Most ages are lacking, as in a table for 0, 1, 5, 10, ... A smaller gap matters only among the wanted ages."""
    return bool(len(np.unique(ages)) < np.ptp(ages) / 2)


def _missing_value(series: Series, *, age: int, year: int) -> JaxpriceError:
    entries = np.flatnonzero((series.ages == age) & (_years_of(series) == year))
    place = series.at(entries[0]) if len(entries) else series.frame.name
    return JaxpriceError(
        f"{place}: the {series.quantity} of year {year}, age {age} is missing; fill it in, or choose "
        "`years` and `ages` that leave it out"
    )


def _central_rates(name: str, ages: np.ndarray, q: np.ndarray) -> np.ndarray:
    """m = −log(1 − q), for a constant force within each year."""
    certain = (q == 1).any(axis=1)
    if certain.any():
        age = ages[certain.argmax()]
        raise JaxpriceError(f"{name}: q is 1 at age {age}, which gives no death rate; end `ages` below it")
    return -np.log1p(-q)


def _check_deaths_are_fewer(name: str, ages: np.ndarray, rates: np.ndarray) -> None:
    """Catch two files that were given in the wrong order. Only the oldest ages have real rates near 1."""
    younger = ages < 95
    if younger.any() and np.median(rates[younger]) > 0.8:
        raise JaxpriceError(
            f"{name}: the deaths are about as many as the lives exposed, or more; check that they are "
            "not population counts, and that deaths and exposures have not changed places"
        )
