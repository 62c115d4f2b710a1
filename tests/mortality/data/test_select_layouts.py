"""One select table, in the layouts that people write it in."""

import numpy as np
import pytest

import jaxprice as jp
from jaxprice.vocabulary.lives import Life

# q[60] = 0.1, q[60]+1 = 0.21, and then q62 = 0.32, q63 = 0.33 and q64 = 1.
MET = [0.1, 0.21, 0.32, 0.33, 1]
ATTAINED = "60,0.1,0.2,0.3\n61,0.11,0.21,0.31\n62,0.12,0.22,0.32\n63,,0.23,0.33\n64,,,1\n"
ENTRY = "60,0.1,0.21,0.32\n61,0.11,0.22,0.33\n62,0.12,0.23,1\n"
CMI = "Made-up lives, males - two years select: values of q[x-t]+t,,,\n\nAge x,Duration 0,Duration 1,Durations 2+\n\n"


def long_table(rows):
    cells = [line.split(",") for line in rows.splitlines()]
    return "".join(f"{age},{year},{q}\n" for age, *rates in cells for year, q in enumerate(rates) if q)


def met(table, age=60, sex=None):
    return (-np.expm1(-table.hazards(Life(age, sex)))).tolist()


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (CMI + ATTAINED, {}),
        (CMI + ATTAINED, {"select": "attained", "sex": "male"}),
        ("x,q[x],q[x-1]+1,qx\n" + ATTAINED, {}),
        ("Attained age,Year 1,Year 2,Ultimate\n" + ATTAINED, {}),
        ("age,0,1,2\n" + ATTAINED, {"select": "attained"}),
        ("age,0,1,2+\n" + ENTRY, {"select": "entry"}),
        ("Issue age,1,2,Ult.\n" + ENTRY, {}),
        ("x,q[x],q[x]+1,qx+2\n" + ENTRY, {}),
        ("x,q[x],q[x]+1,qx\n60,0.1,0.21,0.3\n61,,,0.31\n62,,,0.32\n63,,,0.33\n64,,,1\n", {}),
        ("Issue age,1,2,Ultimate,Attained age\n60,0.1,0.21,0.32,62\n61,0.11,0.22,0.33,63\n62,0.1,0.2,1,64\n", {}),
        ("Rates per 1000\nIssue age,1,2,Ultimate\n60,100,210,320\n61,110,220,330\n62,120,230,1000\n", {}),
        ("x,l[x],l[x]+1,lx+2\n60,1000,900,711\n61,700,600,483.48\n62,500,400,323.9316\n63,9,8,0\n", {}),
        ("age,duration,qx\n" + long_table(ATTAINED), {"select": "attained"}),
        ("issue_age,duration,qx\n" + long_table(ENTRY), {}),
        ("sex,Issue age,1,2,3+\nF,60,0.5,0.5,1\n" + "".join(f"M,{row}\n" for row in ENTRY.split()), {"sex": "male"}),
        (ENTRY, {"select": "entry", "cells": "A1:D3"}),
    ],
)
def test_layouts(write, content, keys):
    assert met(jp.LifeTable(write("table", content), **keys)) == pytest.approx(MET)


@pytest.mark.parametrize("keys", [{"part": 2}, {"column": "Ultimate"}, {"columns": {"q": "D"}}])
def test_the_ultimate_rates_alone_are_by_attained_age(write, keys):
    table = jp.LifeTable(write("table", "Issue age,1,2,Ultimate\n" + ENTRY), **keys)
    assert met(table, 62) == pytest.approx(MET[2:])


def test_one_column_for_all_durations(write):
    table = jp.LifeTable(write("table", "Age x,Durations 0+\n60,0.1\n61,1\n"), select="attained")
    assert met(table) == pytest.approx([0.1, 1])


def test_a_column_of_row_numbers_is_no_duration(write):
    assert met(jp.LifeTable(write("table", "X1,age,qx\n1,60,0.1\n2,61,1\n"))) == pytest.approx([0.1, 1])


def test_the_record_says_how_it_was_read(write):
    (read,) = jp.LifeTable(write("table", CMI + ATTAINED)).reads
    assert read.what == "probabilities of death, male, select for 2 year(s) by attained age"
    assert "'Durations 2+'" in read.where


@pytest.mark.parametrize(
    ("content", "keys", "cause"),
    [
        ("age,Duration 0,Duration 1,Durations 2+\n" + ATTAINED, {}, '`select = "attained"`'),
        ("age,0,1,2\n" + ATTAINED, {}, '`select = "attained"`'),
        ("age,select,qx\n60,0.1,0.2\n61,0.1,1\n", {}, '`select = "attained"`'),
        ("age,duration,qx\n" + long_table(ATTAINED), {}, '`select = "attained"`'),
        ("age,Duration 0,Duration 2,Ultimate\n" + ENTRY, {"select": "entry"}, "one column for each duration"),
        ("age,qx\n60,0.1\n61,1\n", {"select": "entry"}, "no columns of durations"),
        ("Issue age,1,2,Ultimate,Attained age\n60,0.1,0.2,0.3,75\n61,0.1,0.2,1,76\n", {}, "15 year"),
        (CMI + ATTAINED, {"sex": "female"}, "no table for sex = 'female'"),
        (CMI + ATTAINED, {"select": "issue"}, "attained"),
    ],
)
def test_refusals(write, content, keys, cause):
    with pytest.raises(jp.JaxpriceError, match=cause):
        jp.LifeTable(write("table", content), **keys)
