"""A member file as an administrator sends it."""

import datetime

import numpy as np
import pytest

import jaxprice as jp
from jaxprice.vocabulary.dates import ValuationDate
from samples import workbook

HEADER = "Member No,Date of Birth,Sex,Annual Pension,NRA,Spouse DOB,Spouse %,Mortality Multiplier\n"
ROWS = 'A1,13/02/1950,M,"£12,000",60,01/07/1953,50%,120%\nA2,24/12/1971,F,3000,65,,,\n'


def members(file, date="2025-12-31", **keys):
    return jp.Portfolio(file, **{"second": {"sex": "opposite"}} | keys).dated(date and ValuationDate.of(date)).members


def age(*date):
    return (datetime.date(2025, 12, 31) - datetime.date(*date)).days / 365.25


IN_A_WORKBOOK = [
    HEADER.strip().split(","),
    ["A1", datetime.date(1950, 2, 13), "M", 12_000, 60, datetime.date(1953, 7, 1), 50, 1.2],
    ["A2", datetime.date(1971, 12, 24), "F", 3000, 65],
]


@pytest.mark.parametrize(
    "content",
    [
        f'Members at the year end,,,,,,,\n{HEADER}{ROWS}Total,,,"£15,000",,,,\n',
        HEADER + ROWS.replace("13/02", "02/13").replace("24/12", "12/24").replace("01/07", "07/01"),
        HEADER + ROWS.replace("/19", "/"),
        HEADER.replace("Date of Birth", "D.O.B.").replace("Spouse DOB", "Date of birth (spouse)") + ROWS,
        workbook(IN_A_WORKBOOK),
    ],
    ids=["title and total", "month first", "two-digit years", "other names", "workbook"],
)
def test_the_usual_file(write, content):
    book = members(write("members", content), revaluation=0.025)
    (man, wife), (woman,) = book.lives_of(0), book.lives_of(1)
    assert [(life.sex, life.scale) for life in (man, wife, woman)] == [("male", 1.2), ("female", 1), ("female", 1)]
    assert [man.age, wife.age, woman.age] == pytest.approx([age(1950, 2, 13), age(1953, 7, 1), age(1971, 12, 24)])
    assert book.start == pytest.approx([0, 65 - woman.age])
    assert 15_000 * book.amounts == pytest.approx([12_000, 3000 * 1.025 ** book.start[1]])
    assert (book.ids, book.terms[book.term[0]].shares) == (["A1", "A2"], (1, 0.5, -0.5))


def test_a_partner_is_assumed_only_where_none_is_known(write):
    second = {"sex": "opposite", "age_gap": 2, "probability": 0.75}
    book = members(write("members.csv", HEADER + ROWS), second=second, reversion=0.4)
    assert [book.terms[term].shares[1] for term in book.term] == pytest.approx([0.5, 0.3])
    assert book.lives_of(1)[1].age == pytest.approx(age(1971, 12, 24) + 2)


def test_those_still_to_retire_get_their_rises_on_their_own_anniversaries(write):
    book = members(write("members.csv", HEADER + ROWS), first_increase=0.25)
    assert [book.terms[term].first_increase for term in book.term] == [0.25, 1]


def test_a_pensioner_who_retired_early_is_paid_now():
    columns = {"age": [58, 58], "sex": "male", "payment": 1, "NRA": 65, "Status": ["Pensioner", "Deferred"]}
    assert members(columns).start.tolist() == [0, 7]


def test_a_date_of_birth_comes_before_an_age_once_there_is_a_valuation_date():
    columns = {"Age": [75], "DOB": ["1950-02-13"], "payment": 1}
    assert members(columns).lives.age[0] == pytest.approx(age(1950, 2, 13))
    assert members(columns, date=None).lives.age[0] == members(columns, columns={"age": "Age"}).lives.age[0] == 75
    assert "no date of birth" in members(columns | {"DOB": ["unknown"]}).notes[0]


