"""Cures that point: to a block of numbers with `cells`, and to a column with `column` or `columns`."""

import itertools
from collections.abc import Iterable

from . import names
from .addresses import letter_of
from .cells import Row, Sheet
from .cures import Keys, each
from .delimited import spreadsheet_rows
from .frames import Frame
from .numbers import Cell, looks_numeric

_MOST_BLOCKS = 6
_MOST_WORDS = 12
_MOST_FOR_A_ROLE = 8


def blocks_of_data(sheet: Sheet) -> list[Keys]:
    """A `cells` for each run of rows that are alike, the longest first; and for each table that stands beside another.

    A run must end at a gap, at text or at the sheet's end: to stop at a spoilt row would lose those after it.
    """
    numbers = spreadsheet_rows(sheet)
    runs = []
    for has_data, run in itertools.groupby(range(len(sheet.rows)), key=lambda index: _has_data(sheet.rows[index])):
        if has_data and len(indices := list(run)) > 1:
            runs.append(indices)
    blocks = []
    for indices in sorted(runs, key=len, reverse=True):
        for first, last in _filled_columns([sheet.rows[index] for index in indices[:100]]):
            blocks.append(f"{letter_of(first)}{numbers[indices[0]]}:{letter_of(last)}{numbers[indices[-1]]}")
    return each("cells", blocks[:_MOST_BLOCKS])


def _has_data(row: Row) -> bool:
    """Some number, beside something else. The header of a matrix passes too."""
    return len(row) - row.count("") > 1 and any(map(looks_numeric, row))


def _filled_columns(rows: list[Row]) -> list[tuple[int, int]]:
    """The first and the last of all the columns that hold anything; then those of each group between empty ones."""
    filled = sorted({column for row in rows for column, cell in enumerate(row) if cell != ""})
    groups = [
        [column for _, column in group] for _, group in itertools.groupby(enumerate(filled), lambda at: at[1] - at[0])
    ]
    return list(dict.fromkeys((group[0], group[-1]) for group in [filled, *groups] if len(group) > 1))


def for_role(frame: Frame, role: str, columns: Iterable[int]) -> list[Keys]:
    """A `columns` that gives the role to each of the first of these columns."""
    return each("columns", [{role: frame.key_for(column)} for column in itertools.islice(columns, _MOST_FOR_A_ROLE)])


def for_column(frame: Frame, columns: Iterable[int]) -> list[Keys]:
    """A `column` that picks each of these."""
    return each("column", map(frame.key_for, columns))


def for_words(frame: Frame, column: int, words: Iterable[Cell]) -> list[Keys]:
    """A `where` that picks the rows with each of these words in a column."""
    return each("where", [{frame.key_for(column): word} for word in words])


def for_sexes(frame: Frame, column: int) -> list[Keys]:
    """The cures for a column of sexes that has other words: to say which is which, or to pick the rows of one."""
    name = frame.key_for(column)
    words = [names.text_of(cell) for cell in dict.fromkeys(frame.columns[column])]
    unknown = sorted(word for word in words if word and names.sex_of(word) is None)
    cures = for_words(frame, column, words[:3])
    if len(unknown) > 2:
        return cures
    meanings = itertools.permutations(["male", "female"], len(unknown))
    return each("values", [{name: dict(zip(unknown, sexes, strict=True))} for sexes in meanings]) + cures


def for_rows(frame: Frame) -> list[Keys]:
    """A `where` for each of the first words in a column that has several, and not one for each row of a long table."""
    cures = []
    for column, cells in enumerate(frame.columns):
        words = [cell for cell in dict.fromkeys(cells) if cell != "" and not looks_numeric(cell)]
        if len(words) > 1 and (len(words) <= len(cells) / 2 or column == 0):
            cures += for_words(frame, column, words[:_MOST_WORDS])
    return cures
