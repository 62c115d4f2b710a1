"""Select tables in ordinary files: a column for each year since entry and a last for the ultimate rates, or a long
table with a column of durations."""

import re
from typing import NamedTuple

import numpy as np

from jaxprice.tools.errors import JaxpriceError, listed, quoted
from jaxprice.tools.reading import names
from jaxprice.tools.reading.frames import Frame
from jaxprice.tools.reading.reads import unit_in_words

from .clues import sex_said
from .probabilities import (
    Grid,
    SelectLayout,
    Table,
    TableReading,
    by_age_at_entry,
    checked_grid,
    layout_in_words,
    q_from_survivors,
    trimmed,
)
from .series import Series

# These are matched by a header as `_compact` leaves it.
_NUMBERED = re.compile(
    r"q?x?(?:dur(?:ation)?s?|(?:policy)?(?:year|yr)s?|select|sel|t=?)?(?P<years>\d{1,2})(?:\+|andover|ormore)?"
)
_SELECTED = re.compile(r"[ql]\[x(?P<back>-\d{1,2})?\](?:\+(?P<years>\d{1,2}))?")  # q[x]+1 and q[x-1]+1
_ULTIMATE = re.compile(r"q?x?ult(?:imate)?(?:qx?|rates?)?|[ql]x\+\d{1,2}")
_BY_OWN_AGE = re.compile(r"[ql]x")  # an ultimate rate, but only beside select ones
_ONE_SELECT = re.compile(r"q?x?select(?:qx?|rates?)?")

_SAYS_ATTAINED = re.compile(r"\[x ?- ?(t|\d+)\]|attained", re.IGNORECASE)
_SAYS_ENTRY = re.compile(r"\[x\] ?\+ ?(t|\d)|(issue|entry|selection)[ _]?age|age[ _](at|of)[ _](issue|entry|selection)", re.I)
_AGE_AT_ENTRY = re.compile(r"\[x\]|age\[x\]|(issue|entry|selection|select)age(\[?x\]?)?|age(at|of)(issue|entry|selection)")
_LATER_AGE = re.compile(r"attainedage|ultimateage|(age)?x\+\d{1,2}")
_DURATION = ("duration", "dur", "policyyear", "selectduration", "yearssinceentry")

_CHOICE = (
    'set select = "attained" if a row is the age that is reached, as in the CMI\'s tables, or select = "entry" if it is '
    "the age at entry, as in the SOA's"
)


class _Duration(NamedTuple):
    """The cells of one year since entry, or of all the years after the select period."""

    column: int
    rows: np.ndarray


def select_tables(frame: Frame, keys: TableReading) -> dict[str | None, Table] | None:
    """The frame's select table, or one for each sex. None if it holds an ordinary table."""
    age_column = _age_column(frame)
    columns = _duration_columns(frame, age_column, keys)
    duration_column = _column_of_durations(frame, keys)
    picked = frame.named(keys.column) if keys.column else next(iter(frame.chosen.keys() & {"q", "l", "m"}), None)
    if isinstance(picked, str):
        picked = frame.chosen[picked]
    if picked is not None and (picked not in columns[-1:] or (keys.select or _layout_said(frame, age_column)) is None):
        columns = []
    if not columns and duration_column is None:
        if keys.select is not None:
            raise JaxpriceError(
                f"`select` is set, but {frame.name} has no columns of durations among "
                f"{listed(map(quoted, frame.header))}; name them 0, 1, ... and ultimate, or remove `select` and any "
                "`column`"
            )
        return None

    tables = {}
    for sex, rows in _rows_by_sex(frame, keys).items():
        if columns:
            durations = [_Duration(column, rows) for column in columns]
        else:
            assert duration_column is not None
            durations = _durations_in_rows(frame, duration_column, rows, picked)
        only_ultimate = keys.part == 2 or (bool(columns) and picked is not None)
        tables[sex] = _table(frame, durations, keys, age_column=age_column, sex=sex, only_ultimate=only_ultimate)
    return tables


def _compact(header: str) -> str:
    """Without case, spaces, a unit, or the brackets of q(x)."""
    header = re.sub(r"\(?(per[ _]?\d[\d, ]*|%|‰)\)?", "", header.lower().replace("−", "-").replace("–", "-"))
    return re.sub(r"[\s_(){}]|\.0*$|\.(?!\d)", "", header)


def _age_column(frame: Frame) -> int:
    """A printed table has the age at entry on the left, and the age of its ultimate rates on the right."""
    if "age" in frame.chosen:
        return frame.chosen["age"]
    at_entry = [column for column, header in enumerate(frame.header) if _AGE_AT_ENTRY.fullmatch(_compact(header))]
    ages = [column for column, role in enumerate(frame.roles) if role == "age"]
    return next(iter(at_entry + ages), 0)


