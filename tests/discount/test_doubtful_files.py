"""Dates, terms and units in files of yield curves."""

import pytest

import jaxprice as jp
from samples import TREASURY


@pytest.mark.parametrize("date", ["20211231", "44561", "2021-Dec-31", "31 December 2021", "2021-12-31T16:00:00Z"])
def test_ways_to_write_a_date(date):
    curves = {"date": ["2021-11-30", date], "1Y": [0.01, 0.02], "2Y": [0.01, 0.03]}
    assert jp.Curve(curves, date="2021-12-31").factors([1, 2]) == pytest.approx([1.02**-1, 1.03**-2])


@pytest.mark.parametrize(
    "content",
    [
        "term (months),rate\n12,0.02\n24,0.03\n",
        "t,rate\n2,0.03\n1,0.02\n",
        "Zero rates (in %)\nterm,rate\n1,2\n2,3\n",
        "date,term,rate\n2021-12-31,1,0.02\n2021-12-31,2,0.03\n",
    ],
    ids=["months", "unsorted", "unit in the title", "one date"],
)
def test_terms_and_units(write, content):
    assert jp.Curve(write("curve", content)).factors([1, 2]) == pytest.approx([1.02**-1, 1.03**-2])


@pytest.mark.parametrize(
    ("content", "keys", "cause"),
    [
        (TREASURY, {"date": "2021-12-30"}, "the nearest is 2021-12-31"),
        (TREASURY.replace("12/01", "13/45"), {"date": "2021-12-31"}, "line 3.*not a date like the others"),
        ("term,rate\n1,0.02\n2,0.03\n", {"date": "2021-12-31"}, "no column of dates"),
        ("1Y,2Y\n0.01,0.02\n0.02,0.03\n", {}, "holds 2 curves"),
        ("length,rate\n1,0.02\n2,0.03\n", {}, "no column of terms"),
        ("term,rate\n1,0.02\n1,0.03\n", {}, "each term should come once"),
        ("term,rate\n1,0.02\n2,\n3,0.03\n", {}, "line 3.*missing"),
        ("term,rate\n1,1%\n10,90%\n", {"quoted": "par"}, "no positive discount factor"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_refusals(write, content, keys, cause):
    with pytest.raises(jp.JaxpriceError, match=cause):
        jp.Curve(write("curve", content), **keys)
