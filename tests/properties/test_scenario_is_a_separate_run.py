"""A scenario's rows are what the deal gives when it is changed in the same way and run again."""

import functools

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import jaxprice as jp
from features import (
    FITTED,
    KNOWN,
    ON_A_TABLE,
    ON_LC,
    QUICK,
    SCENARIOS_REFUSED,
    Case,
    assert_within,
    by_contract,
    each_case,
    fault,
    result_of,
    sampling_error,
)

MOVES_LAPSES = "a shock to mortality moves lapses too"
FAULTS = {
    "on a table, a scenario scales −ln(1 − m) for an index of m, where `scale` multiplies m itself": (
        lambda case: ["survivor-bond"] if case.family == KNOWN else []
    ),
    MOVES_LAPSES: lambda case: case.names if case.mortality == "lapses" else [],
}


def check_same(case, scenario, separate, names):
    scenario, separate = by_contract(scenario).loc[names], by_contract(separate.prices).loc[names]
    assert_within(scenario.price, separate.price, sampling_error(separate, scenario))
    # A best estimate states no error. That of these Sobol points is about a thousandth of the sd.
    noise = 0.005 * separate.sd if case.family == FITTED else 0
    assert_within(scenario.best_estimate, separate.best_estimate, noise + sampling_error(separate, scenario))


@functools.cache
def under_lighter_mortality(case):
    return case.price(scenarios=jp.Scenarios(mortality=[0.98])).scenarios, case.price(scale=0.98)


@each_case(where=lambda case: case.principle not in SCENARIOS_REFUSED, faults=FAULTS)
def test_a_shock_to_mortality(case, names):
    # A longevity bond's strikes are set from the deal's own mortality, so in the separate run it is another bond.
    check_same(case, *under_lighter_mortality(case), [name for name in names if name != "longevity-bond"])


@pytest.mark.slow
@fault(MOVES_LAPSES)
def test_a_shock_to_mortality_leaves_lapses_alone():
    case = Case("lapses", "best-estimate", "flat")
    check_same(case, *under_lighter_mortality(case), case.names)


@each_case(where=lambda case: case.quoted and case.principle not in SCENARIOS_REFUSED)
def test_another_quote(case):
    prices = 1.002 * case.quoted_prices()
    scenario = by_contract(case.price(scenarios=jp.Scenarios(quote=[prices.tolist()])).scenarios)
    separate = by_contract(case.price(quoted_prices=prices).prices)
    for figure in ("price", "lambda"):  # on the same paths
        assert_within(scenario[figure], separate[figure], 1e-7 * abs(separate[figure]))


@each_case(where=lambda case: case in QUICK, faults=FAULTS)
@settings(max_examples=3, phases=[Phase.generate])
@given(rate=st.floats(0, 0.05), mortality=st.floats(0.9, 0.99))
def test_any_rate_and_mortality_with_lambda_held(case, names, rate, mortality):
    grid = jp.Scenarios(rate=[rate], mortality=[mortality], recalibrate=False)
    scenario = case.price(scenarios=grid).scenarios
    # The separate run is quoted at the scenario's price, so it must find the λ that was held.
    quoted_prices = by_contract(scenario).price[case.quoted]
    separate = case.price(scale=mortality, discount=rate, quoted_prices=quoted_prices)
    check_same(case, scenario, separate, names)
    found, held = separate.calibration, result_of(case).calibration
    assert_within(found["lambda"], held["lambda"], 4 * np.hypot(found.stderr, held.stderr) + 1e-9)


@pytest.mark.slow
@each_case(where=lambda case: case in QUICK, faults=FAULTS)
def test_a_grid_that_is_large_enough_to_be_solved_in_one_piece(case, names):
    rates = np.linspace(0.024, 0.026, 9 if case.family == FITTED else 101).tolist()
    rows = large_grid(case, tuple(rates))
    for rate, mortality in ((rates[0], 1.02), (rates[-1], 0.98)):
        scenario = rows[(rows.rate == rate) & (rows.mortality == mortality)]
        check_same(case, scenario, case.price(scale=mortality, discount=rate), names)


@functools.cache
def large_grid(case, rates):
    return case.price(scenarios=jp.Scenarios(rate=rates, mortality=[0.98, 1.02])).scenarios


@pytest.mark.slow
@fault("a scenario's best estimate is discounted with the principle's spread")
def test_a_spread_stays_out_of_the_best_estimate():
    deal = {"contracts": ON_A_TABLE.contract("pension"), "principle": jp.Principle("std", 0.2, spread=0.004)}
    scenario = ON_A_TABLE.price(lam=0.2, scenarios=jp.Scenarios(rate=[0.04]), **deal).scenarios
    check_same(ON_A_TABLE, scenario, ON_A_TABLE.price(lam=0.2, discount=0.04, **deal), ["pension"])


@pytest.mark.slow
@fault("a book's individual risk keeps the size that it has at the deal's own rate")
def test_a_rate_moves_the_loading_for_individual_risk():
    deal = {"contracts": ON_LC.contract("book", individual=True), "lam": 0.4}
    scenario = ON_LC.price(scenarios=jp.Scenarios(rate=[0.06]), **deal).scenarios
    check_same(ON_LC, scenario, ON_LC.price(discount=0.06, **deal), ["book"])
