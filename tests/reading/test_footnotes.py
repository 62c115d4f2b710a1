"""Words under a table, or over it, that change what its numbers mean."""

import numpy as np
import pytest

import jaxprice as jp

COUNTS = "Year,Age,Deaths,Exposure\n2000,60,10,105\n2000,61,20,110\n2001,60,10,105\n2001,61,20,110\n\n"
RATES = "Age,qx\n60,0.1\n61,0.2\n62,1\n\n"


@pytest.mark.parametrize("note", ["Note: exposures are initial", "Exposure is the initial exposed to risk"])
def test_initial_exposures(write, note):
    np.testing.assert_array_equal(jp.read_mortality(write("data.csv", COUNTS + note)).exposure, 100)


def test_a_unit_in_a_note_is_named(write):
    with pytest.raises(jp.JaxpriceError, match=r"thousands.*counted_in"):
        jp.read_mortality(write("data.csv", COUNTS + "Note: exposures are in thousands"))
    with pytest.raises(jp.JaxpriceError, match=r"note under the table says '%'"):
        jp.LifeTable(write("table.csv", RATES + "Rates to be multiplied by 95%"))
    assert jp.LifeTable(write("table.csv", RATES + "Covers 95% of members")).survival(60, 2) == pytest.approx(0.72)


@pytest.mark.parametrize(
    ("head", "factor"),
    [
        ("Term,Spot rate (NACC)", np.exp(-0.08)),
        ("Term,Spot rate NACQ", 1.01**-8),
        ("Term,Zero rate (s.a.)", 1.02**-4),
        ("Rate type,Par\nCoupon frequency,Annual\n\nTerm,Rate", 1.04**-2),
    ],
)
def test_conventions_of_curves(write, head, factor):
    assert jp.Curve(write("curve.csv", f"{head}\n1,0.04\n2,0.04\n")).factors(2) == pytest.approx(factor, rel=1e-12)


def test_one_curve_across(write):
    assert jp.Curve(write("curve.csv", "Term,1,2,3\nRate,0.02,0.03,0.04\n")).factors(2) == pytest.approx(1.03**-2)
