"""From a name, a file or a DataFrame to the table that is meant.

A `source` is whatever the user gave. It should be a `TableLike`, and is refused here if it is not.
"""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, NamedTuple, TypeAlias, TypeGuard, Union

from pydantic import Field

from jaxprice.checking.errors import JaxpriceError, listed, quoted
from jaxprice.checking.spec import Spec

from . import files, names
from .cells import BEFORE_TAB, Sheet
from .choosing import filtered, translated
from .cures import Unreadable, each
from .dataframes import from_memory
from .delimited import from_text
from .frames import Frame
from .framing import frame_of
from .numbers import DecimalMark
from .workbooks import Workbook, is_workbook

if TYPE_CHECKING:
    import pandas as pd

TableLike: TypeAlias = Union[str, os.PathLike[str], "pd.DataFrame", Mapping[str, Iterable[object]]]
"""A file's name (or a shipped data set's), a DataFrame, or a dict of columns."""


class Reading(Spec):
    """Keys that settle how any file is read."""

    sheet: str | None = None
    cells: str | None = None  # the block that holds the table, as "A11:P111"
    column: str | None = None
    columns: dict[str, str] | None = None  # for each role, a header or the sheet's letter
    where: dict[str, str | bool | int | float | Annotated[list[str | float], Field(min_length=1)]] | None = None
    values: dict[str, dict[str, str | int | float]] | None = None  # for a column, what each of its words means
    decimal: DecimalMark | None = None

    def filters_on(self, name: str) -> bool:
        """Whether `where` names this column, which then picks the rows and holds no data."""
        return names.plain(name) in map(names.plain, self.where or {})


def is_path(source: object) -> TypeGuard[str | os.PathLike[str]]:
    return isinstance(source, str | os.PathLike)


def read_frame(source: object, reading: Reading) -> Frame:
    """The one table that is meant, with `where` and `values` applied."""
    return as_told(only(read_frames(source, reading)), reading)


def as_told(frame: Frame, reading: Reading) -> Frame:
    """The rows that `where` picks by the file's own words, with those words then replaced as `values` says."""
    return translated(filtered(frame, reading.where), reading.values)


def read_frames(source: object, reading: Reading) -> list[Frame]:
    """Every table in a file, a shipped data set or a DataFrame."""
    if not is_path(source):
        return [_frame_in(from_memory(source), reading)]
    file = files.load(source)
    return frames_of(sheets_of(file, reading.sheet), reading, file.checksums)


def _frame_in(sheet: Sheet, reading: Reading) -> Frame:
    single = {name: value for name, value in (reading.where or {}).items() if not isinstance(value, list)}
    return frame_of(sheet, reading.decimal, cells=reading.cells, columns=reading.columns, where=single)


def sheets_of(file: files.File, wanted: str | None) -> list[Sheet]:
    """The sheet that is asked for, or every one. A text file is one sheet."""
    if not is_workbook(file):
        return [file.sheets.get("") or file.sheets.setdefault("", from_text(file))]
    if wanted in file.sheets:
        return [file.sheets[wanted]]
    book = Workbook(file)
    tabs = [tab for tab in book.tabs if wanted is None or tab.strip().casefold() == wanted.strip().casefold()]
    if not tabs:
        cause = f"{file.name} has no sheet {quoted(wanted)}, only {listed(book.tabs, 50)}"
        raise Unreadable(cause, each("sheet", book.tabs))
    return [
        file.sheets.get(tab) or file.sheets.setdefault(tab, book.sheet(tab)) for tab in tabs[: 1 if wanted else None]
    ]


class _Refused(NamedTuple):
    """A sheet in which no table was found."""

    rows: int
    error: JaxpriceError


def frames_of(sheets: list[Sheet], reading: Reading, checksums: dict[str, str]) -> list[Frame]:
    """The tables in these sheets. A cover sheet may be passed over, but not what could be the data."""
    frames = []
    refused = []
    for sheet in sheets:
        try:
            frames.append(replace(_frame_in(sheet, reading), checksums=checksums))
        except JaxpriceError as error:
            refused.append(_Refused(len(sheet.rows), error))
    if refused:
        longest = max(refused, key=lambda sheet: sheet.rows)
        if _could_be_the_data(longest, frames):
            if len(sheets) == 1:
                raise longest.error
            raise Unreadable(str(longest.error), each("sheet", [sheet.tab for sheet in sheets]))
    return frames


def _could_be_the_data(sheet: _Refused, frames: list[Frame]) -> bool:
    """It is longer than every table. Among three tables or more, as in the ONS's workbooks, the user picks anyway."""
    return len(frames) < 3 and all(sheet.rows > len(frame.lines) for frame in frames)


def only(frames: list[Frame]) -> Frame:
    """The one table of a file. Refuses a workbook that has several."""
    if len(frames) != 1:
        tabs = listed((frame.name.split(BEFORE_TAB)[-1] for frame in frames), 50)
        cures = each("sheet", [frame.sheet.tab for frame in frames])
        raise Unreadable(f"the workbook has {len(frames)} sheets with tables ({tabs})", cures)
    return frames[0]
