"""What a workbook holds beside its values: errors, formulas, formats, merged cells and hidden rows."""

import datetime
import io
import re
import zipfile
from typing import NamedTuple

import numpy as np
import openpyxl
import pytest
import xlwt

import jaxprice as jp
from jaxprice.reading.sources import Reading, read_frame

XLS_ERRORS = {"#DIV/0!": 0x07, "#VALUE!": 0x0F, "#REF!": 0x17, "#NAME?": 0x1D, "#NUM!": 0x24, "#N/A": 0x2A}


class Shown(NamedTuple):
    value: object
    number_format: str = "General"


def cells_of(rows):
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            if cell is not None:
                yield row, column, *(cell if isinstance(cell, Shown) else Shown(cell))


def xlsx(rows, merged=(), hidden=()):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row, column, value, number_format in cells_of(rows):
        book.active.cell(row + 1, column + 1, value).number_format = number_format
    for top, bottom, left, right in merged:
        book.active.merge_cells(start_row=top + 1, end_row=bottom + 1, start_column=left + 1, end_column=right + 1)
    for row in hidden:
        book.active.row_dimensions[row + 1].hidden = True
    book.save(saved)
    return saved.getvalue()


def xls(rows, merged=(), hidden=()):
    book, saved = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Sheet")
    for row, column, value, number_format in cells_of(rows):
        if value in XLS_ERRORS:
            sheet.row(row).set_cell_error(column, XLS_ERRORS[value])
        else:
            sheet.write(row, column, value, xlwt.easyxf(num_format_str=number_format))
    for block in merged:
        sheet.merge(*block)
    for row in hidden:
        sheet.row(row).hidden = True
    book.save(saved)
    return saved.getvalue()


def text(rows):
    return "\n".join(",".join(map(str, row)) for row in rows)


def rewritten(content, change):
    """The workbook with a change to its sheet's XML."""
    saved = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(saved, "w") as new:
        for name in old.namelist():
            part = old.read(name).decode()
            new.writestr(name, change(part) if "worksheets/" in name else part)
    return saved.getvalue()


both_kinds = pytest.mark.parametrize("save", [xlsx, xls])


@pytest.mark.parametrize("save", [xlsx, xls, text])
@pytest.mark.parametrize("error", XLS_ERRORS)
def test_an_error_is_refused_only_where_it_is_used(write, save, error):
    path = write("data", save([["age", "check", "payment"], [65, error, 100], [70, 1, 200]]))
    assert jp.Portfolio(path).size == 300
    with pytest.raises(jp.JaxpriceError, match=rf"(row|line) 2, column 'check': {re.escape(error)}"):
        jp.Portfolio(path, columns={"guarantee": "check"})
    with pytest.raises(jp.JaxpriceError, match=re.escape(error)):
        jp.Portfolio(path, where={"check": 1})


@pytest.mark.parametrize("save", [xlsx, xls, text])
def test_a_last_row_of_errors_is_no_footnote(write, save):
    with pytest.raises(jp.JaxpriceError, match=r"3, column 'payment': #N/A"):
        jp.Portfolio(
            write("data", save([["name", "age", "payment"], ["A", 65, 100], ["B", "#N/A", "#N/A"]])), payment=1
        )


@both_kinds
def test_a_stray_error_is_no_row_of_a_wide_table(write, save):
    rows = [["age", "payment", *"abcdefg"], [65, 100, *range(7)], [*[None] * 8, "#N/A"], [70, 200, *range(7)]]
    assert jp.Portfolio(write("data", save(rows))).size == 300


@both_kinds
def test_an_error_beside_the_table_does_no_harm(write, save):
    assert jp.Portfolio(write("data", save([["age", "payment"], [65, 100, None, "#REF!"]]))).size == 100


def test_formulas(write):
    content = xlsx([["age", "payment"], [65, 100], [70, "=B2*2"]])

    def storing(kind, value):
        cell = f'<c r="B3" t="{kind}"><f>B2*2</f><v>{value}</v></c>'
        return write("data", rewritten(content, lambda xml: re.sub(r'<c r="B3".*?</c>', cell, xml)))

    assert jp.Portfolio(storing("n", 200)).size == 300
    assert jp.Portfolio(storing("str", ""), payment=7).size == 107
    for kind, value, cause in [("n", "", "no stored value"), ("n", 0, "no stored value"), ("e", "#SPILL!", "#SPILL!")]:
        with pytest.raises(jp.JaxpriceError, match=f"row 3, column 'payment': .*{cause}"):
            jp.Portfolio(storing(kind, value), payment=7)


