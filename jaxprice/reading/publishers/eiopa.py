"""The European Insurance and Occupational Pensions Authority's workbook of curves."""

from dataclasses import replace

from jaxprice.reading import names
from jaxprice.reading.blocks import SheetLayout
from jaxprice.reading.cells import Sheet
from jaxprice.reading.numbers import any_numeric


def table_in(sheet: Sheet) -> SheetLayout | None:
    """EIOPA puts a row of codes and seven of parameters between the names of its curves and their rates."""
    for index, row in enumerate(sheet.rows[2:12], 2):
        # The first parameter is Coupon_freq, and its name stands in the column of terms.
        leading = [names.plain(cell) for cell in row[:3]]
        if "couponfreq" in leading:
            return _curves(sheet, top=index - 2, terms=leading.index("couponfreq"))
    return None


def _curves(sheet: Sheet, *, top: int, terms: int) -> SheetLayout | None:
    """`top` is the row of the curves' names, and `terms` the column of terms."""
    rows = [["term", *sheet.rows[top][terms + 1 :]]]
    lines = [sheet.lines[top]]
    for row, line in zip(sheet.rows[top + 2 :], sheet.lines[top + 2 :], strict=True):
        if any_numeric(row[terms : terms + 1]):
            rows.append(row[terms:])
            lines.append(line)
    if len(rows) == 1:
        return None
    plain = replace(sheet, rows=rows, lines=lines, form=f"{sheet.form}, in EIOPA's layout")
    return SheetLayout(plain, top=0, places=list(range(terms, terms + len(rows[0]))))