def test_a_share_without_a_partner_is_pointed_out():
    (note,) = members({"age": [70, 71], "payment": 1, "Spouse %": [50, np.nan]}).notes
    assert "1 row(s) give a partner's share but no partner" in note


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("A3,01/01/2026,F,100,,,,", "line 4: the member's date of birth is after the valuation date, 2025-12-31"),
        ("A3,01/01/1960,F,100,,01/01/2030,50%,", "line 4: the partner's date of birth is after"),
        ("A3,01/01/21,F,100,,,,", "line 4: the member's year of birth has two digits"),
        ("A3,31/02/1960,F,100,,,,", "line 4, column 'Date of Birth': '31/02/1960' is not a date"),
        ("A3,,F,100,,,,", "line 4: a member needs an age or a date of birth"),
        ("A1,01/01/1960,F,100,,,,", r"line 4, column 'Member No': 'A1' is repeated \(lines 2, 4\)"),
        ("A3,01/01/1960,F,-100,,,,", "line 4, column 'Annual Pension': -100 is negative"),
        ("A3,01/01/1960,F,100,,01/01/1960,,", "line 4: the partner's share is empty"),
        ("A3,01/01/1960,F,100,2030,,,", "line 4: the retirement age is past 150"),
        ("A3,01/01/1960,F,100,,,,0%", "line 4: a multiplier of mortality"),
        ("A3,01/01/1960,,100,,01/01/1960,50%,", "line 4: a partner of the .opposite. sex"),
    ],
)
def test_a_faulty_row_is_refused_with_its_line(write, row, cause):
    with pytest.raises(jp.JaxpriceError, match=cause):
        members(write("members.csv", f"{HEADER}{ROWS}{row}\n"))


@pytest.mark.parametrize(
    ("columns", "keys", "cause"),
    [
        ({"DOB": ["01/02/1960"]}, {}, "day_first = true"),
        ({"DOB": ["1960-02-01"]}, {"date": None}, "row 2: .* set valuation_date"),
        ({"DOB": ["1960-02-01"], "Age": 56}, {}, "row 2: the member's age and date of birth disagree"),
        ({"age": [50], "Status": "Deferred"}, {}, "row 2: a deferred member needs a retirement_age"),
        ({"age": [70, 70], "Spouse Age": 67, "Spouse %": [50, 0.5]}, {}, "row 3.* looks like a fraction"),
        ({"age": [70], "Escalation %": 0.03}, {}, "looks like a fraction"),
        ({"age": [70], "Mortality Multiplier %": 1.1}, {}, "looks like a fraction"),
        ({"age": [70], "Spouse Age": 0}, {"reversion": 0.5}, "the partner's age is 0"),
        ({"age": [55], "Scheme NRD": "2035-06-30"}, {}, "may change the price"),
        ({"age": [70], "Spouse Pension": 250}, {"reversion": 0.5}, "may change the price"),
        ({"age": [70], "Married": "N"}, {"second": {"age_gap": -3}, "reversion": 0.5}, "second_probability"),
        ({"DOB": ["23/10/1952"]}, {"day_first": False}, "with day_first = false"),
        ({"age": [50], "NRA": 65, "deferral": 5}, {}, "not both"),
        ({"age": [70], "Spouse DOB": "1960-02-01"}, {"second": None}, "the partner's share is empty"),
        ({"age": [70]}, {"second": {"age_gap": -3}}, "the partner's share is empty"),
    ],
)
def test_what_is_in_doubt_is_refused(columns, keys, cause):
    with pytest.raises(jp.JaxpriceError, match=cause):
        members(columns | {"payment": 1}, **keys)


@pytest.mark.parametrize(
    ("header", "keys"), [("Member Status", {}), ("Member Type", {}), ("Status", {"columns": {"population": "Status"}})]
)
def test_a_standing_counts_under_any_usual_header(header, keys):
    columns = {"age": [55] * 3, "sex": "male", "payment": 1, "NRA": 65, header: ["Pensioner", "Widower", "Deferred"]}
    book = members(columns, second={"sex": "opposite", "age_gap": -3}, reversion=0.5, **keys)
    assert book.start.tolist() == [0, 0, 10] and not book.notes
    assert book.people.has_partner.tolist() == [True, False, True]


def test_several_standings_are_picked_out_of_a_file():
    columns = {"age": [70, 80, 50], "payment": 1, "NRA": 65, "Status": ["Pensioner", "Deceased", "Deferred"]}
    assert members(columns, where={"Status": ["pensioner", "deferred"]}).start.tolist() == [0, 15]
    with pytest.raises(jp.JaxpriceError, match="no row where Status is 'Defered'"):
        members(columns, where={"Status": ["Pensioner", "Defered"]})


def test_a_child_as_a_partner_is_pointed_out():
    (note,) = members({"age": [70], "sex": "male", "payment": 1, "Spouse DOB": "2020-05-01", "Spouse %": 50}).notes
    assert note.endswith("[young-partner]")
