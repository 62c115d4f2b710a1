"""Mortality that cannot be made, and questions that it cannot answer."""

from dataclasses import replace

import pytest

import jaxprice as jp

SHORT = {"age": [60, 61, 62], "qx": [0.1, 0.9, 1]}
YEARS = {"base_year": 2000, "start_year": 2020}


@pytest.mark.parametrize(
    ("model", "keys", "cause"),
    [
        ("lc", {"closure": {"age": 85}}, "below the last fitted age"),
        ("lc", {"exclude_years": [2020]}, "2020, which is not among the fitted years"),
        ("lc", {"resampling": "residual"}, "set bootstrap"),
        ("lc", {"pivot_age": 110}, "pivot_age is for m8"),
        ("lc", {"regimes": {"drift": [1, 2], "transition": [[1, 0], [0, 1]], "start": 2}}, "a state from 0 to 1"),
        (["lc", "lc"], {}, "each with a name of its own"),
        (jp.AgePeriodCohort(period=[[1, 2]]), {}, "30 finite numbers"),
        (jp.AgePeriodCohort(period=["one"], constraints=[{"term": "b"}]), {}, "which is not estimated"),
        (
            jp.AgePeriodCohort(period=["one"], constraints=[{"term": "k"}, {"term": "k", "total": 1}]),
            {},
            "contradict each other",
        ),
    ],
)
def test_options_of_a_fit(dk, model, keys, cause):
    with pytest.raises(jp.JaxpriceError, match=cause):
        jp.fit(dk, model, **keys)


def test_data_that_cannot_carry_a_fit(dk):
    rates, none_at_60, too_many = replace(dk, deaths=None, exposure=None), dk.deaths.copy(), dk.deaths.copy()
    none_at_60[0, -1], too_many[-1, 0] = 0, 3 * dk.exposure[-1, 0]
    for data, model, keys, cause in (
        (rates, "lc", {"likelihood": "poisson"}, "poisson likelihood needs exposures"),
        (rates, "lc", {"bootstrap": 10, "resampling": "poisson"}, "no deaths to draw"),
        (replace(dk, deaths=dk.deaths[::-1], exposure=dk.exposure[::-1]), "gompertz", {}, "no mortality that rises"),
        (replace(dk, deaths=too_many), "cbd", {"likelihood": "binomial"}, "age 89 in 1974 has more deaths than"),
        (replace(dk, deaths=none_at_60, rates=none_at_60 / dk.exposure), "lc", {"jump_off": "actual"}, "no rate to"),
        (jp.read_mortality("dk", ages=(60, 60)), "lc", {}, "so few ages or years"),
        (jp.read_index("us-index", years=(2000, 2005)), "jump", {}, "needs 15 years or more"),
    ):
        with pytest.raises(jp.JaxpriceError, match=cause):
            jp.fit(data, model, **keys)


def test_a_model_that_cannot_be_fitted_is_named_in_the_comparison(dk):
    deaths = dk.deaths.copy()
    deaths[0, -1] = 0
    rows = jp.fit(replace(dk, deaths=deaths), ["lc", "m7"]).comparison()
    assert rows.converged.tolist() == [True, False]
    assert "cohort born in 1952 has no deaths" in rows.error[1]


def test_diagnostics(lc):
    with pytest.raises(jp.JaxpriceError, match="from 1975 to 2012"):
        lc.backtest(1950)
    with pytest.raises(jp.JaxpriceError, match="between 0 and 1"):
        lc.parameters(95)


def test_a_life_needs_a_model_of_its_own(dk, lc):
    men = jp.fit(jp.read_mortality("dk", sex="male", ages=(60, 89)), "lc")
    for model, keys, cause in (
        (men, {"sex": "female"}, "fitted to male lives"),
        (jp.Populations(lc, men=men), {"population": "us"}, "no population 'us'; the mortality has men"),
        (jp.fit(dk, ["lc", "cbd"]), {}, "priced through a bootstrap"),
    ):
        with pytest.raises(jp.JaxpriceError, match=cause):
            jp.price(jp.Annuity(age=65, **keys), mortality=model, discount=0.03)


def test_populations(dk, lc):
    for models, named, cause in (
        ([dk], {}, "fit each first"),
        ([lc, lc], {}, "one model for each sex"),
        (lc, {"later": jp.fit(dk, "lc", start_year=2020)}, "need the same `start_year`"),
    ):
        with pytest.raises(jp.JaxpriceError, match=cause):
            jp.Populations(models, **named)


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda: jp.LifeTable(SHORT, improvement=0.01), "go together"),
        (lambda: jp.LifeTable(SHORT, improvement=-0.1, **YEARS).survival(60, 1), "takes q above 1 at age 61"),
        (lambda: jp.LifeTable(SHORT, improvement="soa:887", **YEARS), "not an improvement scale"),
        (lambda: jp.LifeTable({"smoker": "soa:887"}), "should be one source"),
        (lambda: jp.LifeTable({"age": [60, 61], "qx": [0, 0.1]}, closure={}).survival(60, 1), "two last rates above 0"),
        (lambda: jp.LifeTable("soa:1152").survival(110, 1), "outside the select ages"),
        (lambda: jp.LifeTable(SHORT).survival(60, -1), "from 0 to 1000"),
        (lambda: jp.LifeTable(SHORT).to_frame(60.5), "starts at a whole age"),
        (lambda: jp.LifeTable(SHORT).to_frame(60, principle=jp.Principle("std", 1)), "only a distortion"),
        (lambda: jp.LifeTable(SHORT).to_frame(60, principle=jp.Wang()), "needs a λ"),
    ],
)
def test_tables(ask, cause):
    with pytest.raises(jp.JaxpriceError, match=cause):
        ask()


@pytest.mark.parametrize(
    ("moves", "cause"),
    [
        ({}, "at least one transition"),
        ({("alive", "alive"): 0.1}, "goes nowhere"),
        ({("alive", "dead"): lambda age, time: 60 - age}, "from alive to dead is negative"),
    ],
)
def test_states(moves, cause):
    with pytest.raises(jp.JaxpriceError, match=cause):
        jp.MultiState(["alive", "dead"], moves).probabilities(60, 10, state="alive")
