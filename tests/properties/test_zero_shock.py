"""A shock of nothing changes nothing."""

import pytest

import jaxprice as jp
from features import QUICK, SCENARIOS_REFUSED, assert_within, by_contract, each_case, result_of


@pytest.mark.parametrize("recalibrate", [True, False], ids=["solved again", "held"])
@each_case(where=lambda case: case.principle not in SCENARIOS_REFUSED)
def test_a_scenario_that_moves_nothing(case, recalibrate):
    result = case.price(scenarios=jp.Scenarios(rate_shift=[0], mortality=[1], recalibrate=recalibrate))
    expected = by_contract(result_of(case).prices)
    for rows in (result.prices, result.scenarios):
        for figure in ("price", "best_estimate"):  # on the same paths
            assert_within(by_contract(rows)[figure], expected[figure], 1e-8 * abs(expected[figure]))


@each_case(where=lambda case: case in QUICK)
def test_a_lambda_of_zero_gives_the_best_estimate(case):
    best = by_contract(result_of(case).prices).best_estimate
    assert_within(by_contract(case.price(lam=0).prices).price, best, 1e-8 * best)
