"""Laws that are fitted without years or without exposures, and laws that fall with age."""

import numpy as np
import pytest

import jaxprice as jp

AGES = np.arange(60, 91)
GOMPERTZ = 3e-5 * 1.1**AGES * 0.1 / np.log(1.1)
"""The integral of 3e-5 · 1.1ˣ over each year of age."""


def fitted(law, **columns):
    return jp.fit(jp.read_mortality({"age": AGES, **columns}), law)


@pytest.mark.parametrize(
    "columns",
    [
        {"deaths": 5000 * GOMPERTZ, "exposure": np.full(len(AGES), 5000)},
        {"mx": GOMPERTZ},
        {"qx": np.append(1 - np.exp(-GOMPERTZ[:-1]), 1)},
        {"lx": np.exp(GOMPERTZ - np.cumsum(GOMPERTZ))},
    ],
    ids=["deaths", "m", "q that ends in 1", "l"],
)
def test_a_law_needs_no_years(columns):
    law = fitted("gompertz", **columns)
    assert (law.b, law.c) == pytest.approx((3e-5, 1.1), rel=1e-6)


def test_makeham_from_rates():
    law = fitted("makeham", mx=0.002 + GOMPERTZ)
    assert (law.a, law.b, law.c) == pytest.approx((0.002, 3e-5, 1.1), rel=1e-6)


def test_rates_alone_give_the_regression_of_their_logs():
    rates = GOMPERTZ * np.exp(np.random.default_rng(0).normal(0, 0.05, len(AGES)))
    (slope, _), covariance = np.polyfit(AGES, np.log(rates), 1, cov=True)
    law = fitted("gompertz", mx=rates)
    summary = law.summary()
    assert law.c == pytest.approx(np.exp(slope))
    assert summary["stderr"]["c"] == pytest.approx(law.c * np.sqrt(covariance[0, 0]))
    assert summary["likelihood"] == "least-squares"
    assert not {"loglik", "aic", "bic"} & set(summary)
    assert "least squares on the log rates of ages 60-90" in law.describe()


def test_a_law_far_from_its_rates_is_warned_of():
    with pytest.warns(jp.JaxpriceWarning, match=r"fits the rates badly.*\[law\]"):
        fitted("gompertz", mx=np.where(AGES < 65, 0.05, GOMPERTZ))


def test_other_models_need_years():
    with pytest.raises(jp.JaxpriceError, match="no column of years"):
        fitted("lc", mx=GOMPERTZ)


def test_an_exponent_given_for_the_base():
    (note,) = jp.Gompertz(b=3e-5, c=0.1).notes
    assert "1.105171" in note
    assert note.endswith("[law]")
    assert not jp.Makeham(a=0.01, b=0, c=0.5).notes


@pytest.mark.parametrize(
    ("to", "c", "warned"), [("well", 0.97, False), ("lapsed", 0.97, False), ("dead", 0.97, True), ("well", 0.1, True)]
)
def test_only_some_transitions_may_fall_with_age(to, c, warned):
    moves = {("well", "ill"): 0.01, ("ill", to): jp.Gompertz(b=0.5, c=c)}
    assert bool(jp.MultiState(["well", "ill", "lapsed", "dead"], moves).notes) == warned
