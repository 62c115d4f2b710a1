"""Scales of improvement: the yearly fall in q, by age and perhaps by calendar year."""

import re
from dataclasses import dataclass, replace
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from jaxprice.checking.errors import JaxpriceError, about, listed, quoted
from jaxprice.checking.spec import Number, Whole
from jaxprice.reading import names
from jaxprice.reading.choosing import column_named
from jaxprice.reading.cures import Unreadable, each, read_or_offer_cures
from jaxprice.reading.frames import Frame
from jaxprice.reading.pointing import for_column
from jaxprice.reading.reads import Read, unit_in_words
from jaxprice.reading.sources import Reading, as_told, only

from .opening import opened
from .probabilities import RateGrid
from .series import MortalityReading, Series, Sex, check_single_ages, is_matrix, of_sex, series_of, sexes_among
from .soa import Published
from .units import unit_of_rates

LARGEST_IMPROVEMENT = 0.2

_NAMED_IMPROVEMENT = re.compile(r"improv|reduction|projection|scale", re.IGNORECASE)
_OTHER_FORMULA = re.compile(r"\blamb?da\b|λ", re.IGNORECASE)
_BY_BIRTH = re.compile(r"birth[ _]?year|years?[ _]of[ _]birth|\byob\b|\bborn\b", re.IGNORECASE)


class ScaleReading(Reading):
    """Keys that settle which scale a source holds, and how its rates are written."""

    sex: Sex | None = None
    part: Annotated[Whole, Field(ge=1)] | None = None
    per: Annotated[Number, Field(ge=1)] | None = None  # 100 for per cent
    sign: Literal[1, -1] = 1  # -1 where a fall in mortality is written as negative


@dataclass(frozen=True, eq=False)
class Improvement:
    """Rates by which q falls each year."""

    name: str
    rates: RateGrid
    read: Read | None = None  # None for one rate that the user gave
    sign: int = 1
    named_for: str | None = None  # the sex that its file names


class _Rates(NamedTuple):
    """As a file has them, but per life."""

    ages: np.ndarray
    years: np.ndarray | None
    values: np.ndarray  # [ages, years or 1]


def read_improvements(source: object, keys: ScaleReading, table_sex: str | None) -> dict[str | None, Improvement]:
    """The source's scale under None; or, if it has several sexes and `keys` pick none, the scale for each."""
    with about("improvement = { file = ... }"):
        return read_or_offer_cures(lambda told: _scales_in(source, told, table_sex), keys)


def _scales_in(source: object, keys: ScaleReading, table_sex: str | None) -> dict[str | None, Improvement]:
    content = opened(source, keys)
    if isinstance(content, Published):
        return {None: _published_scale(content, keys)}
    frame = as_told(only(content), keys)
    offered = _series_offered(frame, keys)
    sexes = sexes_among(offered)
    if keys.sex is None and len(sexes) > 1:
        return {sex: _ordinary_scale(of_sex(offered, sex), keys) for sex in sexes}
    is_picked = _is_picked(frame, keys)
    return {None: _ordinary_scale(of_sex(offered, keys.sex or (None if is_picked else table_sex)), keys)}


def _published_scale(file: Published, keys: ScaleReading) -> Improvement:
    name = file.full_name
    if not file.is_improvement_scale:
        raise JaxpriceError(f"{name} is not an improvement scale but of the kind {quoted(file.content)}; choose one")
    _check_formula(name, file.title)
    part = file.part(keys.part)
    by_calendar_year = part.across is None or part.across[0] > 1000
    if part.axes[:1] != ["age"] or not by_calendar_year:
        raise JaxpriceError(f"{name} is not by age and calendar year, as an improvement scale is; choose another")
    unit = keys.per or 1
    return Improvement(
        name=name,
        rates=_checked(name, _Rates(part.ages, part.across, part.values / unit), keys),
        read=file.read("yearly rates of improvement", [part], unit=_unit_in_words(unit, keys)),
        sign=keys.sign,
        named_for=names.sex_in(file.title),
    )


def _check_formula(name: str, text: str) -> None:
    if word := _OTHER_FORMULA.search(text):
        raise JaxpriceError(
            f"{name} says {quoted(word[0])}, which is a trend in ln q; give the yearly fall in q, 1 − exp(−λ)"
        )


def _is_picked(frame: Frame, keys: ScaleReading) -> bool:
    """Whether the user has said which column holds the scale."""
    return keys.column is not None or "improvement" in frame.chosen


def _series_offered(frame: Frame, keys: ScaleReading) -> list[Series]:
    """The column that the user picked, or else those that are named as scales, or else whatever has values."""
    frame.check_roles(("age", "year", "sex", "improvement"))
    reading = MortalityReading(where=keys.where)
    if "improvement" in frame.chosen:
        columns = [frame.chosen["improvement"]]
    elif keys.column is not None:
        columns = [column_named(frame, keys.column)]
    elif is_matrix(frame):
        columns = []
    else:
        others = [column for column, role in enumerate(frame.roles) if role not in ("age", "year", "sex")]
        columns = [
            column for column in others if _NAMED_IMPROVEMENT.search(frame.header[column]) and frame.is_numeric(column)
        ]
    if not columns:
        return series_of(frame, reading, "improvement")

    offered = []
    labels = {role: column for role, column in frame.chosen.items() if role != "improvement"}
    for column in columns:
        # Any role of values singles the column out.
        for series in series_of(replace(frame, chosen=labels | {"m": column}), reading):
            if series.first_column == column:
                sex = names.sex_in(frame.header[column].replace("_", " ")) or series.sex
                offered.append(replace(series, frame=frame, quantity="improvement", sex=sex))
    return offered


