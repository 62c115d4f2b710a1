"""What the readers make of a file."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, cast

import numpy as np

from jaxprice.checking.errors import JaxpriceError
from jaxprice.discount.conventions import as_words, kinds_in
from jaxprice.discount.reading import CurveSource, is_treasury, is_wide, maturities
from jaxprice.mortality.data.columns import RATES
from jaxprice.mortality.data.generations import as_survivors, with_years_of_birth
from jaxprice.mortality.data.grids import DataSource
from jaxprice.mortality.data.indices import IndexSource
from jaxprice.mortality.data.lifetables import read_tables
from jaxprice.mortality.data.opening import opened
from jaxprice.mortality.data.probabilities import TableReading
from jaxprice.mortality.data.series import (
    MortalityReading,
    Series,
    check_single_ages,
    is_matrix,
    series_of,
    sexes_among,
)
from jaxprice.mortality.data.soa import Part, Published
from jaxprice.reading import dates, files, names
from jaxprice.reading.cures import Curable, read_or_offer_cures
from jaxprice.reading.frames import Frame
from jaxprice.reading.meanings import meanings_in
from jaxprice.reading.record_keys import keyed_columns
from jaxprice.reading.sources import Reading, TableLike
from jaxprice.vocabulary.inspected import InspectedSeries, Inspection, Span

_LONGEST_TITLE = 300
_MOST_CHOICES = 12

_QUANTITIES_IN_WORDS = {
    "m": "central death rates",
    "q": "probabilities of death",
    "l": "survivors",
    "rate": "rates, which may be m or q: set `holds`",
}
_OF_MEMBERS = (
    "age date_of_birth sex payment monthly_payment retirement_age deferral guarantee escalation revaluation scale "
    "age_rating second_age second_date_of_birth second_sex reversion price"
)
# The first of these roles that a column has names the table's kind.
_OTHER_KINDS = {"price": "quotes", "payment": "annuitants", "year": "a yearly index"}


def inspect_file(
    file: TableLike,
    *,
    sheet: str | None = None,
    cells: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> list[Inspection]:
    """For each table in a file: its format, columns, ranges, sexes and units, and what was skipped or is wrong.

    `cells` is the block that holds the table, as "A11:P111". `columns` gives roles to columns, each by its header or
    by the sheet's letter, as {"age": "A", "q": "P"}.
    """
    told = Reading(sheet=sheet, cells=cells, columns=dict(columns or {}))
    with files.remembered():
        content = read_or_offer_cures(partial(opened, file), told)
        if isinstance(content, Published):
            return [_inspect_part(content, number, part) for number, part in enumerate(content.parts, 1)]
        inspections = [_inspect_frame(frame) for frame in content]
        for inspection, frame in zip(inspections, content, strict=True):
            keys = {"sheet": frame.sheet.tab or None, "cells": cells, "columns": told.columns}
            if offer := _keys_needed(file, frame, keys):
                inspection["needs"] = offer
    return inspections


def _keys_needed(file: TableLike, frame: Frame, keys: dict[str, Any]) -> str | None:
    """The very refusal that a deal would meet, if the reader for this kind of table knows keys that cure it."""
    readers: dict[str, Callable[[], object]] = {
        "table": lambda: read_tables(file, TableReading(**keys)),
        "data": lambda: DataSource(data=file, **keys).read(),
        "index": lambda: IndexSource(data=file, **keys).read(),
        "curve": lambda: CurveSource(curve=file, **keys).read(),
    }
    if _holds_curves(frame) or kinds_in(as_words(frame.title)):
        kinds = ["curve"]
    elif _roles_of_members(frame):
        kinds = []  # their reader makes contracts, and so would load JAX
    elif {"deaths", "exposure"} <= set(frame.roles) and "l" not in frame.roles:
        kinds = ["data"]
    elif "year" in frame.roles and not _holds_mortality(frame) and "age" not in frame.roles:
        kinds = ["index"]
    else:
        kinds = ["table", "data", "curve"]
    for kind in kinds:
        try:
            readers[kind]()
            return None
        except Curable as refusal:
            return str(refusal)
        except JaxpriceError:
            continue
    return None


def _span(values: np.ndarray) -> Span:
    return [values.min().item(), values.max().item()]


def _inspect_part(file: Published, number: int, part: Part) -> Inspection:
    inspection = Inspection(
        name=f"{file.name}, part {number}",
        format="a table of the Society of Actuaries",
        title=part.description[:_LONGEST_TITLE] or file.title,
        kind=file.content,
        ages=_span(part.ages),
    )
    if part.across is None:
        return inspection
    # The file names its axes, so this key cannot be declared.
    axis = part.axes[-1] if part.axes else "column"
    return cast(Inspection, {**inspection, f"{axis}s": _span(part.across)})


def _inspect_frame(frame: Frame) -> Inspection:
    inspection = Inspection(
        name=frame.name,
        format=frame.sheet.form,
        title=frame.title[:_LONGEST_TITLE],
        rows=len(frame.lines),
        cells=frame.block,
        columns=frame.header,
        letters=_letters(frame),
        units=_units_seen(frame),
        decimal=frame.decimal,
        skipped=frame.skipped,
    )
    with _noting_problems(inspection):
        if _holds_curves(frame):
            _add_curves(inspection, frame)
        elif roles := _roles_of_members(frame):
            _add_other(inspection, frame)
            inspection["kind"], inspection["roles"] = "annuitants", roles
        elif _holds_mortality(frame):
            _add_mortality(inspection, frame)
        else:
            _add_other(inspection, frame)
    return inspection


def _letters(frame: Frame) -> dict[str, str]:
    """The heading under each of the sheet's letters. Eurostat packs several columns under one."""
    headings: dict[str, list[str]] = {}
    for column in range(len(frame.header)):
        headings.setdefault(frame.letter(column), []).append(frame.heading(column))
    return {letter: ", ".join(packed) for letter, packed in headings.items()}


