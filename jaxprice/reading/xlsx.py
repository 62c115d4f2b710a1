"""The sheets of an xlsx or xlsm workbook.

calamine reads the values, and quickly, but it shows no formats and gives an error cell as an empty one. Those few
facts are searched for in the sheet's XML, which takes a fraction of the time that a second full reader would.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import TYPE_CHECKING

from .archives import LINKS_PART, MAIN_PART, check_archive, column_number, with_usual_names
from .cells import Row, to_cell
from .files import File
from .formats import Merged, StoredSheet, as_percentage, percent_divisor
from .numbers import UNCALCULATED, Cell

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

_BUILT_IN_FORMATS = {"9": "0%", "10": "0.00%"}  # the others show no percentage

# A cell is written <c r="B2" s="3" t="e"><f>A2/0</f><v>#DIV/0!</v></c>: its address, style, type, formula and value.
_ADDRESS = rb"""(?=[^<>]*?\br=["'](?P<column>[A-Za-z]+)(?P<row>\d+))"""
_ERROR_TYPE = re.compile(rb"""t=["']e["']""")
_ERROR_CELL = re.compile(
    rb"""<c\s(?=[^<>]*?\bt=["']e["'])"""
    + _ADDRESS
    + rb"[^<>]*>\s*(?:<f[^<>]*>[^<]*(?:</f>\s*)?)?(?:<v>(?P<value>[^<]+))?"
)
# A formula that gives empty text has the type "str", and is a true blank.
_FORMULA_CELL = re.compile(
    rb"<c\s(?=[^<>]*>\s*<f[\s>/])" + _ADDRESS + rb"""(?![^<>]*?\bt=["'](?:str|inlineStr|s)["'])"""
)
_HIDDEN_ROW = re.compile(rb"""<row\s(?=[^<>]*?\bhidden=["'](?:1|true))[^<>]*?\br=["'](\d+)""")

_PREFIX = re.compile(rb"<(/?)\w{1,40}:")
_LACKS_ADDRESS = re.compile(rb"<(?:c|row)(?! r=)(?=[\s>/])(?![^<>]*?\sr=)")
_ROW_OR_CELL = re.compile(rb"""<(?P<tag>c|row)(?=[\s>/])(?:[^<>]*?\sr=["'](?P<column>[A-Za-z]*)(?P<row>\d+))?""")


class XlsxBook:
    form = "xlsx workbook"

    def __init__(self, file: File) -> None:
        from python_calamine import CalamineWorkbook

        check_archive(file)
        content = with_usual_names(file.content)
        self._values = CalamineWorkbook.from_filelike(io.BytesIO(content))
        self.tabs: list[str] = self._values.sheet_names

        self._archive = zipfile.ZipFile(io.BytesIO(content))
        self._parts = {name.lower().replace("\\", "/"): name for name in self._archive.namelist()}
        book = self._tree(MAIN_PART)
        self.counts_from_1904 = _is_set(book, "workbookPr", "date1904")
        self._part_of_tab = self._parts_of_tabs(book)
        self._percent_styles = self._styles_that_show_percentages()
        # A program that cannot calculate stores 0 for each formula, and asks Excel to calculate on opening.
        self._awaits_calculation = _is_set(book, "calcPr", "fullCalcOnLoad")

    def grid(self, tab: str) -> StoredSheet:
        sheet = self._values.get_sheet_by_name(tab)
        rows = [[to_cell(value) for value in row] for row in sheet.to_python(skip_empty_area=False)]
        xml = _in_usual_form(self._bytes(self._part_of_tab[tab]))
        self._mark_percentages(rows, xml)
        self._mark_uncalculated(rows, xml)
        _mark_errors(rows, xml)
        corners = sheet.merged_cell_ranges or []
        merged = [Merged(range(top, bottom + 1), range(left, right + 1)) for (top, left), (bottom, right) in corners]
        hidden = _HIDDEN_ROW.findall(xml) if b"hidden=" in xml else []
        return StoredSheet(rows=rows, merged=merged, hidden_lines=frozenset(map(int, hidden)))

    def _mark_percentages(self, rows: list[Row], xml: bytes) -> None:
        if not self._percent_styles:
            return
        styles = b"|".join(self._percent_styles)
        styled_cell = re.compile(rb"""<c\s(?=[^<>]*?\bs=["'](?P<style>%b)["'])""" % styles + _ADDRESS)
        for row, column, found in _places(styled_cell, xml):
            if row < len(rows) and column < len(rows[row]):
                rows[row][column] = as_percentage(rows[row][column], self._percent_styles[found["style"]])

    def _mark_uncalculated(self, rows: list[Row], xml: bytes) -> None:
        if b"</f>" not in xml:
            return
        formulas = [(row, column) for row, column, _ in _places(_FORMULA_CELL, xml)]
        stored = [_get(rows, row, column) for row, column in formulas]
        zeros_are_placeholders = self._awaits_calculation and not any(stored)
        for (row, column), value in zip(formulas, stored, strict=True):
            if value == "" or zeros_are_placeholders:
                _put(rows, row, column, UNCALCULATED)

    def _bytes(self, part: str) -> bytes:
        return self._archive.read(self._parts[part.lower()])

    def _tree(self, part: str) -> "Element":
        from defusedxml.ElementTree import fromstring

        return fromstring(self._bytes(part))

    def _parts_of_tabs(self, book: "Element") -> dict[str, str]:
        """Where in the archive each sheet is kept."""
        targets = {link.get("Id"): link.get("Target", "") for link in self._tree(LINKS_PART)}
        parts = {}
        for sheet in book.iterfind("{*}sheets/{*}sheet"):
            link = next((value for name, value in sheet.items() if name.endswith("}id")), None)
            parts[sheet.attrib["name"]] = "xl/" + targets.get(link, "").removeprefix("/").removeprefix("xl/")
        return parts

    def _styles_that_show_percentages(self) -> dict[bytes, int]:
        """Each such style's number, as a cell gives it, and its `percent_divisor`."""
        if "xl/styles.xml" not in self._parts:
            return {}
        styles = self._tree("xl/styles.xml")
        formats = dict(_BUILT_IN_FORMATS)
        for custom in styles.iterfind("{*}numFmts/{*}numFmt"):
            formats[custom.get("numFmtId", "")] = custom.get("formatCode", "")
        divisors = {}
        for number, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf")):
            if divisor := percent_divisor(formats.get(style.get("numFmtId", "0"), "")):
                divisors[b"%d" % number] = divisor
        return divisors


def _is_set(book: "Element", group: str, setting: str) -> bool:
    return any(settings.get(setting) in ("1", "true") for settings in book.iterfind(f"{{*}}{group}"))


def _mark_errors(rows: list[Row], xml: bytes) -> None:
    if not _ERROR_TYPE.search(xml):
        return
    for row, column, found in _places(_ERROR_CELL, xml):
        name = found["value"] or b"#ERROR!"
        _put(rows, row, column, name.decode(errors="replace"))


def _places(cell: re.Pattern[bytes], xml: bytes) -> Iterator[tuple[int, int, re.Match[bytes]]]:
    """The row and the column, from 0, of each cell that matches."""
    for found in cell.finditer(xml):
        yield int(found["row"]) - 1, column_number(found["column"]) - 1, found


def _get(rows: list[Row], row: int, column: int) -> Cell:
    return rows[row][column] if row < len(rows) and column < len(rows[row]) else ""


def _put(rows: list[Row], row: int, column: int, cell: Cell) -> None:
    """The cell may lie beyond the last that has a value."""
    rows.extend([] for _ in range(row + 1 - len(rows)))
    rows[row].extend([""] * (column + 1 - len(rows[row])))
    rows[row][column] = cell


def _in_usual_form(xml: bytes) -> bytes:
    """A sheet's XML as Excel writes it. Other programs may write <x:c> for <c>, or leave addresses out."""
    if b":sheetData" in xml:
        xml = _PREFIX.sub(rb"<\1", xml)
    return _with_addresses(xml) if _LACKS_ADDRESS.search(xml) else xml


def _with_addresses(xml: bytes) -> bytes:
    """A row or a cell that has no address follows the one before it."""
    row = 0
    column = 0

    def addressed(found: re.Match[bytes]) -> bytes:
        nonlocal row, column
        if found["tag"] == b"row":
            row = int(found["row"] or row + 1)
            column = 0
            address = b"%d" % row
        else:
            column = column_number(found["column"]) if found["column"] else column + 1
            address = b"%b%d" % (_column_letters(column), row)
        return found[0] if found["row"] else b'%b r="%b"' % (found[0], address)

    return _ROW_OR_CELL.sub(addressed, xml)


def _column_letters(number: int) -> bytes:
    """A for 1, AA for 27."""
    letters = b""
    while number:
        number, place = divmod(number - 1, 26)
        letters = bytes([ord("A") + place]) + letters
    return letters
