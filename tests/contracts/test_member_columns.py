"""Columns of a member file that bear on the price. A book of one member is worth that member's annuity."""

import datetime
import io
import re
import zipfile

import numpy as np
import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import jaxprice as jp

DATE = "2025-12-31"
TABLE = "soa:887"


def price(contract, mortality=None):
    mortality = mortality or jp.LifeTable(TABLE)
    return jp.price(contract, mortality=mortality, discount=0.03, valuation_date=DATE).prices.best_estimate[0]


ROWS = {
    "next birthday": ({"Age next birthday": 71}, {}, {"age": 70.5}),
    "last birthday": ({"Age (last birthday)": 70}, {}, {"age": 70.5}),
    "a dash for no increase": ({"age": 70, "Pension increase": "-"}, {"escalation": 0.03}, {"age": 70}),
    "a blank for the default": (
        {"age": 70, "Pension increase": ""},
        {"escalation": 0.03},
        {"age": 70, "escalation": 0.03},
    ),
    "months certain": ({"age": 80, "certain_months": 120}, {}, {"age": 80, "guarantee": 10}),
    "a joint life": (
        {"age": 70, "joint_age": 67, "survivor_pct": 50},
        {},
        {"age": 70, "second": {"age": 67}, "reversion": 0.5},
    ),
    "a start date": ({"age": 61, "Commencement date": "2029-12-31"}, {}, {"age": 61, "deferral": 4}),
    "a first payment in arrears": (
        {"age": 61, "First payment date": "2029-12-31"},
        {"timing": "arrears"},
        {"age": 61, "deferral": 3, "timing": "arrears"},
    ),
    "a start date that has passed": ({"age": 70, "Start date": "2019-12-31"}, {}, {"age": 70}),
    "a guarantee from that date": (
        {"AnnuitantAge": 70, "Start date": "2019-12-31", "guarantee": 10, "term": 20},
        {"columns": {"start_date": "Start date"}},
        {"age": 70, "guarantee": 4, "term": 14},
    ),
    "a guarantee that is left": (
        {"age": 70, "Start date": "2019-12-31", "Certain years left": 3},
        {"columns": {"guarantee": "Certain years left"}},
        {"age": 70, "guarantee": 3},
    ),
    "words for timing": ({"age": 70, "timing": "In advance", "frequency": "Monthly"}, {}, {"age": 70, "frequency": 12}),
    "a code that `where` picks": ({"age": 70, "status": "P"}, {"where": {"status": "P"}}, {"age": 70}),
    "a code that `values` explains": (
        {"age": 58, "Member status": "E", "NRA": 65},
        {"values": {"status": {"E": "pensioner"}}},
        {"age": 58},
    ),
    "a day count of four figures": ({"DOB": 9862}, {}, {"date_of_birth": "1926-12-31"}),
}


@pytest.mark.parametrize(("row", "keys", "annuity"), ROWS.values(), ids=ROWS)
def test_a_member_is_that_annuity(row, keys, annuity):
    book = jp.Portfolio({"Pension": [1000]} | row, **keys)
    assert price(book) == pytest.approx(price(jp.Annuity(payment=1000, **annuity)), rel=1e-9)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ({"n_retired": 40}, "may change the price"),
        ({"Anpassung (%)": 1.5}, r'escalation = "Anpassung'),
        ({"Dynamik": "2%"}, 'escalation = "Dynamik"'),
        ({"Headcount": 40}, "may change the price"),
        ({"Gtee left": 3}, 'guarantee = "Gtee left"'),
        ({"Age of the widow": 67, "reversion": 0.5}, 'second_age = "Age of the widow"'),
        ({"Start date": "2019-12-31", "term": 5}, r"start_date = .Start date. }` if.*label = .Start date."),
        ({"First payment date": "2026-03-31", "timing": "arrears"}, 'timing = "due"'),
    ],
)
def test_what_is_not_understood_is_refused(row, cause):
    with pytest.raises(jp.JaxpriceError, match=cause):
        price(jp.Portfolio({"age": [70], "Pension": 1000} | row))


@pytest.mark.parametrize("header", ["Date of joining", "Number of children", "Guaranteed minimum pension", "Duration"])
def test_a_harmless_column_keeps_its_warning(header):
    (note,) = jp.Portfolio({"age": [70], "Pension": 1000, header: 2}).members.notes
    assert header in note


@pytest.mark.parametrize(("sign", "code_page"), [("£", "cp850"), ("€", "cp858"), ("€", "mac_roman"), ("¥", "cp437")])
@pytest.mark.parametrize("unit", ["000", "k"])
def test_thousands_in_an_old_code_page(write, sign, code_page, unit):
    assert jp.Portfolio(write("m.csv", f"Age,Pension ({sign}{unit})\n65,12.5\n".encode(code_page))).size == 12_500


def workbook(change):
    book = openpyxl.Workbook()
    book.active.append(["DOB", "Pension"])
    book.active.append([datetime.date(1955, 6, 30), 1000])
    change(book)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def from_1904(book):
    book.epoch = CALENDAR_MAC_1904
    book.active["A2"].number_format = "General"


