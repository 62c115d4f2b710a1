"""A mortality index: one yearly series, or a weighted sum of several."""

from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from jaxprice.tools.errors import JaxpriceError, about, listed, quoted, warn
from jaxprice.tools.reading import names
from jaxprice.tools.reading.sources import read_frame
from jaxprice.tools.spec import Range, Share, Year

from .grids import DataSource
from .series import MortalityReading, Sex


@dataclass(frozen=True, eq=False, repr=False)
class MortalityIndex:
    years: np.ndarray
    values: np.ndarray
    checksums: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<MortalityIndex: years {self.years[0]}-{self.years[-1]}>"


def _check_sum(key: str, weights: Any) -> None:
    if abs(sum(weights) - 1) > 1e-6:
        raise JaxpriceError(f"the {key} sum to {sum(weights):.7g}; make them sum to 1")


class IndexSource(MortalityReading):
    """`age_weights` are [first age, last age, weight]. With them, `data` holds mortality by age."""

    data: Any = None
    years: Range | None = None
    series: Annotated[list[dict[str, Any]], Field(min_length=1, max_length=1000)] | None = None
    age_weights: list[tuple[Year, Year, Share]] | None = None
    sex_weights: dict[Sex, Share] | None = None

    def read(self) -> MortalityIndex:
        if (self.data is None) == (self.series is None):
            raise JaxpriceError("give `data`, or several `series` with a weight for each, and not both")
        if self.series is not None:
            return self._weighted(self.series)
        if self.age_weights is None and self.sex_weights is not None:
            raise JaxpriceError("sex_weights need age_weights; add those, or give a `series` for each sex")
        return self._plain() if self.age_weights is None else self._by_age(self.age_weights)

    def _weighted(self, series: list[dict[str, Any]]) -> MortalityIndex:
        shared = {key: getattr(self, key) for key in self.model_fields_set - {"series"}}
        parts, weights = [], []
        for number, keys in enumerate(series, 1):
            with about(f"series {number}"):
                part = _Part(**shared | keys)
                parts.append(part.read())
                weights.append(part.weight)
        _check_sum("weights of the series", weights)
        if len({(part.years[0], part.years[-1]) for part in parts}) > 1:
            spans = listed(f"{part.years[0]}-{part.years[-1]}" for part in parts)
            raise JaxpriceError(f"the series cover different years ({spans}); set `years` to a span that all have")
        if (
            (means := [part.values.mean() for part in parts])
            and max(means) > 5 > 0.5 > min(means)
            and max(means) > 500 * min(means)
        ):
            raise JaxpriceError("the series seem to be in different units; set `per` for each, such as per = 100000")
        values = weights @ np.array([part.values for part in parts])
        checksums = {name: digest for part in parts for name, digest in part.checksums.items()}
        return MortalityIndex(parts[0].years, values, checksums, tuple(note for part in parts for note in part.notes))

    def _by_age(self, bands: list[tuple[int, int, float]]) -> MortalityIndex:
        sexes: dict[Any, float] = self.sex_weights or {None: 1.0}
        _check_sum("age_weights", [weight for _, _, weight in bands])
        _check_sum("sex_weights", sexes.values())
        if any(low > high for low, high, _ in bands):
            raise JaxpriceError("each of the age_weights should be [first age, last age, weight]")
        values: Any = 0
        ages = min(band[0] for band in bands), max(band[1] for band in bands)
        for sex, share in sexes.items():
            data = self.subset(DataSource).model_copy(update={"ages": ages, "sex": sex}).read()
            lives = np.ones(data.rates.shape) if data.exposure is None else data.exposure
            for low, high, weight in bands:
                band = slice(low - ages[0], high + 1 - ages[0])
                if not lives[band].sum(0).all():
                    raise JaxpriceError(f"ages {low}-{high} have a year without exposure; widen the band")
                values = values + share * weight * np.average(data.rates[band], 0, lives[band])
        return MortalityIndex(data.years, values, data.checksums, data.notes)

    def _plain(self) -> MortalityIndex:
        frame = read_frame(self.data, self)
        year = frame.find("year")
        if year is None and frame.header[0]:
            raise JaxpriceError(f"{frame.name} has no column of years among {listed(frame.header)}; name one year")
        year = year or 0
        others = [i for i, name in enumerate(frame.header) if name and i != year and frame.is_numeric(i)]
        if self.column is None and len(others) != 1:
            offered = listed(quoted(frame.header[i]) for i in others)
            raise JaxpriceError(f"{frame.name} needs one column for the index; set `column` to one of {offered}")
        column = others[0] if self.column is None else frame.named(self.column)
        years, values = frame.labels(year, "year")[0], frame.numbers(column)
        frame.check_unique(years, "year")
        known = years[~np.isnan(values)] if not np.isnan(values).all() else years
        first, last = self.years or (known.min(), known.max())
        rows = np.full(last + 1 - first, -1)
        inside = np.flatnonzero((years >= first) & (years <= last))
        rows[years[inside] - first] = inside
        if (wrong := (rows < 0) | ~(values[rows] > 0)).any():
            place = frame.name if rows[wrong.argmax()] < 0 else frame.at(rows[wrong.argmax()], column)
            raise JaxpriceError(
                f"{place}: the index of year {first + wrong.argmax()} is missing or 0; fill it in, or set `years` "
                "to leave it out"
            )
        unit = self.per or names.unit_of(frame.header[column]) or 1
        note = f"{frame.name} has no value for {listed(np.setdiff1d(years, known))}, so the index is {first}-{last}"
        notes = (note,) if self.years is None and len(known) < len(years) else ()
        return MortalityIndex(years[rows], values[rows] / unit, frame.checksums, notes)


class _Part(IndexSource):
    weight: Share


def read_index(data: Any = None, **keys: Any) -> MortalityIndex:
    """Read a yearly index from a shipped name ("us-index"), a file or a DataFrame, to fit "jump" to.

    Or build one: `series` lists these same keys and a `weight` for each country, and `age_weights` and
    `sex_weights` combine death rates by age and sex.
    """
    index = IndexSource(data=data, **keys).read()
    warn(index.notes)
    return index
