"""Curves whose terms are dates or codes, or that stand beside row numbers."""

import datetime

import numpy as np
import pytest

import jaxprice as jp

TERMS = np.array([1, 2, 5])
FACTORS = np.array([1.031, 1.032, 1.034]) ** -TERMS
YEARLY = {"per": 100, "compounding": "yearly"}
PILLARS = "Maturity date,Zero rate (%)\n2026-12-31,3.1\n2027-12-31,3.2\n2030-12-31,3.4\n"

FILES = {
    "R's row numbers": ('"","maturity_years","rate"\n"1",1,0.031\n"2",2,0.032\n"3",5,0.034\n', {}),
    "terms as the labels of rows": (",rate\n1,0.031\n2,0.032\n5,0.034\n", {}),
    "codes across": ("TIME_PERIOD,YC.4F.SR_1Y,YC.4F.SR_2Y,YC.4F.SR_5Y\n2025-03-04,3.1,3.2,3.4\n", YEARLY),
    "hundredths of years": ("Date,ZC025YR,ZC100YR,ZC200YR,ZC500YR\n2025-03-04,3,3.1,3.2,3.4\n", YEARLY),
    "tenors in Dutch": ("Looptijd,Rente (%)\n12 maanden,3.1\n2 jaar,3.2\n5 jaar,3.4\n", {}),
    "the date last, with points": ("SR_1Y,SR_2Y,SR_5Y,Date\n3.1,3.2,3.4,14.03.2025\n", YEARLY),
    "pillars with points": (PILLARS.replace("2026-12-31", "31.12.2026"), {"date": "2025-12-31"}),
    "pillars with names of months": (
        "Maturity,Zero rate (%)\n31 Dec 2026,3.1\n31 Dec 2027,3.2\n31 Dec 2030,3.4\n",
        {"date": "2025-12-31"},
    ),
    "codes down": ("series,value\nSR_12M,3.1\nSR_2Y,3.2\nSR_5Y,3.4\n", YEARLY),
    "one of two series": (
        "Date,BETA0,SVENF01,SVENF02,SVENY01,SVENY02,SVENY05\n2025-03-04,9,4,4,3.1,3.2,3.4\n",
        YEARLY | {"column": "SVENY"},
    ),
    "rows of months": ("Month,1Y,2Y,5Y\nMar-23,4,4,4\nApr-23,3.1,3.2,3.4\n", {"per": 100, "date": "2023-04-30"}),
    "pillars from `date`": (PILLARS, {"date": "2025-12-31"}),
    "pillars from the file's date": (
        "Date,Maturity,Zero rate (%)\n" + "".join(f"2025-12-31,{row}\n" for row in PILLARS.split()[4:]),
        {},
    ),
    "`values` for a term": ("term,rate\nOne,0.031\n2Y,0.032\n5Y,0.034\n", {"values": {"term": {"One": "1Y"}}}),
    "rates without a date": (
        ",Implied inflation spot curve\nyears:,1,2,5\n,,3.9,3.8\n2025-03-04,3.1,3.2,3.4\n",
        YEARLY,
    ),
}


@pytest.mark.parametrize(("text", "keys"), FILES.values(), ids=FILES)
def test_the_curve_is_read(write, text, keys):
    assert jp.Curve(write("c.csv", text), **keys).factors(TERMS) == pytest.approx(FACTORS)


@pytest.mark.parametrize("key", ["discount", "inflation"])
def test_pillars_count_from_the_valuation_date(write, key):
    file = write("c.csv", PILLARS.replace("2030-12-31", "2030-06-30"))
    dated = jp.Curve(file)
    file.unlink()  # what was read is kept
    last = (datetime.date(2030, 6, 30) - datetime.date(2025, 12, 31)).days / 365.25
    typed = jp.Curve({1: 0.031, 2: 0.032, last: 0.034})

    def price(curve, **date):
        discount = curve if key == "discount" else jp.FlatRate(rate=0.04, inflation=curve)
        annuity = jp.Annuity(age=65, term=5, indexed=key == "inflation")
        return jp.price(annuity, mortality=jp.LifeTable("soa:887"), discount=discount, **date).prices.price[0]

    assert price(dated, valuation_date="2025-12-31") == pytest.approx(price(typed), rel=1e-12)
    with pytest.raises(jp.JaxpriceError, match="no date to count from"):
        price(dated)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Date,DGS1MO,DGS1,DGS10\n2025-03-04,4.3,4.1,4.2\n", r'by codes.*quoted = "par"'),
        (",T,zc\n0,0.5,0.03\n1,1,0.031\n2,5,0.032\n", None),
        (",Laufzeit,zc\n1,0.5,0.03\n2,1,0.031\n3,5,0.032\n", r'no column of terms.*term = "Laufzeit"'),
    ],
)
def test_row_numbers_and_codes_are_not_guessed_at(write, text, cause):
    if cause is None:
        assert jp.Curve(write("c.csv", text)).factors(5) == pytest.approx(1.032**-5)
    else:
        with pytest.raises(jp.JaxpriceError, match=cause):
            jp.Curve(write("c.csv", text))


@pytest.mark.parametrize(
    ("compounding", "factors"), [("yearly", FACTORS), ("continuous", np.exp(-TERMS * [0.031, 0.032, 0.034]))]
)
def test_factors_beside_zero_rates_check_their_compounding(compounding, factors):
    columns = {"term": TERMS, "Zero rate (%)": [3.1, 3.2, 3.4], "Discount factor": factors.round(6)}
    if compounding == "yearly":
        assert jp.Curve(columns, column="B").factors(TERMS) == pytest.approx(FACTORS)
    else:
        with pytest.raises(jp.JaxpriceError, match='reads with `compounding = "continuous"`'):
            jp.Curve(columns, column="B")


def test_the_bank_of_englands_implied_forward_rates_are_continuous_and_in_per_cent(write):
    text = ',"UK instantaneous implied forward real rates, short end"\nmonths:,1,12,24\n2025-03-04,1.5,1.5,1.5\n'
    assert jp.Curve(write("c.csv", text)).factors(2) == pytest.approx(np.exp(-0.03))
