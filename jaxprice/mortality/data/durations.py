"""What the headers of a select table say: which columns are for which years since entry, and what its rows are."""

import re
from dataclasses import replace

import numpy as np

from jaxprice.checking.errors import listed, quoted
from jaxprice.reading import names
from jaxprice.reading.cells import Row, Sheet
from jaxprice.reading.cures import Unreadable
from jaxprice.reading.frames import Frame
from jaxprice.reading.pointing import blocks_of_data, for_column

from .probabilities import SelectLayout, TableReading

# These are matched by a header as `compact` leaves it.
_NUMBERED = re.compile(
    r"q?x?(?:dur(?:ation)?s?|(?:policy)?(?:year|yr)s?|select|sel|t=?)?(?P<years>\d{1,2})(?:\+|andover|ormore)?"
)
_SELECTED = re.compile(r"[ql]\[x(?P<back>-\d{1,2})?\](?:\+(?P<years>\d{1,2}))?")  # q[x]+1 and q[x-1]+1
ULTIMATE = re.compile(r"q?x?ult(?:imate)?(?:qx?|rates?)?|[ql]x\+\d{1,2}")
BY_OWN_AGE = re.compile(r"[ql]x")  # an ultimate rate, but only beside select ones
_ONE_SELECT = re.compile(r"q?x?select(?:qx?|rates?)?")

_SAYS_ATTAINED = re.compile(r"\[x ?- ?(t|\d+)\]|attained", re.IGNORECASE)
_AT_ENTRY = r"(issue|entry|select(ion)?)[ _]?age|age[ _]?(at|of)[ _]?(issue|entry|selection)"
_SAYS_ENTRY = re.compile(rf"\[x\] ?\+ ?(t|\d)|{_AT_ENTRY}", re.IGNORECASE)
_AGE_AT_ENTRY = re.compile(rf"(age)?\[x\]|({_AT_ENTRY})(\[?x\]?)?")
LATER_AGE = re.compile(r"attainedage|ultimateage|(age)?x\+\d{1,2}")
_DURATION = ("duration", "dur", "policyyear", "selectduration", "yearssinceentry")

_ROWS_SEARCHED = 50


def with_named_durations(sheet: Sheet) -> Sheet:
    """A header such as "Issue age, 1, 2, Ultimate" would pass for data, so its numbers are spelled out."""
    for index, row in enumerate(sheet.rows[:_ROWS_SEARCHED]):
        if numbered := _numbers_before_ultimate(row):
            header = [f"Duration {numbered[column]}" if column in numbered else cell for column, cell in enumerate(row)]
            return replace(sheet, rows=[*sheet.rows[:index], header, *sheet.rows[index + 1 :]])
    return sheet


def _numbers_before_ultimate(row: Row) -> dict[int, int]:
    """By column, if they count up from 0 or 1."""
    ultimate = [column for column, cell in enumerate(row) if ULTIMATE.fullmatch(compact(names.text_of(cell)))]
    labels = map(names.label_of, row[: min(ultimate, default=0)])
    numbered = {column: label.number for column, label in enumerate(labels) if label}
    counts = list(numbered.values())
    return numbered if counts in (list(range(len(counts))), list(range(1, len(counts) + 1))) else {}


def compact(header: str) -> str:
    """Without case, spaces, a unit, or the brackets of q(x)."""
    header = re.sub(r"\(?(per[ _]?\d[\d, ]*|%|‰)\)?", "", header.lower().replace("−", "-").replace("–", "-"))
    return re.sub(r"[\s_(){}]|\.0*$|\.(?!\d)", "", header)


def age_column_of(frame: Frame) -> int:
    """A printed table has the age at entry on the left, and the age of its ultimate rates on the right."""
    if "age" in frame.chosen:
        return frame.chosen["age"]
    at_entry = [column for column, header in enumerate(frame.header) if _AGE_AT_ENTRY.fullmatch(compact(header))]
    ages = [column for column, role in enumerate(frame.roles) if role == "age"]
    return next(iter(at_entry + ages), 0)


def duration_columns(frame: Frame, age_column: int, keys: TableReading) -> list[int]:
    """In order of duration, with the ultimate rates last. None unless the rows are ages and there are select rates."""
    if frame.roles[age_column] == "year" or (names.label_of(frame.columns[age_column][0]) or (0,))[0] > 1000:
        return []
    others = [column for column in range(len(frame.header)) if column != age_column]
    headers = {column: compact(frame.header[column]) for column in others}
    if keys.select is not None and all(
        re.fullmatch(r"(column[a-z]+)?", header) for header in headers.values()
    ):  # a block of `cells` without its header
        return [column for column in others if frame.is_numeric(column)]

    years = {column: year for column, header in headers.items() if (year := years_since_entry(header)) is not None}
    if not years or min(years.values()) > 1:
        return []
    ultimate = [column for column, header in headers.items() if ULTIMATE.fullmatch(header)]
    is_row_number = len(years) == 1 and re.fullmatch(r"x?\d+", headers[max(years)])  # as R's X1
    if not ultimate and not is_row_number and not headers[max(years)].endswith(("+", "over", "more")):
        ultimate = [column for column, header in headers.items() if BY_OWN_AGE.fullmatch(header)]
    if any(header.startswith("q") for header in map(headers.__getitem__, years)):  # q and l may stand side by side
        years = {column: year for column, year in years.items() if not headers[column].startswith("l")}
        ultimate = [column for column in ultimate if not headers[column].startswith("l")]
    columns = sorted(years, key=years.__getitem__) + ultimate
    if len(columns) == 1:  # the CMI heads a table without selection "Durations 0+"
        return columns if re.fullmatch(r"dur.*0\+", headers[columns[0]]) else []
    if len(ultimate) > 1 or (np.diff(sorted(years.values())) != 1).any():
        if keys.column or frame.chosen.keys() - {"age"}:
            return []
        raise Unreadable(
            f"{frame.name} should have one column for each duration, but has "
            f"{listed(quoted(frame.header[column]) for column in sorted(columns))}",
            [*blocks_of_data(frame.sheet), *for_column(frame, sorted(columns))],
            "keep one table",
        )
    return columns


def years_since_entry(header: str) -> int | None:
    if _ONE_SELECT.fullmatch(header):
        return 0
    match = _SELECTED.fullmatch(header) or _NUMBERED.fullmatch(header)
    return int(match["years"] or 0) if match else None


def column_of_durations(frame: Frame, keys: TableReading) -> int | None:
    """That of a long table, unless `where` has picked one duration."""
    for column, header in enumerate(frame.header):
        if names.plain(header) in _DURATION and not keys.filters_on(header):
            ages = frame.text(age_column_of(frame))
            if keys.select is not None or (len(set(frame.text(column))) > 1 and len(set(ages)) < len(ages)):
                return column
    return None


def layout_said(frame: Frame, age_column: int) -> SelectLayout | None:
    """What the header of the ages says, or else the other headers, or else the title."""
    if _AGE_AT_ENTRY.fullmatch(compact(frame.header[age_column])):
        return "entry"
    selected = [header for header in frame.header if "[" in header]
    for text in (frame.header[age_column], " ".join(selected), frame.title):
        attained = bool(_SAYS_ATTAINED.search(text))
        if attained != bool(_SAYS_ENTRY.search(text)):
            return "attained" if attained else "entry"
    return None
