"""A curve is what its header, its title, its sheet's name or its keys say."""

import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxprice as jp
from jaxprice.discount.reading import CurveSource
from samples import workbook

RATES = "1,0.02\n2,0.03\n3,0.04\n"
PER_CENT = "1,2\n2,3\n3,4\n"
FACTORS = "1,0.98\n2,0.95\n3,0.91\n"
SIDE_BY_SIDE = "Spot and forward rates\nterm,spot,forward\n1,0.02,0.02\n2,0.03,0.04\n"


def first_line(value):
    return value.splitlines()[0] if isinstance(value, str) else ""


@pytest.mark.parametrize(
    ("content", "keys", "what", "unit"),
    [
        ("term,rate\n" + RATES, {}, "zero", "fractions, compounded yearly"),
        ("term,ForwardRate\n" + RATES, {}, "forward", "fractions"),
        ("term,1y fwd\n" + RATES, {}, "forward", "fractions"),
        ("Forward rates, per cent\n\nterm,rate\n" + PER_CENT, {}, "forward", "per cent"),
        ("term,forward\n" + RATES, {"quoted": "zero"}, "zero", "fractions"),
        ("type,term,rate\nspot,1,0.01\nforward,1,0.02\n", {"where": {"type": "forward"}}, "forward", "fractions"),
        ("term,DF\n" + FACTORS, {}, "discount factors", "fractions"),
        ("Zero curve (%)\nterm,discount factor\n" + FACTORS, {}, "discount factors", "fractions"),
        ("term,value\n1,98\n2,95\n", {"quoted": "factor", "per": 100}, "discount factors", "per cent"),
        ("term,swap rate\n" + RATES, {"coupons": 4}, "par yields with 4", "fractions"),
        ("term,par yield (annual coupons)\n" + RATES, {}, "par yields with 1", "fractions"),
        ("Swap curve\nterm,spot rate\n" + RATES, {}, "zero", "fractions"),
        ("term,zero-coupon swap rate\n" + RATES, {}, "zero", "fractions"),
        ("Zero rates from par yields\nterm,rate\n" + RATES, {}, "zero", "fractions"),
        ("Ultimate forward rate 3.3%\nterm,rate\n" + RATES, {}, "zero", "fractions"),
        ("Monthly curve (cont.)\nterm,annual rate\n" + RATES, {}, "zero", "fractions, compounded yearly"),
        ("Spot rates\nDate,1 Yr,2 Yr\n2025-06-30,2,3\n", {}, "zero", "per cent"),
        ("Date,1 Yr,2 Yr\n2025-06-30,2,3\n", {}, "par yields with 2", "per cent"),
        ("Date,5 Yr,7 Yr\n2021-06-30,-1.6,-1.3\n", {}, "par yields with 2", "per cent"),
        ("Discount factors for the scheme (£m)\nterm,rate\n" + RATES, {}, "zero", "fractions"),
        ("term,zero (continuous)\n" + RATES, {}, "zero", "fractions, compounded continuously"),
        ("term,zero (continuous)\n" + RATES, {"compounding": "yearly"}, "zero", "fractions, compounded yearly"),
        ("term,semi-annual spot\n" + RATES, {}, "zero", "fractions, compounded half-yearly"),
        ("Compounded monthly\nterm,rate\n" + RATES, {}, "zero", "fractions, compounded monthly"),
        ("term,rate (bp)\n1,200\n2,300\n", {}, "zero", "basis points"),
        ("term,gilts + 50bp\n" + RATES, {}, "zero", "fractions"),
        ("term,rate (%)\n1,2%\n2,3%\n", {"per": 100}, "zero", "per cent"),
        ("term,rate (%)\n1,0.97\n2,0.94\n3,0.91\n", {}, "zero", "per cent"),
        (SIDE_BY_SIDE, {"column": "forward"}, "forward", "fractions"),
        (SIDE_BY_SIDE, {"columns": {"rate": "B"}}, "zero", "fractions"),
        (SIDE_BY_SIDE, {"quoted": "forward"}, "forward", "fractions"),
    ],
    ids=first_line,
)
def test_what_is_read(write, content, keys, what, unit):
    read = CurveSource(curve=write("curve", content), **keys).read().read
    assert read.what.startswith(what)
    assert read.unit.startswith(unit)


