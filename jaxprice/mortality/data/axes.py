"""Which columns of a long table hold its ages and its years. A header proposes, and the numbers must agree."""

import re
from dataclasses import replace

import numpy as np

from jaxprice.checking.errors import listed, quoted
from jaxprice.reading import names
from jaxprice.reading.affixes import labels_down
from jaxprice.reading.cures import Keys, Unreadable, each
from jaxprice.reading.frames import Frame
from jaxprice.reading.numbers import Cell, is_error, looks_numeric
from jaxprice.reading.pointing import blocks_of_data, for_role
from jaxprice.reading.sources import Reading
from jaxprice.vocabulary.lives import OLDEST

_PERIOD = re.compile(r"\d{4} ?(?:[-–/]|to|to:|bis|à) ?(?:\d\d){1,2}")  # as 2017-2019 or 2022/24
_HALF_A_YEAR_AHEAD = re.compile(
    r"reached (?:during|in)\b|next birthday|end of (?:the )?year|year.end|31(?:st)?.(?:dec|12)|december 31"
    r"|atteint (?:dans|au cours)",
    re.IGNORECASE,
)
_AGE = re.compile(r"(?<![a-z])[aâ]ges?(?![a-z])", re.IGNORECASE)


def column_of_ages(frame: Frame, *, has_years: bool) -> int:
    """The labels of rows serve as ages only if no other column counts as ages do."""
    named = [column for column, role in enumerate(frame.roles) if role == "age"]
    if not named or frame.has_row_numbers:
        named = [column for column in named if column] or _said_to_be_ages(frame) or named
    if frame.has_row_numbers and named in ([], [0]):
        counting = [column for column in range(1, len(frame.header)) if _counts_like_ages(frame, column)]
        if counting and not np.array_equal(frame.peek(0), frame.peek(counting[0])):
            cause = f"{frame.name}: its first column may only number the rows, and no other is named for ages"
            raise Unreadable(cause, for_role(frame, "age", [*counting, 0]))
    if any(frame.columns[column] != frame.columns[named[0]] for column in named):
        cause = f"{frame.name} has several columns for age: {listed(map(frame.called, named))}"
        raise Unreadable(cause, for_role(frame, "age", named), "rename all but one")
    if named:
        return named[0]
    if frame.has_row_names and not has_years:
        return 0
    counting = [column for column in range(len(frame.header)) if _counts_like_ages(frame, column)]
    raise Unreadable(
        f"{frame.name} has no column of ages among {listed(map(quoted, frame.header))}",
        for_role(frame, "age", counting) or blocks_of_data(frame.sheet),
        "name one age",
    )


def _said_to_be_ages(frame: Frame) -> list[int]:
    """The columns that have the word in a longer name, as "Exact age" has, and that count as ages do."""
    return [
        column for column, name in enumerate(frame.header) if _AGE.search(name) and _counts_like_ages(frame, column)
    ]


def _counts_like_ages(frame: Frame, column: int) -> bool:
    """Its different values are whole numbers, which mostly follow one another."""
    cells, _ = frame.coded(column)
    if not 1 < len(cells) <= 2 * OLDEST:
        return False
    ages = [label.number for label in _labels_of(cells) if label]
    if len(ages) < max(2, 0.8 * len(cells)) or max(ages) > OLDEST:
        return False
    return bool((np.abs(np.diff(ages)) == 1).mean() > 0.8)


def _labels_of(cells: list[Cell]) -> list[names.Label | None]:
    """The age in each of a column's distinct cells, plain or inside the prefix and suffix that they share."""
    affixed = labels_down(cells)
    return [names.label_of(cell) or affixed.get(cell) for cell in cells]


def without_page_breaks(frame: Frame, age_column: int) -> Frame:
    """Less the rows of nothing but words, as where a printed table repeats its title. No lost age goes unnoticed."""
    cells, places = frame.coded(age_column)
    has_age = np.array([label is not None for label in _labels_of(cells)])[places]
    is_data = has_age.copy()
    for row in np.flatnonzero(~has_age).tolist():
        is_data[row] = any(looks_numeric(column[row]) or is_error(column[row]) for column in frame.columns)
    if is_data.all() or not has_age.any():
        return frame
    skipped = f"{np.count_nonzero(~is_data)} row(s) of words among the ages, from line {frame.lines[is_data.argmin()]}"
    return replace(frame.keep(is_data), set_aside=[*frame.set_aside, skipped])


def column_of_years(frame: Frame, reading: Reading) -> int | None:
    """None for a table by age alone, as one for a period of several years is."""
    column = frame.find("year")
    if column is None or not _are_periods(frame, column):
        return column
    periods = list(dict.fromkeys(frame.text(column)))
    if len(periods) > 1 and not reading.filters_on(frame.header[column]):
        raise Unreadable(
            f"{frame.name} holds tables for periods of several years ({listed(periods)}), and not for single years",
            each("where", [{frame.header[column]: period} for period in periods]),
        )
    return None if len(periods) == 1 else column


def for_years(frame: Frame) -> list[Keys]:
    """A cure for each column that may hold calendar years."""
    return for_role(
        frame, "year", [column for column in frame.columns_of_numbers() if 1500 < frame.peek(column)[0] < 2400]
    )


def _are_periods(frame: Frame, column: int) -> bool:
    return all(_PERIOD.fullmatch(names.text_of(cell)) for cell in dict.fromkeys(frame.columns[column]))


def columns_of_labels(frame: Frame) -> list[int]:
    """Those that are named for ages or years, or that number the rows. They hold no values, even if they are unused."""
    named = [column for column, role in enumerate(frame.roles) if role in ("age", "year")] + _said_to_be_ages(frame)
    return [0, *named] if frame.has_row_numbers else named


def years_to_exact_age(heading: str) -> float:
    """−½ where an age is the one reached in the year: on average, a life starts that year half a year short of it."""
    return -0.5 if _HALF_A_YEAR_AHEAD.search(heading.replace("_", " ")) else 0