def _duration_columns(frame: Frame, age_column: int, keys: TableReading) -> list[int]:
    """In order of duration, with the ultimate rates last. None unless the rows are ages and there are select rates."""
    if frame.roles[age_column] == "year" or (names.label_of(frame.columns[age_column][0]) or (0,))[0] > 1000:
        return []
    others = [column for column in range(len(frame.header)) if column != age_column]
    headers = {column: _compact(frame.header[column]) for column in others}
    if keys.select is not None and not any(headers.values()):  # a block of `cells` without its header
        return [column for column in others if frame.is_numeric(column)]

    years = {column: year for column, header in headers.items() if (year := _years_since_entry(header)) is not None}
    if not years or min(years.values()) > 1:
        return []
    ultimate = [column for column, header in headers.items() if _ULTIMATE.fullmatch(header)]
    if not ultimate and not headers[max(years)].endswith(("+", "over", "more")):
        ultimate = [column for column, header in headers.items() if _BY_OWN_AGE.fullmatch(header)]
    if any(header.startswith("q") for header in map(headers.__getitem__, years)):  # q and l may stand side by side
        years = {column: year for column, year in years.items() if not headers[column].startswith("l")}
        ultimate = [column for column in ultimate if not headers[column].startswith("l")]
    columns = sorted(years, key=years.__getitem__) + ultimate
    if len(columns) == 1:  # the CMI heads a table without selection "Durations 0+"
        return columns if re.fullmatch(r"dur.*0\+", headers[columns[0]]) else []
    if len(ultimate) > 1 or (np.diff(sorted(years.values())) != 1).any():
        if keys.column or frame.chosen.keys() - {"age"}:
            return []
        raise JaxpriceError(
            f"{frame.name} should have one column for each duration, but has "
            f"{listed(quoted(frame.header[column]) for column in sorted(columns))}; point at one table with `cells`, "
            "and say how it is laid out with `select`"
        )
    return columns


def _years_since_entry(header: str) -> int | None:
    if _ONE_SELECT.fullmatch(header):
        return 0
    match = _SELECTED.fullmatch(header) or _NUMBERED.fullmatch(header)
    return int(match["years"] or 0) if match else None


def _column_of_durations(frame: Frame, keys: TableReading) -> int | None:
    """That of a long table, unless `where` has picked one duration."""
    for column, header in enumerate(frame.header):
        if names.plain(header) in _DURATION and not keys.filters_on(header):
            ages = frame.text(_age_column(frame))
            if keys.select is not None or (len(set(frame.text(column))) > 1 and len(set(ages)) < len(ages)):
                return column
    return None


def _durations_in_rows(frame: Frame, column: int, rows: np.ndarray, picked: int | None) -> list[_Duration]:
    rates = [picked] if picked is not None else [at for at, role in enumerate(frame.roles) if role in ("q", "rate")]
    if len(rates) != 1:
        raise JaxpriceError(f"{frame.name} needs one column of qx beside its durations; pick one with `column`")
    texts = frame.text(column)
    years = np.zeros(len(rows))
    for entry, row in enumerate(rows):
        year = np.inf if _ULTIMATE.fullmatch(_compact(texts[row])) else _years_since_entry(_compact(texts[row]))
        if year is None:
            raise JaxpriceError(f"{frame.at(row, column)}: {quoted(texts[row])} is no whole duration; correct it")
        years[entry] = year
    numbered = np.unique(years[np.isfinite(years)])
    if (numbered[:1] > 1).any() or (np.diff(numbered) != 1).any():
        raise JaxpriceError(f"{frame.name}: the durations should run from 0 or 1 without a gap; add the missing ones")
    return [_Duration(rates[0], rows[years == year]) for year in np.unique(years)]


def _rows_by_sex(frame: Frame, keys: TableReading) -> dict[str | None, np.ndarray]:
    column = frame.find("sex")
    every_row = np.arange(len(frame.lines))
    if column is None or keys.filters_on(frame.header[column]):
        said = sex_said(frame)
        by_sex = {said or keys.sex: every_row}
    else:
        texts = frame.text(column)
        sexes = [names.sex_of(text) for text in texts]
        if None in sexes:
            row = sexes.index(None)
            raise JaxpriceError(f"{frame.at(row, column)}: {quoted(texts[row])} is not a sex; write male or female")
        by_sex = {sex: every_row[np.array(sexes) == sex] for sex in dict.fromkeys(sexes)}
    if keys.sex is None:
        return by_sex
    if keys.sex not in by_sex:
        raise JaxpriceError(f"{frame.name} holds no table for sex = {keys.sex!r}, only {listed(by_sex)}; set `sex` to that")
    return {keys.sex: by_sex[keys.sex]}