@pytest.mark.parametrize(
    ("content", "keys", "cause"),
    [
        ("term,swap rate\n" + RATES, {}, "'swap'.*`coupons = "),
        ("term,OIS\n" + RATES, {}, "'ois'.*`coupons = "),
        ("term,zero rate\n" + RATES, {"coupons": 1}, "remove `coupons`"),
        ("term,par\n" + RATES, {"compounding": "continuous"}, "remove `compounding`"),
        ("term,forward swap rate\n" + RATES, {}, "both.*`quoted = "),
        ("Forward curve\nterm,spot\n" + RATES, {}, "both.*`quoted = "),
        ("Spot and forward rates\nterm,rate\n" + RATES, {}, "both.*`quoted = "),
        (SIDE_BY_SIDE, {}, "`column = "),
        ("term,redemption yield\n" + RATES, {}, "'redemption yield'.*`quoted = "),
        ("term,value\n" + FACTORS, {}, "discount factors.*`quoted = "),
        ("term,value\n" + FACTORS, {"per": 100}, "discount factors.*`quoted = "),
        ("term,value\n1,98%\n2,95%\n3,91%\n", {}, "discount factors.*`quoted = "),
        ("Date,1 Yr,2 Yr,3 Yr\n2025-06-30,0.98,0.95,0.91\n", {}, "discount factors.*`quoted = "),
        ("term,discount factor\n" + RATES, {}, "no discount factor"),
        ("term,accumulation factor\n1,1.02\n2,1.05\n3,1.09\n", {}, "`quoted = "),
        ("term,forward\n0,0.01\n" + RATES, {}, "term 0"),
        ("term,1y forward\n1,0.02\n5,0.03\n", {}, "'1y' forward rates"),
        ("term,forward\n5,0.02\n6,0.03\n", {}, "first.*5 years.*`quoted = "),
        ("Forward rates\n1Y,2Y,3Y\n0.02,,0.03\n", {}, "column '2Y'.*missing"),
        ("term,instantaneous forward\n" + RATES, {}, "instantaneous.*`quoted = "),
        ("term,instantaneous forward\n" + RATES, {"quoted": "forward"}, "instantaneous.*`quoted = "),
        ("term,monthly rate\n" + RATES, {}, "'monthly'.*`compounding = "),
        ("term,simple rate\n" + RATES, {}, "'simple'.*`compounding = "),
        ("Semi-annual report\nterm,rate\n" + RATES, {}, "'semi annual'.*`compounding = "),
        ("term,log rate\n" + RATES, {}, "'log rate'.*`compounding = "),
        ("term,rate (000s)\n" + RATES, {}, "'000s'.*`per = "),
        ("term,rate\n" + RATES + "These are forward rates\n", {}, "note.*'forward'.*`quoted = "),
        ("term,rate\n" + RATES + "Continuously compounded\n", {}, "note.*`compounding = "),
        ("term,yield\n1,-0.13\n2,0.03\n", {}, "-0.13, and may be in per cent"),
        ("term,rate (%)\n1,250\n2,300\n", {}, "250|300% a year"),
        ("1Y,2Y,5Y\n2%,3%,4\n", {}, "column '5Y'.*percent sign"),
        ("1Y,2Y,5ish\n0.02,0.03,0.04\n", {}, "'5ish' is not a term"),
        ("1Y,2Y\n0.02,0.03\n", {"column": "2Y"}, "remove `column`"),
        ("term,rate\n1Y,0.02\nlong,0.03\n3Y,0.04\n", {}, "line 3.*not a tenor"),
        ("term,rate\n" + RATES, {"columns": {"age": "A"}}, "no role 'age'"),
    ],
    ids=first_line,
)
def test_what_is_refused(write, content, keys, cause):
    with pytest.raises(jp.JaxpriceError, match=cause):
        CurveSource(curve=write("curve", content), **keys).read()