@pytest.mark.parametrize(
    "change",
    [
        lambda xml: re.sub(r' r="\w+"', "", xml),
        lambda xml: re.sub(r"<(/?)(?=\w)", r"<\1x:", xml).replace("xmlns=", "xmlns:x="),
        lambda xml: re.sub(r'<c (r="\w+")([^>]*)>', r"<c\2 \1>", xml).replace('"', "'"),
    ],
    ids=["no addresses", "a prefix", "other order and quotes"],
)
def test_xml_as_other_programs_write_it(write, change):
    content = xlsx([["age", "rate (%)", "check"], [65, Shown(0.03, "0%"), "#REF!"]])
    frame = read_frame(write("data", rewritten(content, change)), Reading())
    assert frame.has_percent_signs(1)
    assert frame.columns == [[65], [0.03], ["#REF!"]]


@both_kinds
@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("escalation (%)", Shown(0.03, "0.00%")),
        ("escalation (bp)", Shown(0.03, "0.0%;[Red]-0.0%")),
        ("escalation", Shown(3, '0.0"%"')),
        ("escalation (%)", Shown(3, r"0.0\%")),
        ("escalation (%)", Shown(3, "0.0_%")),
        ("escalation (%)", Shown("3%", "0%")),
    ],
)
def test_a_percentage_is_divided_once(write, save, header, cell):
    rows = [["age", "payment", header], [65, Shown(12_000, '#,##0,"k"'), cell]]
    book = jp.Portfolio(write("data", save(rows)))
    assert book.size == 12_000
    assert book.members.terms[0].escalation == pytest.approx(0.03)


@both_kinds
def test_percentages_in_a_curve_and_a_table(write, save):
    curve = write("data", save([["term", "rate (%)"], [1, Shown(0.03, "0%")], [30, Shown(0.03, "0%")]]))
    np.testing.assert_allclose(
        jp.Curve(curve).zero_rates(np.array([5.0])), jp.Curve({"term": [1], "rate": [0.03]}).zero_rates(np.array([5.0]))
    )
    rows = [["age", "qx (%)"], [60, Shown(0.01, "0%")], [61, Shown(0.5, "0%")], [62, Shown(1, "0%")]]
    assert jp.LifeTable(write("data", save(rows))).survival(60, 1) == pytest.approx(0.99)


@both_kinds
def test_mixed_formats(write, save):
    def escalations(header, bare):
        rows = [["age", "payment", header], [65, 1, Shown(0.03, "0%")], [70, 1, bare]]
        return sorted(terms.escalation for terms in jp.Portfolio(write("data", save(rows))).members.terms)

    assert escalations("escalation", 0.04) == [0.03, 0.04]
    for header, bare in [("escalation (%)", 0.04), ("escalation (%)", 4), ("escalation", 0.5)]:
        with pytest.raises(jp.JaxpriceError, match=r"row 3.*percent sign"):
            escalations(header, bare)


@both_kinds
def test_a_date_is_no_amount(write, save):
    rows = [["age", "payment"], [65, 100], [70, Shown(datetime.date(2024, 3, 1), "dd/mm/yyyy")]]
    with pytest.raises(jp.JaxpriceError, match=r"row 3.*2024-03-01"):
        jp.Portfolio(write("data", save(rows)))


@both_kinds
def test_merged_cells_take_no_default(write, save):
    rows = [["Members"], ["sex", "age", "payment"], ["F", 65, 100], [None, 70, 200]]
    book = jp.Portfolio(write("data", save(rows, merged=[(0, 0, 0, 2), (2, 3, 0, 0)])), sex="male")
    assert [book.members.lives_of(member)[0].sex for member in (0, 1)] == ["female", "female"]
    rows[3] = ["F", 70]
    with pytest.raises(jp.JaxpriceError, match=r"row 4, column 'payment'.*merged"):
        jp.Portfolio(write("data", save(rows, merged=[(2, 3, 2, 2)])), payment=7)


@both_kinds
def test_hidden_rows_count_and_are_named(write, save):
    book = jp.Portfolio(write("data", save([["age", "payment"], [65, 100], [70, 200]], hidden=[2])))
    assert book.size == 300
    assert re.search(r"1 of the 2 rows are hidden \(3\).*\[hidden-rows\]", book.members.notes[0])


def test_workbooks_that_are_not_read(write):
    with pytest.raises(jp.JaxpriceError, match="damaged"):
        jp.Portfolio(write("data", xls([["age", "payment"], [65, 100]])[:900]))
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w") as archive:
        archive.writestr("xl/workbook.bin", "")
    with pytest.raises(jp.JaxpriceError, match=r"xlsb.*save it as xlsx"):
        jp.Portfolio(write("data", saved.getvalue()))