def _ordinary_scale(offered: list[Series], keys: ScaleReading) -> Improvement:
    series = offered[0]
    frame = series.frame
    if len(offered) > 1:
        raise Unreadable(
            f"{frame.name} has several columns that could be the scale: {listed(quoted(s.heading) for s in offered)}",
            for_column(frame, [other.first_column for other in offered]),
        )
    _check_formula(frame.name, series.heading)
    ages, rows = np.unique(series.ages, return_inverse=True)
    if series.years is None:
        years = None
        columns = np.zeros_like(rows)
    else:
        years, columns = np.unique(series.years, return_inverse=True)
    unit = _unit_of(series, keys.per)
    values = np.full((len(ages), columns.max() + 1), np.nan)
    values[rows, columns] = series.values(signed=True) / unit
    rates = _Rates(ages, years, values)
    _check_is_scale(series, rates, is_picked=_is_picked(frame, keys))
    what = "yearly rates of improvement" + (f", {series.sex}" if series.sex else "")
    in_rows = frame.keep(np.isin(np.arange(len(frame.lines)), series.rows))
    in_words = _unit_in_words(100 if series.has_percent_signs else unit, keys)
    return Improvement(
        name=frame.name,
        rates=_checked(frame.name, rates, keys),
        read=in_rows.read(what, unit=in_words, columns=series.columns.tolist()),
        sign=keys.sign,
        named_for=series.sex,
    )


def _unit_of(series: Series, per: float | None) -> float:
    """100 under "improvement (%)", or under a title that says so, unless the cells carry their own percent signs."""
    frame = series.frame
    columns = np.unique(series.columns).tolist()
    with_numbers = [column for column in columns if np.nan_to_num(frame.numbers(column, signed=True)).any()]
    if series.has_percent_signs:
        return 1
    if per is not None:
        return per
    unit = unit_of_rates(frame, columns)
    largest = max((np.nanmax(np.abs(frame.numbers(column, signed=True))) for column in with_numbers), default=1)
    # A heading such as "long-term rate 1.5%" has a percent sign that is no unit.
    if unit != 1 and largest < 0.1:
        raise Unreadable(
            f"{frame.name} seems to say that its rates are {unit_in_words(unit)}, but none is over {largest:g}",
            each("per", [int(unit), 1]),
        )
    return unit


def _unit_in_words(unit: float, keys: ScaleReading) -> str:
    return unit_in_words(unit) + (", with a fall as negative" if keys.sign == -1 else "")


def _check_is_scale(series: Series, rates: _Rates, *, is_picked: bool) -> None:
    """Refuse a life table, by the name of its column or by its rise with age, and a scale by year of birth."""
    frame = series.frame
    if rates.years is not None and (word := _BY_BIRTH.search(" ".join([frame.title, *frame.header]))):
        raise JaxpriceError(f"{frame.name} says {quoted(word[0])}; give a scale by age and calendar year")
    if _NAMED_IMPROVEMENT.search(series.heading):
        return
    symbols = map(names.role_of, [series.heading, *re.findall(r"[^\W_]{2,}", series.heading)])
    named_as_table = not is_picked and any(role in ("q", "m", "l", "deaths", "exposure") for role in symbols)
    # Death rates double every eight years or so, and no scale does.
    adult = rates.values[(rates.ages >= 40) & (rates.ages <= 90), 0]
    rises_like_table = len(adult) >= 15 and bool((adult > 0).all() and (adult[10:] > 1.5 * adult[:-10]).all())
    if named_as_table or rises_like_table:
        raise Unreadable(
            f"{frame.name} is not an improvement scale: {quoted(series.heading)} looks like mortality",
            for_column(frame, frame.columns_of_numbers()),
            "give it as `table`",
        )


def _checked(name: str, rates: _Rates, keys: ScaleReading) -> RateGrid:
    """Less any blank rows at either end, as where the scale stands beside a longer table."""
    filled = np.flatnonzero(~np.isnan(rates.values).all(axis=1))
    kept = slice(filled[0], filled[-1] + 1) if len(filled) else slice(None)
    ages, years, values = rates.ages[kept], rates.years, rates.values[kept]
    check_single_ages(name, ages)
    if years is not None and (skips := np.diff(years) != 1).any():
        raise JaxpriceError(f"{name} needs a rate of improvement for every year; add {years[skips.argmax()] + 1}")
    wrong = ~(np.abs(values) < LARGEST_IMPROVEMENT)
    if wrong.any():
        row, column = np.argwhere(wrong)[0]
        place = f"age {ages[row]}" + ("" if years is None else f" in {years[column]}")
        if np.isnan(values[row, column]):
            raise JaxpriceError(f"{name} needs a rate of improvement for every age and year; add one for {place}")
        raise Unreadable(
            f"{name} has {values[row, column]:g} at {place}, but a rate of improvement is the yearly fall in q as a "
            f"fraction (0.01 for 1%), between -{LARGEST_IMPROVEMENT} and {LARGEST_IMPROVEMENT}, and no factor",
            each("per", [100] * bool(np.nanmin(values) < 0.9 or np.nanmax(values) > 1.1)),
            "correct it",
        )
    return RateGrid(int(ages[0]), keys.sign * values, None if years is None else int(years[0]))
