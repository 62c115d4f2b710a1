"""From a name, a file or a DataFrame to the table that is meant."""

import os
from dataclasses import replace
from typing import Any, Literal

from jaxprice.tools.errors import JaxpriceError, listed, quoted
from jaxprice.tools.spec import Spec

from . import cells, files
from .cells import Sheet
from .frames import Frame
from .headers import frame_of
from .workbooks import Workbook, is_workbook


class Reading(Spec):
    """Keys that settle how any file is read."""

    sheet: str | None = None
    column: str | None = None
    where: dict[str, str | int | float] | None = None
    decimal: Literal[".", ","] | None = None


def is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def sheets_of(file: files.File, wanted: str | None) -> list[Sheet]:
    """The sheet that is asked for, or every one."""
    if not is_workbook(file):
        return [cells.from_text(file)]
    book = Workbook(file)
    if wanted is None:
        return [book.sheet(name) for name in book.sheets]
    for name in book.sheets:
        if name.strip().casefold() == wanted.strip().casefold():
            return [book.sheet(name)]
    raise JaxpriceError(f"{file.name} has no sheet {quoted(wanted)}; set `sheet` to one of {listed(book.sheets, 50)}")


def read_frames(source: Any, reading: Reading) -> list[Frame]:
    """Every table in a file, a shipped data set or a DataFrame."""
    if not is_path(source) and not isinstance(source, files.File):
        return [frame_of(cells.from_memory(source), reading.decimal)]
    file = source if isinstance(source, files.File) else files.load(source)
    return frames_of(sheets_of(file, reading.sheet), reading, file.checksums)


def frames_of(sheets: list[Sheet], reading: Reading, checksums: dict[str, str]) -> list[Frame]:
    frames, refusals = [], []
    for sheet in sheets:
        try:
            frames.append(replace(frame_of(sheet, reading.decimal), checksums=checksums))
        except JaxpriceError as error:
            refusals.append((len(sheet.rows), error))
    largest = max((len(frame.lines) for frame in frames), default=-1)
    rows, refusal = max(refusals, key=lambda pair: pair[0], default=(-1, None))
    if (
        refusal and rows > largest and len(frames) < 3
    ):  # a cover sheet may be passed over, but not what could be the data
        raise refusal
    return frames


def only(frames: list[Frame]) -> Frame:
    if len(frames) != 1:
        sheets = listed((frame.name.rpartition(", sheet ")[2] for frame in frames), 50)
        raise JaxpriceError(f"the workbook has {len(frames)} sheets with tables; set `sheet` to one of {sheets}")
    return frames[0]


def read_frame(source: Any, reading: Reading) -> Frame:
    """The one table that is meant, with `where` applied."""
    return only(read_frames(source, reading)).filtered(reading.where)
