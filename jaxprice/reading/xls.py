"""The sheets of an old Excel workbook, of 1997 to 2003."""

import io
from typing import TYPE_CHECKING

from jaxprice.checking.errors import JaxpriceError

from .cells import check_size, to_cell
from .files import File
from .formats import Merged, StoredSheet, as_percentage, percent_divisor
from .numbers import Cell

if TYPE_CHECKING:
    import xlrd

# The kinds of cell, as xlrd numbers them.
_NUMBER, _DATE, _TRUTH, _ERROR = 2, 3, 4, 5

_ENCRYPTED_XLSX = "EncryptedPackage".encode("utf-16-le")


class XlsBook:
    form = "xls workbook"

    def __init__(self, file: File) -> None:
        import xlrd

        self._name = file.name
        locked = JaxpriceError(f"{file.name} is a locked Excel file; save it without a password")
        if _ENCRYPTED_XLSX in file.content:
            raise locked
        _check_chains(file.content)
        try:
            # Ragged rows keep one far cell from filling the whole grid. The log would go to the terminal.
            self._book = xlrd.open_workbook(
                file_contents=file.content,
                formatting_info=True,
                on_demand=True,
                ragged_rows=True,
                logfile=io.StringIO(),
            )
        except xlrd.XLRDError as error:
            if "encrypted" in str(error):
                raise locked from None
            raise
        self.tabs: list[str] = self._book.sheet_names()
        self.counts_from_1904 = bool(self._book.datemode)
        formats = self._book.format_map
        self._divisors = [percent_divisor(formats[style.format_key].format_str or "") for style in self._book.xf_list]

    def grid(self, tab: str) -> StoredSheet:
        sheet = self._book.sheet_by_name(tab)
        check_size(self._name, sheet.nrows, sum(map(sheet.row_len, range(sheet.nrows))))
        grid = StoredSheet(
            rows=[[self._cell(cell) for cell in row] for row in sheet.get_rows()],
            merged=[Merged(range(top, end), range(left, right)) for top, end, left, right in sheet.merged_cells],
            hidden_lines=frozenset(row + 1 for row, looks in sheet.rowinfo_map.items() if looks.hidden),
        )
        self._book.unload_sheet(tab)
        return grid

    def _cell(self, cell: "xlrd.sheet.Cell") -> Cell:
        if cell.ctype == _NUMBER:
            divisor = self._divisors[cell.xf_index]
            return float(cell.value) if divisor is None else as_percentage(cell.value, divisor)
        if cell.ctype == _DATE:
            return self._date(cell.value)
        if cell.ctype == _TRUTH:
            return str(bool(cell.value))
        if cell.ctype == _ERROR:
            from xlrd import error_text_from_code

            return error_text_from_code.get(cell.value, "#ERROR!")
        return to_cell(cell.value)

    def _date(self, days: float) -> Cell:
        from xlrd import xldate_as_datetime

        try:
            return to_cell(xldate_as_datetime(days, self._book.datemode))
        except OverflowError:
            return "########"  # as Excel shows a date that is out of range


def _check_chains(content: bytes) -> None:
    """A small workbook is kept as a chain of sectors, which xlrd would follow for ever if damage had closed it."""
    from xlrd.compdoc import CompDoc

    document = CompDoc(content, logfile=io.StringIO())
    for entry in document.dirlist:
        if entry.name.lower() in ("workbook", "book") and entry.tot_size < document.min_size_std_stream:
            seen = set()
            sector = entry.first_SID
            while sector >= 0:
                if sector in seen:
                    raise ValueError("its sectors form a loop")
                seen.add(sector)
                sector = document.SSAT[sector]
