"""From an xlsx workbook to rows of cells."""

import io
import re
import zipfile
import zlib

from jaxprice.tools.errors import JaxpriceError

from .cells import Sheet, check_size, collect, to_cell
from .files import File

MAX_UNPACKED = 2**30

_COLUMN = re.compile(rb"""\sr\s{0,9}=\s{0,9}["']([A-Za-z]{1,9})\d""")
_ROW = re.compile(rb"""\sr\s{0,9}=\s{0,9}["'][A-Za-z]{0,9}(\d{1,12})["']""")


def is_workbook(file: File) -> bool:
    if file.content.startswith(b"\xd0\xcf\x11\xe0"):
        raise JaxpriceError(f"{file.name} is an old or a locked Excel file; save it as xlsx, without a password")
    return file.content.startswith(b"PK\x03\x04")


def _check(file: File) -> None:
    """A small workbook can unpack to gigabytes, or name one far cell and so ask for a grid of billions."""
    with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
        parts = archive.infolist()
        if sum(part.file_size for part in parts) > MAX_UNPACKED:
            raise JaxpriceError(f"{file.name} unpacks past the limit of {MAX_UNPACKED >> 20} MB; save one sheet as CSV")
        if "xl/workbook.xml" not in archive.namelist():
            raise JaxpriceError(f"{file.name} is an archive but no xlsx workbook; unpack it, or save it as xlsx or CSV")
        for part in parts:
            rows, columns, tail = 0, 0, b""
            with archive.open(part) as stream:
                while chunk := stream.read(2**22):
                    chunk, tail = tail + chunk, chunk[-64:]
                    if b"<!ENTITY" in chunk:
                        raise JaxpriceError(f"{file.name} declares XML entities, which are not read; save it again")
                    if not part.filename.endswith("calcChain.xml"):
                        rows = max([rows, *map(int, set(_ROW.findall(chunk)))])
                        columns = max([columns, *map(_column_number, set(_COLUMN.findall(chunk)))])
                        check_size(file.name, rows, rows * columns)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters.upper())))


class Workbook:
    def __init__(self, file: File) -> None:
        from python_calamine import CalamineError, CalamineWorkbook

        self.name = file.name
        self._faults = (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)
        try:
            _check(file)
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(file.content))
        except JaxpriceError:
            raise
        except self._faults as error:
            raise JaxpriceError(f"{file.name} is a damaged workbook ({error}); save it again") from None
        self.sheets: list[str] = self._book.sheet_names

    def sheet(self, name: str) -> Sheet:
        try:
            rows = self._book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        except self._faults as error:
            raise JaxpriceError(f"{self.name}: sheet {name!r} is damaged ({error}); save it again") from None
        cells = ([to_cell(value) for value in row] for row in rows)
        return collect(f"{self.name}, sheet {name!r}", enumerate(cells, 1), "xlsx workbook")