def _layout_said(frame: Frame, age_column: int) -> SelectLayout | None:
    """What the header of the ages says, or else the other headers, or else the title."""
    if _AGE_AT_ENTRY.fullmatch(_compact(frame.header[age_column])):
        return "entry"
    selected = [header for header in frame.header if "[" in header]
    for text in (frame.header[age_column], " ".join(selected), frame.title):
        attained = bool(_SAYS_ATTAINED.search(text))
        if attained != bool(_SAYS_ENTRY.search(text)):
            return "attained" if attained else "entry"
    return None


def _table(
    frame: Frame,
    durations: list[_Duration],
    keys: TableReading,
    *,
    age_column: int,
    sex: str | None,
    only_ultimate: bool,
) -> Table:
    period = len(durations) - 1
    layout = keys.select or _layout_said(frame, age_column) or ("attained" if period == 0 else None)
    if layout is None:
        raise JaxpriceError(f"{frame.name} is a select table, but does not say what its rows are; {_CHOICE}")
    if keys.year is not None and str(keys.year) not in frame.title + frame.name:
        raise JaxpriceError(f"{frame.name} is a select table, and not by year; remove `year`, or pick rows with `where`")
    last_header = _compact(frame.header[durations[-1].column])
    quantity = keys.holds if keys.holds in ("q", "m", "l") else "l" if last_header.startswith("l") else "q"
    ages = frame.labels(age_column, "age").numbers
    series = [
        Series(
            frame=frame,
            quantity=str(quantity),
            sex=sex,
            years=None,
            ages=ages[duration.rows],
            open_age=None,
            rows=duration.rows,
            columns=np.full(len(duration.rows), duration.column),
        )
        for duration in durations
    ]
    by_age = [trimmed(frame.name, column.ages, column.values(keys.per)) for column in series]
    # In a row for an age at entry, the rate for duration t is that of an age t years on. A plain qx is the row's own.
    if layout == "entry":
        years_on = [*range(period), 0 if _BY_OWN_AGE.fullmatch(last_header) else period]
        _check_later_ages(frame, age_column, durations[-1], years_on[-1])
        by_age = [(its_ages + years, values) for (its_ages, values), years in zip(by_age, years_on, strict=True)]

    select, ultimate = _grids(frame.name, by_age, str(quantity))
    what = {"q": "probabilities of death", "m": "central death rates", "l": "survivors"}[str(quantity)]
    what += f", {sex}" if sex else ""
    if only_ultimate or not period:
        durations = durations[-1:]
    else:
        what += f", select for {period} year(s) {layout_in_words(layout)}"
    unit = "lives" if quantity == "l" else unit_in_words(series[-1].unit(keys.per))
    read = frame.read(what, unit=unit, columns=[age_column, *(duration.column for duration in durations)])
    return Table(name=frame.name, ultimate=ultimate, select=select if len(durations) > 1 else None, read=read)


def _check_later_ages(frame: Frame, age_column: int, ultimate: _Duration, years_on: int) -> None:
    """A column of the ages that the ultimate rates are for must agree with how they are read."""
    for column, header in enumerate(frame.header):
        if column > age_column and abs(column - ultimate.column) == 1 and _LATER_AGE.fullmatch(_compact(header)):
            row = int(ultimate.rows[0])
            gap = frame.numbers(column)[row] - frame.labels(age_column, "age").numbers[row]
            if not np.isnan(gap) and gap != years_on:
                raise JaxpriceError(
                    f"{frame.at(row, column)}: the ultimate rate is for {gap:g} year(s) after entry, but the headers "
                    f"make it {years_on}; give each select year a column, and name the last one ultimate"
                )


def _grids(name: str, by_age: list[tuple[np.ndarray, np.ndarray]], quantity: str) -> tuple[Grid, Grid]:
    """The select and the ultimate q, from each duration's attained ages and values."""
    first_age = min(ages[0] - duration for duration, (ages, _) in enumerate(by_age[:-1] or by_age))
    first_age = min(first_age, by_age[-1][0][0])
    last_age = max(ages[-1] for ages, _ in by_age)
    attained = np.full((last_age - first_age + 1, len(by_age)), np.nan)
    for duration, (ages, values) in enumerate(by_age):
        attained[ages - first_age, duration] = values
    at_entry = by_age_at_entry(attained)
    entry_ages = by_age[0][0]
    at_entry = at_entry[entry_ages - first_age]

    ages, ultimate = by_age[-1]
    if quantity == "l":
        select = 1 - at_entry[:, 1:] / np.where(at_entry[:, :-1] > 0, at_entry[:, :-1], np.nan)
        ultimate = q_from_survivors(name, ages, ultimate)
    elif quantity == "m":
        select, ultimate = -np.expm1(-at_entry[:, :-1]), -np.expm1(-ultimate)
    else:
        select = at_entry[:, :-1]
    return checked_grid(name, entry_ages[0], select), checked_grid(name, ages[0], ultimate[:, None])