def far_empty_cell(book):
    book.active["XFD5000"].number_format = "0.00"


def with_main_part_renamed():
    content = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook(lambda book: None))) as old, zipfile.ZipFile(content, "w") as new:
        for part in old.namelist():
            new.writestr(
                part.replace("workbook.xml", "book2.xml"), old.read(part).replace(b"workbook.xml", b"book2.xml")
            )
    return content.getvalue()


@pytest.mark.parametrize(
    "content", [lambda: workbook(from_1904), lambda: workbook(far_empty_cell), with_main_part_renamed]
)
def test_unusual_workbooks(write, content):
    expected = price(jp.Annuity(date_of_birth="1955-06-30", payment=1000))
    assert price(jp.Portfolio(write("m.xlsx", content()))) == pytest.approx(expected, rel=1e-9)


AGES = np.arange(50, 111)
ULTIMATE = np.minimum(3e-5 * 1.1**AGES, 1)
SELECT = {"age": AGES, "Duration 0": 0.5 * ULTIMATE, "Duration 1": 0.8 * ULTIMATE, "Durations 2+": ULTIMATE}


def annuity_after(duration):
    """Of a life aged 65, by plain numpy."""
    q = ULTIMATE[15:] * np.append([0.5, 0.8][duration:], np.ones(len(AGES)))[: len(AGES) - 15]
    alive = np.append(1, np.cumprod(1 - q))
    return alive @ 1.03 ** -np.arange(len(alive))


@pytest.mark.parametrize("column", [{"Issue age": [65, 64, 63, 30]}, {"Duration (months)": [0, 18, 24, 400]}])
def test_members_meet_the_select_rates_of_their_durations(column):
    book = jp.Portfolio({"age": [65] * 4, "payment": [1, 10, 100, 1000]} | column)
    result = jp.price(book, mortality=jp.LifeTable(SELECT, select="attained"), discount=0.03)
    assert result.prices.best_estimate[0] == pytest.approx(
        annuity_after(0) + 10 * annuity_after(1) + 1100 * annuity_after(2)
    )
    assert not any("select" in warning for warning in result.warnings)


def test_members_without_a_duration_are_just_selected_with_a_warning():
    book = jp.Portfolio({"age": [65], "payment": [1]})
    result = jp.price(book, mortality=jp.LifeTable(SELECT, select="attained"), discount=0.03)
    assert result.prices.best_estimate[0] == pytest.approx(annuity_after(0))
    assert any("[select]" in warning for warning in result.warnings)


@pytest.mark.slow
def test_durations_count_on_a_fitted_model_with_a_select_basis(dk):
    def on(basis, **column):
        return price(jp.Portfolio({"age": [65, 72], "payment": [1, 2]} | column), jp.fit(dk, "lc", basis=basis))

    select = jp.LifeTable(SELECT, select="attained")
    assert on(select, duration=5) == pytest.approx(on(jp.LifeTable({"age": AGES, "qx": ULTIMATE})), rel=1e-6)
    assert on(select) > 1.005 * on(select, duration=5)


def test_a_unit_in_another_language(write):
    file = write("m.csv", "Nr,age,Monatsrente\n1,70,100\n")
    with pytest.raises(jp.JaxpriceError, match=r'reads with `columns = \{ monthly_payment = "Monatsrente" \}`; or'):
        jp.Portfolio(file)
    assert jp.Portfolio(file, columns={"monthly_payment": "C"}).size == pytest.approx(1200)
    assert jp.Portfolio(file, values={"C": {"Monatsrente": "Monthly pension"}}).size == pytest.approx(1200)


def test_the_dead_are_left_out_by_their_flag(write):
    file = write("m.csv", "age,pension,alive\n70,100,TRUE\n80,50,FALSE\n")
    with pytest.raises(jp.JaxpriceError, match=re.escape('where = { alive = "TRUE" }')):
        jp.Portfolio(file)
    book = jp.Portfolio(file, where={"alive": True})
    assert (book.size, book.members.notes) == (100, ())


def test_an_offer_for_unknown_headers_accounts_for_every_column_of_dates(write):
    file = write("m.csv", "Pers.-Nr.,age,Beginn,Rente\n20410,60,31.12.2030,100\n")
    with pytest.raises(
        jp.JaxpriceError, match=re.escape('with `columns = { payment = "Rente", start_date = "Beginn" }`')
    ):
        jp.Portfolio(file)


def test_a_status_in_codes_is_not_passed_over(write):
    file = write("m.csv", "age,pension,STATUS_CD,Marital status\n70,100,A,M\n80,50,X,S\n")
    with pytest.raises(jp.JaxpriceError, match=re.escape('with `where = { STATUS_CD = "A" }`')):
        jp.Portfolio(file)
    assert jp.Portfolio(file, values={"STATUS_CD": {"A": "pensioner", "X": "dependant"}}).size == 150
