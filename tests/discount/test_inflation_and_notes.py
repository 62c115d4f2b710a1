"""The growth of indexed payments, and what a discount has to say about a contract."""

import numpy as np
import pytest

import jaxprice as jp

YEARS = np.arange(1.0, 61)
MODEL = {"rate": 0.03, "mean": 0.02, "reversion": 0.1, "volatility": 0.01}


def test_an_indexed_payment_grows_by_the_mean_of_the_index():
    fading = (1 - np.exp(-0.1 * YEARS)) / 0.1
    mean = 0.02 * YEARS + 0.01 * fading
    variance = 0.01**2 / 0.1**2 * (YEARS - fading - 0.1 * fading**2 / 2)
    discount = jp.FlatRate(rate=0.04, inflation=jp.Vasicek(**MODEL))
    np.testing.assert_allclose(discount.discounting(YEARS, True).indexation, mean + variance / 2, rtol=1e-10)


def test_lognormal_inflation_has_no_mean_index():
    discount = jp.FlatRate(rate=0.04, inflation=jp.BlackKarasinski(**MODEL))
    assert not discount.discounting(YEARS, False).indexation.any()
    with pytest.raises(jp.JaxpriceError, match=r"inflation: .*infinite.*vasicek"):
        discount.discounting(YEARS, True)


def test_inflation_from_a_column_of_a_file(write):
    file = write("curves", "term,nominal,RPI\n1,0.04,0.02\n2,0.04,0.03\n")
    discount = jp.Curve(file, column="nominal", inflation={"file": file, "column": "RPI"})
    assert np.exp(discount.discounting(YEARS[:2], True).indexation) == pytest.approx([1.02, 1.03**2])
    assert [read.what.split(",")[0] for read in discount.reads] == ["inflation", "zero rates"]


def test_factors_that_rise_are_noted_only_where_payments_fall():
    rates = jp.Vasicek(rate=0.03, mean=0.03, reversion=0.02, volatility=0.01)
    (note,) = rates.notes_for(YEARS, np.ones(60))
    # The forward rate is 0.03 − (σ·B)²/2, which is zero at 33.6 years.
    assert "at 33." in note
    assert note.endswith("[discount]")
    assert rates.notes_for(YEARS, 1.0 * (YEARS <= 30)) == []
    assert jp.Vasicek(**MODEL).notes_for(YEARS, np.ones(60)) == []
    assert jp.Vasicek(**{**MODEL, "rate": -0.005}).notes_for(YEARS, np.ones(60)) == []


def test_a_value_past_the_last_term_is_noted():
    short, signs = jp.Curve({1: 0.02, 30: 0.03}), (-1) ** YEARS
    (note,) = short.notes_for(YEARS, signs)
    assert note.startswith("50% of the value")
    assert note.endswith("[short-curve]")
    assert jp.Curve({1: 0.02, 50: 0.03}).notes_for(YEARS, signs) == []
    assert short.notes_for(YEARS, np.zeros(60)) == []
    assert short.notes_for(np.array([1, 40, 40]), np.array([1, 5, -4.9])) == []
    discount = jp.FlatRate(rate=0.04, inflation=short)
    assert discount.notes_for(YEARS, signs) == []
    assert "`inflation`" in discount.notes_for(YEARS, signs, indexed=True)[0]
