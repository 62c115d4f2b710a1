"""The Bank of England's curves: terms across as bare numbers after "years:", and a row for each date."""

import itertools
import re
from dataclasses import replace

from jaxprice.reading import names
from jaxprice.reading.blocks import SheetLayout
from jaxprice.reading.cells import Row, Sheet
from jaxprice.reading.numbers import Cell, any_numeric, parse

_ROWS_SEARCHED = 20
_DATE = re.compile(r"\d{4}-\d\d-\d\d.*|\d{1,2}[ /.-]\w{1,9}[ /.-]\d{2,4}|[2-6]\d{4}")  # the last is a count of days


def table_in(sheet: Sheet) -> SheetLayout | None:
    """The short end has its terms twice: in whole months, and in years that are rounded."""
    margins = [index for index, row in enumerate(sheet.rows[:_ROWS_SEARCHED]) if _header_from(row)]
    if not margins:
        return None
    top = margins[0]
    start = top + 2 if top + 1 in margins else top + 1
    # A row under the terms may hold what is left of a formula: "Refresh", "#VALUE!", or rates without a date.
    undated = []
    while start < len(sheet.rows) and not _is_date(sheet.rows[start][0]):
        if any_numeric(sheet.rows[start]):
            undated.append(f"rates without a date, in row {sheet.lines[start]}")
        start += 1
    if start == len(sheet.rows) or not _is_date(sheet.rows[start][0]):
        return None
    header = _header_from(sheet.rows[top])
    plain = replace(
        sheet,
        rows=[*sheet.rows[:top], header, *sheet.rows[start:]],
        lines=[*sheet.lines[: top + 1], *sheet.lines[start:]],
        form=f"{sheet.form}, in the Bank of England's layout",
    )
    return SheetLayout(plain, top=top, places=list(range(len(header))), set_aside=undated)


def _header_from(row: Row) -> Row:
    """Names such as "0.5 years" from a row of rising terms. Empty for any other row."""
    unit = names.plain(row[0])
    if unit not in ("years", "months") or len(row) < 3:
        return []
    terms = [parse(cell, ".") or parse(cell, ",") or 0.0 for cell in row[1:]]
    if not all(shorter < longer <= 999 for shorter, longer in itertools.pairwise([0.0, *terms])):
        return []
    return ["date", *(f"{term:.9g} {unit}" for term in terms)]


def _is_date(cell: Cell) -> bool:
    return bool(_DATE.fullmatch(names.text_of(cell)))