@pytest.mark.parametrize(
    ("content", "keys", "terms"),
    [
        ("tenor,rate\nON,0.02\n2W,0.03\n1Y,0.04\n", {}, [1 / 365, 14 / 365, 1]),
        ("1D,2W,1Y\n0.02,0.03,0.04\n", {}, [1 / 365, 14 / 365, 1]),
        ("day,rate\n73,0.02\n365,0.03\n730,0.04\n", {}, [0.2, 1, 2]),
        ("maturity_months,rate\n6,0.02\n12,0.03\n24,0.04\n", {}, [0.5, 1, 2]),
        ("Terms in months\nterm,rate\n6,0.02\n12,0.03\n24,0.04\n", {}, [0.5, 1, 2]),
        ("months,years,rate\n6,0.5,0.02\n12,1,0.03\n24,2,0.04\n", {}, [0.5, 1, 2]),
        ("date,0.5,1,10\n2025-06-30,0.02,0.03,0.04\n", {}, [0.5, 1, 10]),
        ("Maturity in months\n,1,12,60\n30/06/2025,0.02,0.03,0.04\n", {}, [1 / 12, 1, 5]),
        ("term,rate\n0,\n" + RATES, {}, [1, 2, 3]),
        ("n,i,j\n1,0,0.02\n2,0,0.03\n3,0,0.04\n", {"columns": {"term": "n", "rate": "C"}}, [1, 2, 3]),
        ("9,9\n" + RATES + "9,9\n", {"cells": "A2:B4", "columns": {"term": "A", "rate": "B"}}, [1, 2, 3]),
    ],
    ids=first_line,
)
def test_terms(write, content, keys, terms):
    points = CurveSource(curve=write("curve", content), **keys).read()
    np.testing.assert_allclose([points.terms, points.rates], [terms, [0.02, 0.03, 0.04]])


def test_a_sheet_name_counts(write):
    book = write("curve", workbook([["term", "rate"], [1, 0.02], [2, 0.04]], title="Forwards"))
    assert jp.Curve(book).factors([2]) == pytest.approx([1 / 1.02 / 1.04])


def bank_of_england(title, terms, rates):
    rows = [[None, title], ["Maturity"], ["years:", *terms], ["#VALUE!"]]
    return workbook([*rows, [datetime.date(2025, 1, 2), *rates], [datetime.date(2025, 1, 3), *[9] * len(rates)]])


def test_the_bank_of_england_quotes_continuous_rates_in_per_cent(write):
    book = write("spot", bank_of_england("UK nominal spot curve", [0.5, 1, 1.5, 2], [None, 3, 3.5, 4]))
    assert jp.Curve(book, date="2025-01-02").factors([1, 2]) == pytest.approx(np.exp([-0.03, -0.08]))


def test_instantaneous_forwards_are_integrated(write):
    terms = np.array([0.25, 0.5, 0.75, 1])
    book = write("forward", bank_of_england("UK instantaneous nominal forward curve", terms, 2 + 4 * terms))
    integral = 0.03 * 0.25 + 0.02 * (terms - 0.25) + 0.02 * (terms**2 - 0.25**2)
    assert jp.Curve(book, date="2025-01-02").factors(terms) == pytest.approx(np.exp(-integral))


def test_a_forward_rate_holds_through_its_period():
    found = jp.Curve({2: 0.01, 5: 0.04}, quoted="forward").factors([0, 1, 3, 5])
    assert found == pytest.approx([1, 1 / 1.01, 1.01**-2 / 1.04, 1.01**-2 * 1.04**-3])


def test_compounding():
    assert jp.Curve({2: 0.04}, compounding="quarterly").factors([2]) == pytest.approx([1.01**-8])


def test_a_par_yield_before_the_first_coupon_is_a_zero_yield():
    curve = jp.Curve({"3M": 0.01, 0.5: 0.04, 1: 0.04}, quoted="par")
    assert curve.factors([0.25, 0.5, 1]) == pytest.approx([1.005**-0.5, 1 / 1.02, 1.02**-2])


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.lists(st.floats(-0.01, 0.1), min_size=4, max_size=4))
def test_every_way_to_quote_a_curve_gives_its_factors(forwards):
    terms = np.arange(1.0, 5)
    factors = 1 / np.cumprod(1 + np.array(forwards))
    quotes = [
        (forwards, {"quoted": "forward"}),
        (factors, {"quoted": "factor"}),
        (factors ** (-1 / terms) - 1, {"quoted": "zero"}),
        ((1 - factors) / np.cumsum(factors), {"quoted": "par", "coupons": 1}),
    ]
    for numbers, keys in quotes:
        assert jp.Curve(dict(zip(terms, numbers, strict=True)), **keys).factors(terms) == pytest.approx(factors)
