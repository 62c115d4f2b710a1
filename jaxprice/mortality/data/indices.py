"""A mortality index: one yearly series, or a weighted sum of several."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from jaxprice.checking.errors import JaxpriceError, about, listed, quoted, tagged, warn
from jaxprice.checking.keywords import stated, suggests_keywords
from jaxprice.checking.spec import Range, Share, Year
from jaxprice.reading.choosing import column_named
from jaxprice.reading.cures import Unreadable, read_or_offer_cures
from jaxprice.reading.duplicates import check_unique
from jaxprice.reading.frames import Frame
from jaxprice.reading.labels import labels_in
from jaxprice.reading.numbers import DecimalMark
from jaxprice.reading.pointing import for_column
from jaxprice.reading.reads import Read, checksums_of, unit_in_words
from jaxprice.reading.sources import TableLike, read_frame

from .axes import for_years
from .grids import Counted, DataSource, HistoryReading, MortalityData
from .infer_quantity import birth_column, cohort_said, not_calendar_years
from .series import Quantity, Sex
from .units import unit_of_rates


@dataclass(frozen=True, eq=False, repr=False)
class MortalityIndex:
    """A value above 0 for each of some consecutive years."""

    years: np.ndarray
    values: np.ndarray
    reads: tuple[Read, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def checksums(self) -> dict[str, str]:
        """The SHA-256 of each file that was read."""
        return checksums_of(self.reads)

    def __repr__(self) -> str:
        return f"<MortalityIndex: years {self.years[0]}-{self.years[-1]}>"


class IndexSource(HistoryReading):
    """`age_weights` are [first age, last age, weight]. With them, `data` holds mortality by age."""

    data: object = None
    years: Range | None = None
    series: Annotated[list[dict[str, object]], Field(min_length=1, max_length=1000)] | None = None
    age_weights: list[tuple[Year, Year, Share]] | None = None
    sex_weights: dict[Sex, Share] | None = None

    def read(self) -> MortalityIndex:
        if (self.data is None) == (self.series is None):
            raise JaxpriceError("give `data`, or several `series` with a weight for each, and not both")
        if self.series is not None:
            return _weighted_sum(self, self.series)
        if self.age_weights is not None:
            return _from_rates_by_age(self, [_Band(*band) for band in self.age_weights])
        if self.sex_weights is not None:
            raise JaxpriceError("sex_weights need age_weights; add those, or give a `series` for each sex")
        return read_or_offer_cures(_from_column, self)


@suggests_keywords
def read_index(
    data: TableLike | Sequence[TableLike] | None = None,
    *,
    years: tuple[int, int] | None = None,
    series: Sequence[Mapping[str, object]] | None = None,
    age_weights: Sequence[tuple[int, int, float]] | None = None,
    sex_weights: Mapping[Sex, float] | None = None,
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
) -> MortalityIndex:
    """Read a yearly index from a shipped name ("us-index"), a file or a DataFrame, to fit "jump" to.

    Or build one: `series` lists these same keys and a `weight` for each country, and `age_weights` and
    `sex_weights` combine death rates by age and sex. The other keys are those of `read_mortality`.
    Without `age_weights`, the roles in `columns` are year and index.

    >>> import jaxprice as jp
    >>> jp.read_index("us-index", years=(1900, 1998))
    <MortalityIndex: years 1900-1998>
    >>> index = jp.read_index("dk", years=(2000, 2002), age_weights=[(60, 69, 0.7), (70, 79, 0.3)])
    >>> index.values.round(4).tolist()
    [0.0246, 0.024, 0.0235]
    """
    keys: dict[str, Any] = stated(read_index, locals())
    index = IndexSource(data=data, **keys).read()
    warn(index.notes)
    return index


def _check_sum(key: str, weights: Collection[float]) -> None:
    if abs(sum(weights) - 1) > 1e-6:
        raise JaxpriceError(f"the {key} sum to {sum(weights):.7g}; make them sum to 1")


class _WeightedSource(IndexSource):
    """One of the `series`."""

    weight: Share


def _weighted_sum(source: IndexSource, series: list[dict[str, Any]]) -> MortalityIndex:
    """The keys beside `series` are defaults for each of them."""
    # A deal's [mortality] has further keys, such as `model`, which are not about reading.
    stated_keys = (source.model_fields_set & IndexSource.model_fields.keys()) - {"series"}
    shared = {key: value for key, value in source if key in stated_keys}
    parts = []
    weights = []
    for number, keys in enumerate(series, 1):
        with about(f"series {number}"):
            part = _WeightedSource(**shared | keys)
            parts.append(part.read())
            weights.append(part.weight)
    _check_sum("weights of the series", weights)
    if len({(part.years[0], part.years[-1]) for part in parts}) > 1:
        spans = listed(f"{part.years[0]}-{part.years[-1]}" for part in parts)
        raise JaxpriceError(f"the series cover different years ({spans}); set `years` to a span that all have")
    if _differ_in_unit(parts):
        raise JaxpriceError("the series seem to be in different units; set `per` for each, such as per = 100000")
    return MortalityIndex(
        years=parts[0].years,
        values=np.array(weights) @ np.array([part.values for part in parts]),
        reads=tuple(read for part in parts for read in part.reads),
        notes=tuple(note for part in parts for note in part.notes),
    )


def _differ_in_unit(parts: list[MortalityIndex]) -> bool:
    """Whether one looks like the NCHS's rates per 100,000, and another like rates per life."""
    means = [float(part.values.mean()) for part in parts]
    return max(means) > 5 and min(means) < 0.5 and max(means) > 500 * min(means)