def _units_seen(frame: Frame) -> dict[str, list[str]]:
    """The words that could change a number, in the title and over each column."""
    texts = {"title": frame.caption, **_letters(frame)}
    seen = {place: [meaning.word for meaning in meanings_in(text)] for place, text in texts.items()}
    return {place: words for place, words in seen.items() if words}


@contextmanager
def _noting_problems(inspection: Inspection) -> Iterator[None]:
    """Turn a refusal into one of the `problems`, and keep what was found before it."""
    try:
        yield
    except JaxpriceError as error:
        problems = inspection.setdefault("problems", [])
        if str(error) not in problems:
            problems.append(str(error))


def _holds_curves(frame: Frame) -> bool:
    """A file of policies has terms too, but beside ages."""
    return is_wide(frame) or ("term" in frame.roles and "age" not in frame.roles)


def _roles_of_members(frame: Frame) -> dict[str, str]:
    """The header that each of a member's main keys has, if the table is one of members."""
    with suppress(JaxpriceError):  # `columns` may give the roles of another kind of file
        keys = keyed_columns(frame, _OF_MEMBERS.split())
        if {"age", "date_of_birth"} & set(keys) and {"payment", "monthly_payment"} & set(keys) and "price" not in keys:
            return {key: frame.header[column] for key, column in keys.items()}
    return {}


def _holds_mortality(frame: Frame) -> bool:
    """Files of quotes and of annuitants have ages too, but beside prices or payments."""
    return is_matrix(frame) or ("age" in frame.roles and "price" not in frame.roles and "payment" not in frame.roles)


def _add_curves(inspection: Inspection, frame: Frame) -> None:
    date_column = frame.find("date")
    are_par = is_treasury(frame) and set(kinds_in(as_words(frame.title))) <= {"par"}
    inspection["kind"] = "US Treasury par yields, in per cent" if are_par else "yield curves"
    if terms := list(maturities(frame).values()):
        inspection["terms"] = _span(np.array(terms))
    else:
        term_column = frame.find("term") or 0
        if not names.maturity_of(frame.columns[term_column][0]):  # numbers, and no tenors such as 6M
            inspection["terms"] = _span(frame.numbers(term_column, required=True))
    if date_column is not None:
        days = dates.dates_of(frame, date_column, day_first=None)
        inspection["dates"] = [str(min(days)), str(max(days))]


def _add_mortality(inspection: Inspection, frame: Frame) -> None:
    table = [as_survivors(series) for series in series_of(with_years_of_birth(frame), MortalityReading())]
    years = [series.years for series in table if series.years is not None]
    inspection["kind"] = "mortality by age and year" if years else "mortality by age"
    if years and table[0].cohort_clue:
        inspection["kind"] += " of birth"
    inspection["ages"] = _span(np.concatenate([series.ages for series in table]))
    if years:
        inspection["years"] = _span(np.concatenate(years))
    inspection["open_age"] = table[0].open_age
    inspection["sexes"] = sexes_among(table)
    inspection["series"] = []
    for series in table:
        column = "a matrix" if series.is_matrix else series.heading
        row = InspectedSeries(holds=_in_words(series.quantity), sex=series.sex, column=column)
        inspection["series"].append(row)
        with _noting_problems(inspection):
            row["unit"] = _unit_in_words(series)
            check_single_ages(frame.name, series.ages)
            row["missing"] = int(np.isnan(series.values()).sum())


def _in_words(quantity: str | None) -> str:
    if quantity is None:
        return "not said: set `holds`"
    return _QUANTITIES_IN_WORDS.get(quantity, quantity)


def _unit_in_words(series: Series) -> str | None:
    unit = 100 if series.has_percent_signs else series.unit(per=None)
    return f"per {unit:,g}" if series.quantity in RATES else None


def _add_other(inspection: Inspection, frame: Frame) -> None:
    kinds = [kind for role, kind in _OTHER_KINDS.items() if role in frame.roles]
    inspection["kind"] = kinds[0] if kinds else "a table of no known kind"
    year_column = frame.find("year")
    if year_column is not None:
        inspection["years"] = _span(frame.numbers(year_column, required=True))
    age_column = frame.find("age")
    if age_column is not None:
        inspection["ages"] = _span(frame.numbers(age_column, required=True))
    if choices := _choices_for_where(frame):
        inspection["choices"] = choices


def _choices_for_where(frame: Frame) -> dict[str, list[str]]:
    """The values in each column of a few words that recur, such as Race and Sex in the NCHS's death rates."""
    choices = {}
    for name, cells in zip(frame.header, frame.columns, strict=True):
        distinct = dict.fromkeys(cells)
        if len(distinct) <= _MOST_CHOICES < len(cells) and not frame.is_numeric(frame.header.index(name)):
            choices[name] = [names.text_of(cell) for cell in distinct]
    return choices
