"""Rows and columns of a member file that are no members and set no keys."""

import pytest

import jaxprice as jp


@pytest.mark.parametrize(
    ("header", "cell", "cure"),
    [
        ("Number of members", "10", "all its members"),
        ("Spouse's pension", "6000", "`reversion`"),
        ("Indexation", "3%", "`escalation`"),
        ("Date of death", "2024-03-01", "who have died"),
        ("Per", "month", "yearly amounts"),
        ("Scheme NRA", "67", "`retirement_age`"),
    ],
)
def test_a_column_that_may_change_the_price_is_refused_until_it_is_called_a_label(write, header, cell, cure):
    file = write("members.csv", f"Age,Pension,{header},Branch\n65,100,{cell},North\n")
    with pytest.raises(jp.JaxpriceError, match=cure) as refusal:
        jp.Portfolio(file)
    assert f'label = "{header}"' in str(refusal.value)
    assert jp.Portfolio(file, columns={"label": "C", "label2": "Branch"}).members.notes == ()


def test_harmless_columns(write):
    file = write("members.csv", "Member No,Surname,Age,Pension,Age at exit,Date of death\n1,Mason,65,100,60,\n")
    (note,) = jp.Portfolio(file).members.notes
    assert note.count("column(s) Age at exit, Date of death") == 1


@pytest.mark.parametrize("name", ["Average", "Total pensions", "Males subtotal"])
def test_a_summary_is_no_member(write, name):
    rows = f"Ref,Age,Pension\nA1,65,12000\nA2,69,6000\n{name},67,9000\n"
    assert jp.Portfolio(write("members.csv", rows)).size == 18_000
    with pytest.raises(jp.JaxpriceError, match=r"line 4: .* sums up other rows"):
        jp.Portfolio(write("members.csv", rows + "A3,70,100\n"))