class _Band(NamedTuple):
    first_age: int
    last_age: int
    weight: float


def _from_rates_by_age(source: IndexSource, bands: list[_Band]) -> MortalityIndex:
    shares: list[tuple[Sex | None, float]] = [(None, 1.0)]
    if source.sex_weights:
        shares = list(source.sex_weights.items())
    _check_sum("age_weights", [band.weight for band in bands])
    _check_sum("sex_weights", [share for _, share in shares])
    if any(band.first_age > band.last_age for band in bands):
        raise JaxpriceError("each of the age_weights should be [first age, last age, weight]")
    ages = (min(band.first_age for band in bands), max(band.last_age for band in bands))
    terms = []
    reads: list[Read] = []
    notes: list[str] = []
    for sex, share in shares:
        data = source.subset(DataSource).model_copy(update={"ages": ages, "sex": sex}).read()
        data.check_has_years()
        reads += data.reads
        notes += data.notes
        terms += [share * band.weight * _death_rate_in(band, data) for band in bands]
    values = sum(terms, start=np.zeros(len(data.years)))
    return MortalityIndex(years=data.years, values=values, reads=tuple(reads), notes=tuple(dict.fromkeys(notes)))


def _death_rate_in(band: _Band, data: MortalityData) -> np.ndarray:
    """Each year's mean rate over the band's ages, weighted by the exposures if there are any."""
    rows = slice(band.first_age - data.ages[0], band.last_age + 1 - data.ages[0])
    lives = np.ones(data.rates.shape) if data.exposure is None else data.exposure
    if not lives[rows].sum(axis=0).all():
        raise JaxpriceError(f"ages {band.first_age}-{band.last_age} have a year without exposure; widen the band")
    return np.average(data.rates[rows], axis=0, weights=lives[rows])


def _from_column(source: IndexSource) -> MortalityIndex:
    frame = read_frame(source.data, source)
    frame.check_roles(("year", "index"))
    if source.counted_in:
        raise JaxpriceError("`counted_in` is for deaths and exposures by age; for an index, set `per`")
    year_column = _column_of_years(frame)
    if not source.calendar_years and (clue := cohort_said(frame, frame.heading(year_column))):
        raise not_calendar_years(frame.name, clue)
    column = _column_of_index(frame, source.column, year_column)
    has_signs = frame.has_percent_signs(column)
    unit = unit_of_rates(frame, [column], of_index=True) if source.per is None or has_signs else source.per
    years = labels_in(frame, year_column, "year").numbers
    values = frame.numbers(column)
    check_unique(frame, years, "year")

    # Years at either end may be empty, as the latest are in the NCHS's file.
    is_filled = ~np.isnan(values)
    filled_years = years[is_filled] if is_filled.any() else years
    first, last = source.years or (filled_years.min(), filled_years.max())
    notes = []
    if source.years is None and len(filled_years) < len(years):
        empty_years = listed(np.setdiff1d(years, filled_years))
        notes.append(
            tagged("missing-years", f"{frame.name} has no value for {empty_years}, so the index is {first}-{last}")
        )

    row_of_year = {year: row for row, year in enumerate(years.tolist())}
    rows = []
    for year in range(first, last + 1):
        row = row_of_year.get(year)
        if row is None or not values[row] > 0:
            place = frame.name if row is None else frame.at(row, column)
            raise JaxpriceError(
                f"{place}: the index of year {year} is missing or 0; fill it in, or set `years` to leave it out"
            )
        rows.append(row)
    used = frame.keep(np.isin(np.arange(len(years)), rows))
    return MortalityIndex(
        years=years[rows],
        values=values[rows] / unit,
        reads=(
            used.read(
                "a yearly index of mortality",
                columns=[year_column, column],
                unit=_unit_in_words(100 if has_signs else unit),
            ),
        ),
        notes=tuple(notes),
    )


def _unit_in_words(unit: float) -> str:
    """Only an index's changes are fitted, so it needs no unit."""
    if unit < 1:
        return f"each number times {1 / unit:,.7g}"
    return "none stated" if unit == 1 else unit_in_words(unit)


def _column_of_years(frame: Frame) -> int:
    column = frame.find("year")
    if column is None:
        column = birth_column(frame)  # to be refused as that
    if column is not None:
        return column
    if frame.has_row_names and not (frame.has_row_numbers and frame.peek(0)[0] < 1000):
        return 0
    raise Unreadable(
        f"{frame.name} has no column of years among {listed(frame.header)}", for_years(frame), "name one year"
    )


def _column_of_index(frame: Frame, wanted: str | None, year_column: int) -> int:
    if "index" in frame.chosen:
        return frame.chosen["index"]
    if wanted is not None:
        return column_named(frame, wanted)
    others = [column for column in frame.columns_of_numbers() if column != year_column]
    if len(others) != 1:
        offered = listed(quoted(frame.header[column]) for column in others)
        raise Unreadable(f"{frame.name} needs one column for the index, but has {offered}", for_column(frame, others))
    return others[0]
