"""An xlsx workbook is a zip archive, which is measured before it is opened."""

import io
import re
import zipfile
from collections.abc import Iterator
from functools import lru_cache
from pathlib import PurePosixPath

from jaxprice.checking.errors import JaxpriceError

from .cells import check_size
from .files import File

MAX_UNPACKED = 2**30

MAIN_PART = "xl/workbook.xml"
LINKS_PART = "xl/_rels/workbook.xml.rels"
_INDEX = "_rels/.rels"

# A cell that has a format and nothing in it takes no room in the grid.
_EMPTY_CELL = re.compile(rb"<(?:\w{1,40}:)?c\s[^<>]*(?:/>|></(?:\w{1,40}:)?c>)")
# The two halves of a cell's address, such as r="D15".
_COLUMN = re.compile(rb"""\sr\s{0,9}=\s{0,9}["']([A-Za-z]{1,9})\d""")
_ROW = re.compile(rb"""\sr\s{0,9}=\s{0,9}["'][A-Za-z]{0,9}(\d{1,12})["']""")


def check_archive(file: File) -> None:
    """A small workbook can unpack to gigabytes."""
    with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
        parts = archive.infolist()
        if sum(part.file_size for part in parts) > MAX_UNPACKED:
            raise JaxpriceError(f"{file.name} unpacks past the limit of {MAX_UNPACKED >> 20} MB; save one sheet as CSV")
        if "xl/workbook.bin" in archive.namelist() or "content.xml" in archive.namelist():
            # No library shows their error cells and percentages, without which they could be misread.
            raise JaxpriceError(f"{file.name} is an xlsb or OpenDocument workbook, which is not read; save it as xlsx")
        if _main_part(archive) is None:
            raise JaxpriceError(f"{file.name} is an archive but no xlsx workbook; unpack it, or save it as xlsx or CSV")
        for part in parts:
            _check_part(file.name, archive, part)


def _main_part(archive: zipfile.ZipFile) -> str | None:
    """The part that lists a workbook's sheets. The archive's own index names it, and it need not be the usual one."""
    parts = archive.namelist()
    if MAIN_PART in parts:
        return MAIN_PART
    links = re.findall(rb"<[^<>]*/officeDocument[\"'][^<>]*>", archive.read(_INDEX)) if _INDEX in parts else []
    target = re.search(rb"""Target=["']/?([^"']+)""", links[0]) if links else None
    part = target[1].decode(errors="replace") if target else ""
    return part if part in parts and re.search(rb"<(\w+:)?workbook\b", archive.read(part)) else None


def with_usual_names(content: bytes) -> bytes:
    """The workbook with its main part and that part's links under Excel's names, which are all that calamine knows."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        main = PurePosixPath(_main_part(archive) or MAIN_PART)
        if str(main) == MAIN_PART:
            return content
        new_names = {str(main): MAIN_PART, str(main.parent / "_rels" / f"{main.name}.rels"): LINKS_PART}
        renamed = io.BytesIO()
        with zipfile.ZipFile(renamed, "w") as copy:
            for part in archive.namelist():
                data = archive.read(part)
                if part == _INDEX:
                    data = data.replace(str(main).encode(), MAIN_PART.encode())
                copy.writestr(new_names.get(part, part), data)
    return renamed.getvalue()


def _check_part(name: str, archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> None:
    """Refuse XML entities, and one far cell that would ask for a grid of billions."""
    is_one_grid = not part.filename.endswith("calcChain.xml")  # which lists the formulas of every sheet
    rows = 0
    columns = 0
    for chunk in _overlapping_chunks(archive, part):
        if b"<!ENTITY" in chunk:
            raise JaxpriceError(f"{name} declares XML entities, which are not read; save it again")
        if is_one_grid:
            filled = _EMPTY_CELL.sub(b"", chunk)
            rows = max([rows, *map(int, set(_ROW.findall(filled)))])
            columns = max([columns, *map(column_number, set(_COLUMN.findall(filled)))])
            check_size(name, rows, rows * columns)


def _overlapping_chunks(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> Iterator[bytes]:
    """Each starts with the end of the one before, so that an address across the cut is still seen."""
    overlap = b""
    with archive.open(part) as stream:
        while chunk := stream.read(2**22):
            yield overlap + chunk
            overlap = chunk[-64:]


@lru_cache(maxsize=2**14)
def column_number(letters: bytes) -> int:
    """1 for A, 27 for AA."""
    number = 0
    for letter in letters.upper():
        number = 26 * number + letter - ord("A") + 1
    return number
