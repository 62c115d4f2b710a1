"""From text with commas, semicolons, tabs, bars or spaces to rows of cells."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from jaxprice.checking.errors import JaxpriceError

from .cells import BLANKS, Row, Sheet, check_size, collect
from .files import File
from .numbers import DECIMAL_MARKS, Cell, count_numeric, looks_numeric, parse

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_NEVER_IN_NUMBERS = ("\t", ";", "|")
_EUROSTAT = re.compile(r"[\w,]{1,200}\\\w+ ?\t")  # whose keys have commas, and whose values have spaces before flags


@dataclass(frozen=True)
class _TextSheet(Sheet):
    """A quoted cell may hold line breaks, after which a spreadsheet's rows fall behind the file's lines."""

    row_of_line: dict[int, int] = field(default_factory=dict)  # where the two differ


def spreadsheet_rows(sheet: Sheet) -> list[int]:
    """The number that a spreadsheet shows beside each row."""
    if not isinstance(sheet, _TextSheet):
        return sheet.lines
    return [sheet.row_of_line.get(line, line) for line in sheet.lines]


def from_text(file: File) -> Sheet:
    text, encoding = file.text()
    try:
        separator = _separator_of(text)
        # Spaces also pad columns, so their count says nothing of the cells.
        cells = 0 if separator == " " else text.count(separator)
        check_size(file.name, text.count("\n"), cells)
        form = f"{encoding} text, separated by {SEPARATORS[separator]}"
        row_of_line: dict[int, int] = {}
        rows = _counted(_split(text, separator), row_of_line)
        sheet = collect(file.name, rows, form=form, separator=separator)
        return _TextSheet(**vars(sheet), row_of_line=row_of_line)
    except csv.Error as error:
        raise JaxpriceError(f"{file.name} cannot be split into cells ({error}); look for an unclosed quote") from None


def _counted(rows: Iterator[tuple[int, Row]], row_of_line: dict[int, int]) -> Iterator[tuple[int, Row]]:
    """Pass the rows on, and note in `row_of_line` those whose number is not their line's."""
    for number, (line, row) in enumerate(rows, 1):
        if number != line:
            row_of_line[line] = number
        yield line, row


def _split(text: str, separator: str) -> Iterator[tuple[int, Row]]:
    """Each line's number and its cells. A run of spaces is one separator, as in the Human Mortality Database."""
    if separator == " ":
        for number, line in enumerate(text.split("\n"), 1):
            yield number, [cell.strip('"') for cell in line.split()]
    else:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        for cells in reader:
            yield reader.line_num, [cell.strip(BLANKS) for cell in cells]


class _Evidence(NamedTuple):
    """What a separator makes of some lines. Of two, the one with more rows is better, and then with more numbers."""

    rows: int  # that have several cells, and a number among them
    numbers: int


def _separator_of(text: str) -> str:
    """Commas and spaces also occur inside numbers, as in European files, so they separate only if nothing else does."""
    if _EUROSTAT.match(text):
        return "\t"
    sample = _sample_of(text)
    evidence = {separator: _evidence_for(separator, sample) for separator in SEPARATORS}
    most_rows = max(rows for rows, _ in evidence.values())
    for separator in _NEVER_IN_NUMBERS:
        if evidence[separator].rows > most_rows / 2:
            return separator
    return " " if evidence[" "] > evidence[","] else ","


def _sample_of(text: str) -> list[str]:
    """Up to 200 lines with digits, spread over the start of the file so that long titles do not decide."""
    lines = [line[:5000] for line in text[:400_000].split("\n")]
    with_digits = [line for line in lines if any(map(str.isdigit, line))]
    return with_digits[:: len(with_digits) // 200 + 1]


def _evidence_for(separator: str, sample: list[str]) -> _Evidence:
    counts = []
    for line in sample:
        for _, row in _split(line, separator):
            cells = [cell for cell in row if _is_cut_cleanly(cell)]
            if len(cells) > 1:
                counts.append(count_numeric(cells))
    return _Evidence(rows=sum(count > 0 for count in counts), numbers=sum(counts))


def _is_cut_cleanly(cell: Cell) -> bool:
    """A CSV file also splits at its spaces, but into cells that end in a comma, or hold one between numbers."""
    text = str(cell)
    has_two_numbers = "," in text and looks_numeric(text) and all(parse(text, mark) is None for mark in DECIMAL_MARKS)
    return text != "" and not text.endswith((",", ";")) and not has_two_numbers
