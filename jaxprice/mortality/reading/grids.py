"""Deaths and exposures by age and year, from one file or two."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

import jaxprice_data
from jaxprice.tools.errors import JaxpriceError, listed, warn
from jaxprice.tools.reading.sources import only, read_frames
from jaxprice.tools.spec import Range

from .series import RATES, MortalityReading, Series, Sex, check_single_ages, of_sex, quantity_said, series_of


@dataclass(frozen=True, eq=False, repr=False)
class MortalityData:
    """A grid [ages, years] of central death rates and, if they are known, the exposures behind them."""

    ages: np.ndarray
    years: np.ndarray
    deaths: np.ndarray | None
    exposure: np.ndarray | None
    rates: np.ndarray  # 0 where there is no exposure
    sex: str | None = None
    notes: tuple[str, ...] = ()
    checksums: dict[str, str] = field(default_factory=dict)

    @property
    def span(self) -> str:
        return f"ages {self.ages[0]}-{self.ages[-1]}, years {self.years[0]}-{self.years[-1]}"

    def __repr__(self) -> str:
        kind = "rates" if self.exposure is None else "deaths and exposures"
        return f"<MortalityData: {kind}, {self.span}>"


class DataSource(MortalityReading):
    data: Any
    sex: Sex | None = None
    ages: Range | None = None
    years: Range | None = None

    def read(self) -> MortalityData:
        sources = list(self.data) if isinstance(self.data, list | tuple) else [self.data]
        holds = [self.holds] if isinstance(self.holds, str) else list(self.holds or [None] * len(sources))
        if len(sources) not in (1, 2) or len(holds) != len(sources):
            raise JaxpriceError(
                "`data` is one file, or two (deaths or rates, and exposures), with one `holds` for each"
            )
        shipped = isinstance(sources[0], str) and sources[0] in jaxprice_data.datasets()
        sex = self.sex or ("total" if shipped else None)
        series = []
        for source, held in zip(sources, holds, strict=True):
            frames = read_frames(source, self)
            if len(sources) > 1 or len(frames) != 2 or [quantity_said(f) for f in frames].count("exposure") != 1:
                frames = [only(frames)]
            for frame in frames:
                series += of_sex(series_of(frame.filtered(self.where), self, held), sex, add=True)
        return _assemble(series, self, sex)


def read_mortality(data: Any, **keys: Any) -> MortalityData:
    """Read deaths and exposures, or rates, by single age and calendar year.

    `data` is a shipped name ("dk"), a file, a DataFrame, or a list of two: deaths or rates, and exposures.
    `ages` and `years` are (first, last); `sex` is "male", "female" or "total". Where a file is ambiguous,
    `sheet`, `column`, `where`, `holds`, `per` and `decimal` settle it.
    """
    result = DataSource(data=data, **keys).read()
    warn(result.notes)
    return result


def _identify(series: list[Series], notes: list[str]) -> list[Series]:
    """Of two files that do not say what they hold, sizes may leave no doubt."""
    unnamed = [one for one in series if one.quantity is None]
    if unnamed and len(series) == 2:
        small, large = sorted(series, key=lambda one: np.nansum(one.values()))
        typical = np.median(np.nan_to_num(small.values()))
        guess = "deaths" if typical >= 5 else "m" if 0 < typical < 0.5 and np.nanmax(small.values()) < 10 else None
        if guess and np.nansum(large.values()) > 3 * np.nansum(small.values()) and large.quantity in (None, "exposure"):
            series = [replace(small, quantity=small.quantity or guess), replace(large, quantity="exposure")]
            read_as = " and ".join(f"{one.frame.name} as {one.quantity}" for one in series)
            notes.append(f"going by the size of their numbers, read {read_as}; set `holds` to confirm or change that")
            return series
    if unnamed:
        raise JaxpriceError(
            f'{unnamed[0].frame.name} does not say what it holds; set `holds` to "deaths", "exposure", "m" or "q", '
            "in a list if there are two files"
        )
    return series


def _choose(series: list[Series], notes: list[str]) -> tuple[list[Series], list[Series]]:
    """The series of deaths or rates, and those of exposures."""

    def first_of(*quantities: str) -> list[Series]:
        return next(filter(None, ([s for s in series if s.quantity == quantity] for quantity in quantities)), [])

    top, bottom = first_of("deaths", *RATES), first_of("exposure", "population")
    for one in series:
        if one.quantity == "population" and (not top or (one in bottom and one.frame is not top[0].frame)):
            raise JaxpriceError(
                f"{one.frame.name} holds population counts, which are neither deaths nor exposures; give the deaths "
                "(or rates) and the exposures"
            )
    if not top:
        raise JaxpriceError(
            f"{series[0].frame.name} holds no deaths or rates; add a file or a column of them to `data`"
        )
    for part in (top, bottom):
        if len({one.sex for one in part}) < len(part):
            places = listed(f"{one.frame.name} ({one.frame.header[one.columns[0]]})" for one in part)
            raise JaxpriceError(f"{part[0].quantity} is given twice, in {places}; keep one, or pick it with `column`")
    if bottom and bottom[0].quantity == "population":
        notes.append(f"{bottom[0].frame.name}: the population is taken as the exposure, so it should be at mid-year")
    if top[0].years is None or (bottom and bottom[0].years is None):
        name = (top if top[0].years is None else bottom)[0].frame.name
        raise JaxpriceError(f"{name} has no column of years, which a fit needs; name one year")
    if not bottom and top[0].quantity == "deaths":
        raise JaxpriceError(f"{top[0].frame.name} holds deaths without exposures; add a file or a column of those")
    if not bottom and top[0].quantity == "rate":
        raise JaxpriceError(f'{top[0].frame.name}: its rates may be m or q; set `holds` to "m" or "q"')
    sexes = [{one.sex for one in part} for part in (top, bottom)]
    if (len(top) > 1 and not bottom) or (bottom and sexes[0] != sexes[1] and {None} not in sexes):
        raise JaxpriceError(
            f"{top[0].frame.name} has no total, or no exposures for the same sexes; set `sex` to one sex"
        )
    if len(top) != len(bottom or top):
        raise JaxpriceError("one of the two files is split by sex and the other is not; set `sex` to one sex")
    return top, bottom


def _axis(key: str, wanted: Range | None, parts: list[Series], open_age: int | None = None) -> np.ndarray:
    spans = [(int(getattr(one, key).min()), int(getattr(one, key).max())) for one in parts]
    low, high = min(span[0] for span in spans), max(span[1] for span in spans)
    first, last = wanted or (low, high - (high == open_age and high > low))
    for one, span in zip(parts, spans, strict=True):
        if first < span[0] or last > span[1]:
            raise JaxpriceError(
                f"{key} {first}-{last} are wanted, but {one.frame.name} covers {span[0]}-{span[1]}; "
                f"set `{key}` within that"
            )
    if last - first >= 500 or (key == "ages" and last > 150):
        raise JaxpriceError(f"{key} {first}-{last} are past the limits of age 150 and 500 years; set `{key}`")
    return np.arange(first, last + 1)


def _grid(one: Series, ages: np.ndarray, years: np.ndarray, per: float | None, needed: np.ndarray | bool) -> np.ndarray:
    assert one.years is not None
    inside = (one.ages >= ages[0]) & (one.ages <= ages[-1]) & (one.years >= years[0]) & (one.years <= years[-1])
    if len(np.unique(one.ages)) < np.ptp(one.ages) / 2:
        check_single_ages(one.frame.name, one.ages)
    grid, origin = np.full((len(ages), len(years)), np.nan), np.full((len(ages), len(years)), -1)
    cell = one.ages[inside] - ages[0], one.years[inside] - years[0]
    grid[cell], origin[cell] = one.values(per)[inside], np.flatnonzero(inside)
    missing = np.isnan(grid) & needed
    if missing.any():
        year, age = np.argwhere(missing.T)[0]
        place = one.at(origin[age, year]) if origin[age, year] >= 0 else one.frame.name
        raise JaxpriceError(
            f"{place}: the {one.quantity} of year {years[year]}, age {ages[age]} is missing; fill it in, or choose "
            "`years` and `ages` that leave it out"
        )
    grid = np.nan_to_num(grid)
    if one.quantity != "q":
        return grid
    if (grid == 1).any():
        age = ages[(grid == 1).any(1).argmax()]
        raise JaxpriceError(f"{one.frame.name}: q is 1 at age {age}, which gives no death rate; end `ages` below it")
    return -np.log1p(-grid)


def _assemble(series: list[Series], source: DataSource, sex: str | None) -> MortalityData:
    notes: list[str] = []
    top, bottom = _choose(_identify(series, notes), notes)
    parts, open_age = top + bottom, top[0].open_age
    ages, years = _axis("ages", source.ages, parts, open_age), _axis("years", source.years, parts)
    if open_age is not None and ages[-1] >= open_age:
        notes.append(f"age {open_age} stands for {open_age} and over, but is fitted as one age; end `ages` below it")
    checksums = {name: digest for one in parts for name, digest in one.frame.checksums.items()}
    sex = sex or top[0].sex
    if not bottom:
        rates = _grid(top[0], ages, years, source.per, True)
        return MortalityData(ages, years, None, None, rates, sex, tuple(notes), checksums)
    deaths, exposure = np.zeros((2, len(ages), len(years)))
    for one, other in zip(*(sorted(part, key=lambda one: one.sex or "") for part in (top, bottom)), strict=True):
        lives = _grid(other, ages, years, None, True)
        deaths += _grid(one, ages, years, source.per, lives > 0) * (lives if one.quantity in RATES else 1)
        exposure += lives
    rates = np.divide(deaths, exposure, out=np.zeros_like(deaths), where=exposure > 0)
    if ages[0] < 95 and np.median(rates[ages < 95]) > 0.8:
        raise JaxpriceError(
            f"{top[0].frame.name}: the deaths are about as many as the lives exposed, or more; check that they are "
            "not population counts, and that deaths and exposures have not changed places"
        )
    if lost := int(((exposure == 0) & (deaths > 0)).sum()):
        notes.append(f"{lost} cell(s) have deaths but no exposure, and get no weight")
    return MortalityData(ages, years, deaths, exposure, rates, sex, tuple(notes), checksums)
