"""Which row is the header, and what its words mean."""

import pytest

from jaxprice.checking.errors import JaxpriceError
from jaxprice.reading.delimited import from_text
from jaxprice.reading.files import File
from jaxprice.reading.frames import check_understood
from jaxprice.reading.framing import frame_of
from jaxprice.reading.labels import labels_in
from jaxprice.reading.meanings import meanings_in
from jaxprice.reading.names import label_of, maturity_of


def framed(text):
    return frame_of(from_text(File("t.csv", text.encode())))


@pytest.mark.parametrize(
    "text",
    [
        "x,SIM,SIF\n99,3100,6200\n100,2050,4400\n101,1300,3000\n",
        "x,a,b,c\n0,2001,2002,2003\n1,2000,2001,2002\n2,1,1,1\n",
        "who,a,b,c\nAnn,7,1,9\nBob,10,20,30\nCy,1,1,1\n",
        "gender,x,2024,2025\nM,60,0.1,0.2\nM,61,0.1,0.2\nF,60,0.1,0.2\n",
        "Land,Jahre,2024,2025,2026\nAT,60,0.1,0.2,0.3\nAT,61,0.1,0.2,0.3\nAT,62,0.1,0.2,0.3\n",
        "term,2019,2024\n1,0.01,0.04\n2,0.01,0.04\n3,0.01,0.04\n",
    ],
)
def test_numbers_make_a_header_only_over_the_data(text):
    assert framed(text).lines.tolist() == [2, 3, 4]


def test_a_stacked_header_speaks_of_its_own_columns():
    frame = framed("Table 1\nAge,qx,,lx,\n,Male,Female,Male,Female\n,%,%,,\n60,1,0.5,100,100\n61,2,1,99,99.5\n")
    assert frame.caption == "Table 1"
    assert list(map(frame.heading, range(5))) == ["Age", "qx Male %", "qx Female %", "lx Male", "lx Female"]


def test_a_unit_does_not_run_on_to_the_next_column():
    frame = framed(",£000,\nage,payment,price\n60,1,20\n")
    assert [frame.heading(1), frame.heading(2), frame.caption] == ["£000 payment", "price", ""]


@pytest.mark.parametrize(
    ("label", "spellings"),
    [
        ((65, ""), ["65", "Y65", "65 Jahre", "65 years", "Age 65"]),
        ((0, ""), ["<1", "Y_LT1", "< 1 year", "Less than 1 year"]),
        ((20, "<"), ["<= 20", "≤ 20", "20 and under", "under 21"]),
        ((85, "+"), ["85+", "85 and over", "85 or more", "85 years or over", "Y_GE85", "≥85", "> 84", "85+ years"]),
        ((2023, "+"), ["2023+", "2023 and later"]),
        (None, ["1-4", "Y1-4", "65.5", "TOTAL", "<0", "6 months"]),
    ],
)
def test_labels(label, spellings):
    assert [label_of(spelling) for spelling in spellings] == [label for _ in spellings]


def test_a_rate_may_stand_for_all_younger_ages_but_a_count_may_not():
    assert labels_in(framed("age,qx\n<= 20,0.001\n21,0.002\n"), 0, "age").numbers.tolist() == [20, 21]
    with pytest.raises(JaxpriceError, match=r"group of ages.*`cells`"):
        labels_in(framed("age,deaths,exposure\n<= 20,900,2000000\n21,50,100000\n"), 0, "age")


def test_tenors():
    days = {"ON": 1, "o/n": 1, "1D": 1, "30 days": 30, "1W": 7, "2 weeks": 14, "1Y6M": 547.5, "3 Mo": 91.25}
    assert {tenor: 365 * maturity_of(tenor) for tenor in days} == pytest.approx(days)


@pytest.mark.parametrize(
    ("meaning", "texts"),
    [
        (("period", 12), ["Monthly pension", "pension_per_month", "MonthlyPension", "£ p.m.", "pension/month"]),
        (("period", 2), ["half-yearly", "Semi-annual"]),
        (("period", 13), ["four-weekly"]),
        (("multiple", 1e3), ["£000", "£'000s", "(000s)", "in thousands", "$k", "lives (x1000)"]),
        (("multiple", 1e6), ["£m", "EUR millions"]),
        (("multiple", 0.01), ["pence"]),
        (("ratio", 1e3), ["per 1,000", "per thousand", "‰", "1000qx", "qx x 1000"]),
        (("ratio", 1e5), ["per 100,000", "per 100 000", "per 100k"]),
        (("ratio", 1e4), ["bps", "basis points"]),
        (("transform", 0), ["log mx", "logit(q)", "ln_mx"]),
    ],
)
def test_words_that_change_a_number(meaning, texts):
    for text in texts:
        assert [(found.kind, found.value) for found in meanings_in(text)] == [meaning], text


@pytest.mark.parametrize("text", ["radix 100,000", "Radix 100 000", "Annuity 2000", "10:05 PM", "PMA92", "Mx 1x1"])
def test_words_that_change_nothing(text):
    assert meanings_in(text) == []


def test_a_word_is_understood_or_refused():
    frame = framed("age,payment p.a. (000s)\n,(monthly)\n60,1\n")
    check_understood(frame, 1, understood=["period", "multiple"], cures=[], otherwise="")
    with pytest.raises(JaxpriceError, match=r"says '000s'.*convert it"):
        check_understood(frame, 1, understood=["period"], cures=[], otherwise="convert it")
    with pytest.raises(JaxpriceError, match="says 'monthly'"):
        check_understood(frame, 1, understood=["multiple"], cures=[], otherwise="")
