"""A unit in the header or the title of a member or quote file counts, or is refused."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxprice as jp
from jaxprice.front.quotes import quote_from

PERIODS = {"": 1, "p.a.": 1, "quarterly": 4, "monthly": 12, "pm": 12, "per month": 12, "weekly": 52}
MULTIPLES = {"": 1, "£": 1, "£000": 1e3, "£'000": 1e3, "in thousands": 1e3, "$m": 1e6, "pence": 0.01}


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    name=st.sampled_from(["payment", "Pension", "Annuity amount"]),
    period=st.sampled_from(list(PERIODS)),
    multiple=st.sampled_from(list(MULTIPLES)),
    layout=st.sampled_from(["{0} {1} {2}", "{0} ({2} {1})", "{1} {0} [{2}]"]),
)
def test_units_multiply(name, period, multiple, layout):
    book = jp.Portfolio({"age": [65], layout.format(name, period, multiple): [5]}, payment=7)
    assert book.size == pytest.approx(5 * PERIODS[period] * MULTIPLES[multiple])
    assert book.members.terms[0].per_year == PERIODS[period]


def test_a_monthly_amount_is_a_twelfth_whatever_the_frequency():
    book = jp.Portfolio({"age": [65], "Payment (monthly)": [100]}, frequency=1)
    assert (book.size, book.members.terms[0].per_year) == (1200, 1)
    book = jp.Portfolio({"age": [65], "Annual pension (paid monthly)": [100]})
    assert (book.size, book.members.terms[0].per_year) == (100, 12)


def test_years_and_fractions():
    columns = {"Age (months)": [786], "Pension": 1, "Escalation %": 3, "Spouse age": 62, "Spouse %": 50}
    members = jp.Portfolio(columns | {"guarantee_months": 60}).members
    (annuity,), (member, partner) = members.terms, members.lives_of(0)
    assert (member.age, partner.age, annuity.guarantee) == (65.5, 62, 5)
    assert (annuity.escalation, annuity.reversion) == (0.03, 0.5)
    assert "age from 'Age (months)': in months" in members.reads[0].unit
    with pytest.raises(jp.JaxpriceError, match="share is empty"):
        jp.Portfolio(columns | {"Spouse %": None})


@pytest.mark.parametrize(
    ("title", "size"),
    [
        ("Amounts in thousands", 100_000),
        ("Members at 31 December 2024 (£000)", 100_000),
        ("Monthly pensions", 1200),
        ("All amounts are £ per month", 1200),
        ("Annual report; assets of £450 million", 100),
        ("Liabilities in £m; increases at 3% p.a.", 100),
    ],
)
def test_titles_and_footnotes(write, title, size):
    table = "age,sex,payment\n65,M,100\n"
    assert jp.Portfolio(write("data", f'"{title}"\n{table}')).size == size
    assert jp.Portfolio(write("data", f'{table}"{title}"\n')).size == size


@pytest.mark.parametrize(
    "title", ["Monthly report", "Pensions paid monthly", "The Thousand Oaks plan", "Table 3 monthly pensions"]
)
def test_columns_settles_a_doubtful_title(write, title):
    path = write("data", f"{title}\nage,sex,payment\n65,M,100\n")
    with pytest.raises(jp.JaxpriceError, match=re.escape('columns = { payment = "payment" }')):
        jp.Portfolio(path)
    assert jp.Portfolio(path, columns={"payment": "C"}).size == 100
    assert jp.Portfolio(path, columns={"monthly_payment": "C"}).size == 1200


@pytest.mark.parametrize(
    ("header", "word"),
    [
        ("Pension (m)", "'m'"),
        ("Payment (per 4 weeks)", "'per 4'"),
        ("Payment (log)", "'log'"),
        ("Payment (per 1,000)", "ratio"),
        ("monthly_payment (p.a.)", "'p.a.'"),
        ("Escalation (% per month)", "'per month'"),
        ("Term (years and months)", "'months'"),
    ],
)
def test_words_that_are_not_understood(header, word):
    with pytest.raises(jp.JaxpriceError, match=re.escape(word)):
        jp.Portfolio({"age": [65], header: [5]}, payment=7)


def test_a_column_like_a_payment_never_yields_to_the_default():
    members = {"age": [65], "Pension ID": [12], "Tranche pension": [5]}
    with pytest.raises(jp.JaxpriceError, match=r"Tranche pension.*columns"):
        jp.Portfolio(members, payment=7)
    assert jp.Portfolio(members, payment=7, columns={"payment": "Tranche pension"}).size == 5
    assert jp.Portfolio(members, payment=7, columns={"label": "Tranche pension"}).size == 7
    assert jp.Portfolio(members | {"payment": [3], "Monthly pension": [1]}).size == 3


def test_cells_and_columns(write):
    path = write("data", "x1,x2,x3,x4\n65,100,62,9000\n70,200,68,8000\n1,1,1,1\n")
    book = jp.Portfolio(path, cells="A1:D3", columns={"age": "A", "payment": "x2", "second_age": "C"})
    assert (book.size, book.members.lives_of(1)[1].age) == (300, 68)
    keys = {"kind": "annuity", "cells": "A1:D3", "columns": {"age": "A", "price": "D"}}
    assert list(jp.read_quotes(path, **keys).price) == list(quote_from({"file": path} | keys).price) == [9000, 8000]
    with pytest.raises(jp.JaxpriceError, match="no role 'paymnt'"):
        jp.Portfolio(path, columns={"paymnt": "B"})


@pytest.mark.parametrize(
    ("columns", "keys", "price", "size"),
    [
        ({"price per 1,000": 15_000}, {}, 15, 1),
        ({"payment": 2000, "Price (per £1,000 p.a.)": 15_000}, {}, 30_000, 2000),
        ({"Monthly income": 600, "Purchase price (£000)": 100}, {}, 100_000, 7200),
        ({"Monthly income per $1,000": 6}, {"price": 100_000}, 100_000, 7200),
        ({"Sum assured": 1000, "Monthly premium": 2}, {"kind": "insurance", "term": 10}, 24, 1000),
    ],
)
def test_quotes(columns, keys, price, size):
    market = jp.read_quotes({"age": [65]} | columns, **{"kind": "annuity"} | keys)
    assert (market.price[0], market.size[0]) == pytest.approx((price, size))


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"Guaranteed income": 600, "price": 9000}, "may hold the payment"),
        ({"monthly_payment": 600, "price per 100": 9000}, "not clear of what"),
        ({"Income per 1,000": 60, "price": 9000}, "that is not the price"),
    ],
)
def test_quotes_that_are_refused(columns, cause):
    with pytest.raises(jp.JaxpriceError, match=cause):
        jp.read_quotes({"age": [65]} | columns, kind="annuity")
