"""From an xlsx workbook to rows of cells."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator

from jaxprice.tools.errors import JaxpriceError

from .cells import BEFORE_TAB, Sheet, check_size, collect, to_cell
from .files import File

MAX_UNPACKED = 2**30

_ZIP_SIGNATURE = b"PK\x03\x04"
_OLD_OFFICE_SIGNATURE = b"\xd0\xcf\x11\xe0"  # of xls files, and of xlsx files with a password

# The two halves of a cell's address, such as r="D15".
_COLUMN = re.compile(rb"""\sr\s{0,9}=\s{0,9}["']([A-Za-z]{1,9})\d""")
_ROW = re.compile(rb"""\sr\s{0,9}=\s{0,9}["'][A-Za-z]{0,9}(\d{1,12})["']""")


def is_workbook(file: File) -> bool:
    """Going by its first bytes, whatever its name. Refuses the kinds of workbook that are not read."""
    if file.content.startswith(_OLD_OFFICE_SIGNATURE):
        raise JaxpriceError(f"{file.name} is an old or a locked Excel file; save it as xlsx, without a password")
    return file.content.startswith(_ZIP_SIGNATURE)


class Workbook:
    def __init__(self, file: File) -> None:
        from python_calamine import CalamineError, CalamineWorkbook

        self.name = file.name
        self._faults = (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)
        try:
            _check_archive(file)
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(file.content))
        except JaxpriceError:  # which is a ValueError too
            raise
        except self._faults as error:
            raise JaxpriceError(f"{file.name} is a damaged workbook ({error}); save it again") from None
        self.tabs: list[str] = self._book.sheet_names

    def sheet(self, tab: str) -> Sheet:
        try:
            values = self._book.get_sheet_by_name(tab).to_python(skip_empty_area=False)
        except self._faults as error:
            raise JaxpriceError(f"{self.name}: sheet {tab!r} is damaged ({error}); save it again") from None
        rows = ([to_cell(value) for value in row] for row in values)
        return collect(f"{self.name}{BEFORE_TAB}{tab!r}", enumerate(rows, 1), form="xlsx workbook")


def _check_archive(file: File) -> None:
    """A small workbook can unpack to gigabytes, so it is measured before it is opened."""
    with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
        parts = archive.infolist()
        if sum(part.file_size for part in parts) > MAX_UNPACKED:
            raise JaxpriceError(f"{file.name} unpacks past the limit of {MAX_UNPACKED >> 20} MB; save one sheet as CSV")
        if "xl/workbook.xml" not in archive.namelist():
            raise JaxpriceError(f"{file.name} is an archive but no xlsx workbook; unpack it, or save it as xlsx or CSV")
        for part in parts:
            _check_part(file.name, archive, part)


def _check_part(name: str, archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> None:
    """Refuse XML entities, and one far cell that would ask for a grid of billions."""
    is_one_grid = not part.filename.endswith("calcChain.xml")  # which lists the formulas of every sheet
    rows = 0
    columns = 0
    for chunk in _overlapping_chunks(archive, part):
        if b"<!ENTITY" in chunk:
            raise JaxpriceError(f"{name} declares XML entities, which are not read; save it again")
        if is_one_grid:
            rows = max([rows, *map(int, set(_ROW.findall(chunk)))])
            columns = max([columns, *map(_column_number, set(_COLUMN.findall(chunk)))])
            check_size(name, rows, rows * columns)


def _overlapping_chunks(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> Iterator[bytes]:
    """Each starts with the end of the one before, so that an address across the cut is still seen."""
    overlap = b""
    with archive.open(part) as stream:
        while chunk := stream.read(2**22):
            yield overlap + chunk
            overlap = chunk[-64:]


def _column_number(letters: bytes) -> int:
    """1 for A, 27 for AA."""
    number = 0
    for letter in letters.upper():
        number = 26 * number + letter - ord("A") + 1
    return number
