r"""The Society of Actuaries' tables as its CSV download, or as a workbook that was saved from it.

Rows such as "Table Name:, ..." describe the file. Then each table has a row "Table #", more such rows of its own,
a header that starts with "Row\Column", and a row for each age.
"""

from dataclasses import replace

from jaxprice.checking.errors import JaxpriceError, quoted
from jaxprice.reading import names, numbers
from jaxprice.reading.cells import Row, Sheet
from jaxprice.reading.framing import frame_under
from jaxprice.reading.labels import labels_in
from jaxprice.reading.numbers import DecimalMark

from .soa import Entry, Published, part_from

_ROWS_OF_DESCRIPTION = 40


def from_sheet(sheet: Sheet, decimal: DecimalMark | None) -> Published | None:
    """None if the sheet is something else."""
    if not any(_key_of(row) in ("tablename", "tableidentity", "table") for row in sheet.rows[:20]):
        return None
    keys = [_key_of(row) for row in sheet.rows]
    tops = [row for row, key in enumerate(keys) if key == "rowcolumn"]
    if not tops:
        return None
    parts = []
    for top in tops:
        end = next((row for row in range(top + 1, len(keys)) if keys[row] in ("table", "rowcolumn")), len(keys))
        table = replace(sheet, rows=sheet.rows[top:end], lines=sheet.lines[top:end])
        described = _description_above(sheet, top)
        part = part_from(
            _entries(table, decimal),
            name=sheet.name,
            description=" ".join(described.get("tabledescription", [])),
            axes=[axis.lower() for axis in described.get("axisname") or ["age"]],
            scaling="".join(described.get("scalingfactor", [])),
        )
        parts.append(part)
    described = _description_above(sheet, tops[0])
    return Published(
        name=sheet.name,
        title=" ".join(described.get("tablename", [])),
        content=" ".join(described.get("contenttype", [])),
        parts=parts,
    )


def _key_of(row: Row) -> str:
    """What a row is about: "axisname" for "Row, Column (if applicable)->AxisName:"."""
    _, _, key = names.text_of(row[0])[-60:].rpartition(">")
    return names.plain(key)


def _description_above(sheet: Sheet, top: int) -> dict[str, list[str]]:
    """The cells after each key in the rows above a header. Where a key comes twice, the nearer is this table's."""
    rows = sheet.rows[max(top - _ROWS_OF_DESCRIPTION + 1, 0) : top]
    return {_key_of(row): [names.text_of(cell) for cell in row[1:]] for row in rows}


def _entries(table: Sheet, decimal: DecimalMark | None) -> list[Entry]:
    """The values of one table, whose first row is its header."""
    place = f"{table.name}, line {table.lines[0]}"
    if len(table.rows) == 1:
        raise JaxpriceError(f"{place}: the table has no rows; download it again")
    frame = frame_under(table, top=0, decimal=decimal)
    ages = labels_in(frame, 0, "age").numbers.tolist()
    entries = []
    for column, name in enumerate(frame.header[1:], 1):
        # A spreadsheet may have saved the duration 1 as 1E+00.
        label = names.label_of(numbers.parse(name, frame.decimal or ".") or name)
        if label is not None:
            values = frame.numbers(column, signed=True)
            entries += [Entry(age, label.number, value) for age, value in zip(ages, values, strict=True)]
        elif frame.is_numeric(column):  # a column without numbers holds someone's remarks
            raise JaxpriceError(f"{place}: {quoted(name)} is no duration or year")
    return entries
