"""A derivative, from `sensitivities` or through `pricing_function`, is a central difference on the same draws."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxprice as jp
from features import (
    FITTED,
    INDEX,
    ON_A_TABLE,
    ON_LC,
    PRINCIPLES,
    SCENARIOS_REFUSED,
    Case,
    assert_within,
    by_contract,
    each_case,
    fault,
    result_of,
)

STEPS = {"rate": 1e-4, "mortality": 2e-3, "drift": 0.01, "volatility": 0.02}


def slopes(case, move):
    rows = by_contract(result_of(case, sensitivities=True).prices)
    return rows.sensitivities.map(lambda found: found[move])


def prices(result):
    return by_contract(result.prices).price


def check_slope(case, slope, down, up, step):
    """A central difference is out by the square of its step. On paths, some also change their bin or their rank."""
    rows = by_contract(result_of(case).prices).loc[slope.index]
    change = (up - down)[slope.index]
    share = 1e-3 if case.family == INDEX else 1e-4  # the tail of a jump index is sharply curved
    assert_within(2 * step * slope, change, share * abs(change) + 1e-10 * abs(rows.price) + 0.5 * rows.stderr)


@functools.cache
def with_lambda_held(case, move):
    step = STEPS[move]
    keys = {"rate_shift": [-step, step]} if move == "rate" else {"mortality": [1 - step, 1 + step]}
    rows = case.price(scenarios=jp.Scenarios(recalibrate=False, **keys)).scenarios
    return [by_contract(scenario).price for _, scenario in rows.groupby(next(iter(keys)))]


@pytest.mark.parametrize("move", ["rate", "mortality"])
@each_case(where=lambda case: case.principle not in SCENARIOS_REFUSED)
def test_rate_and_mortality(case, move):
    check_slope(case, slopes(case, move), *with_lambda_held(case, move), STEPS[move])


@each_case(where=lambda case: case.quoted)
def test_each_quote(case):
    quoted = case.quoted_prices()
    for number, bump in enumerate(np.diag(1e-4 * quoted)):
        down, up = (case.price(quoted_prices=quoted + sign * bump) for sign in (-1, 1))
        slope = slopes(case, "quote").map(lambda by_quote, number=number: np.ravel(by_quote)[number])
        check_slope(case, slope, prices(down), prices(up), bump[number])
        if len(quoted) == 1:  # the same two runs are a difference in λ
            step = (up.calibration["lambda"][0] - down.calibration["lambda"][0]) / 2
            check_slope(case, slopes(case, "lambda"), prices(down), prices(up), step)


@each_case(where=lambda case: "lambda" in PRINCIPLES[case.principle].keys)
def test_a_given_lambda(case):
    lam, step = PRINCIPLES[case.principle].keys["lambda"], 1e-3
    down, up = (prices(case.price(lam=lam + sign * step)) for sign in (-1, 1))
    check_slope(case, slopes(case, "lambda"), down, up, step)


@pytest.mark.slow
@pytest.mark.parametrize(
    "mortality", ["sickness", pytest.param("lapses", marks=fault("the sensitivity to mortality moves lapses too"))]
)
def test_mortality_in_a_multi_state_model_is_its_deaths(mortality):
    case, step = Case(mortality, "best-estimate", "flat"), STEPS["mortality"]
    down, up = (prices(case.price(scale=1 + sign * step)) for sign in (-1, 1))
    check_slope(case, slopes(case, "mortality"), down, up, step)


@pytest.mark.parametrize("case", [ON_A_TABLE, pytest.param(ON_LC, marks=pytest.mark.slow)], ids=str)
def test_a_pricing_function_has_the_same_prices_and_derivatives(case, x64):
    function = jp.pricing_function(**case.arguments())
    moves = list(STEPS) if case.family == FITTED else ["rate", "mortality"]
    unmoved = {move: jnp.array(float(move != "rate")) for move in moves}
    lam = float(result_of(case).calibration["lambda"][0])

    def held(moved):
        return function(lam=lam, **moved)

    found, pull_back = jax.vjp(held, unmoved)
    expected = prices(result_of(case))
    assert_within(pd.Series(found, case.names), expected, 1e-8 * expected)
    (of_total,) = pull_back(1 / found)  # one backward pass, for the sum of the prices' relative changes
    for move in moves:
        step = STEPS[move]
        down, up = (pd.Series(held(unmoved | {move: unmoved[move] + sign * step}), case.names) for sign in (-1, 1))
        check_slope(case, slopes(case, move), down, up, step)
        relative = slopes(case, move) / expected
        assert_within(float(of_total[move]), relative.sum(), 1e-5 * relative.abs().sum())


@pytest.mark.slow
@pytest.mark.parametrize(
    "solved", [False, pytest.param(True, marks=fault("a solved λ is differentiated to first order only"))]
)
def test_a_second_derivative(solved, x64):
    contracts = [ON_A_TABLE.contract("pension")]
    function = jp.pricing_function(**ON_A_TABLE.arguments(lam=None if solved else 0.1) | {"contracts": contracts})

    def price(rate):
        return function(rate=rate)[0]

    step = 1e-4
    difference = float(price(step) - 2 * price(0.0) + price(-step)) / step**2
    assert_within(float(jax.hessian(price)(0.0)), difference, 1e-4 * abs(difference))


@functools.cache
def swap_on_lc():
    arguments = ON_LC.arguments(lam=0) | {"contracts": ON_LC.contract("swap"), "principle": None}
    return jp.pricing_function(**arguments), arguments["mortality"].summary()["drift"][0]


@pytest.mark.slow
@pytest.mark.parametrize("volatility", [1.0, pytest.param(0.5, marks=fault("drift_shift is scaled by volatility"))])
def test_a_shift_of_the_drift_moves_a_price_as_its_multiplier_does(volatility, x64):
    function, drift = swap_on_lc()

    def price(multiplier, shift):
        return float(function(drift=multiplier, drift_shift=jnp.array([shift]), volatility=volatility)[0])

    change = price(1.3, 0.0) - price(1.0, 0.0)
    assert_within(price(1.0, 0.3 * drift) - price(1.0, 0.0), change, 1e-5 * abs(change))
