"""A book is worth the sum of its members, under any shock and any measure."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxprice as jp
from features import (
    FITTED,
    MEMBERS,
    PRINCIPLES,
    QUICK,
    SCENARIOS_REFUSED,
    assert_within,
    by_contract,
    each_case,
    fault,
    result_of,
)

ON_A_TABLE, ON_LC = (case._replace(group="book") for case in QUICK)

ALONE = ["annuity", "impaired"]
"""The book's members, as contracts of their own."""

GRID_ERROR, GRID_ERROR_WITH_COHORTS = 0.003, 0.0075
"""On paths a grid of lives carries the book. docs/methods.md states its error as these shares of the trend's sd."""

FAR_FROM_CENTRE = "a book is expanded around the unshocked central rates, and drifts from its members far from them"


def check_sum(case, rows):
    rows = by_contract(rows)
    members = rows.loc[ALONE]
    tolerance = 1e-9 * members.best_estimate.sum()
    if case.family == FITTED:
        result = result_of(case)
        share = GRID_ERROR_WITH_COHORTS if "g" in result.fit.get("estimates", {}) else GRID_ERROR
        tolerance += share * by_contract(result.prices).sd[ALONE].sum()
    for figure in ["best_estimate", *["price"] * (case.family in PRINCIPLES[case.principle].additive)]:
        assert_within(rows[figure][["book", "book-swap"]], members[figure].sum(), tolerance)


def shocked(case, mortality, rate_shift=0):
    grid = jp.Scenarios(mortality=[mortality], rate_shift=[rate_shift], recalibrate=False)
    return case.price(scenarios=grid).scenarios


@each_case(where=lambda case: "book" in case.names, group="book")
def test_as_it_stands(case):
    result = result_of(case)
    check_sum(case, result.prices)
    rows = by_contract(result.prices)
    assert result.members.central.tolist() == pytest.approx(rows.central[ALONE].tolist(), rel=1e-9)
    assert result.members.price.sum() == pytest.approx(rows.price["book"], rel=1e-9)


@each_case(where=lambda case: "book" in case.names and case.principle not in SCENARIOS_REFUSED, group="book")
def test_in_a_mild_scenario(case):
    check_sum(case, shocked(case, mortality=0.95, rate_shift=0.004))


@settings(max_examples=8)
@given(st.floats(0.1, 5), st.floats(-0.02, 0.03), st.lists(st.floats(1, 1e6), min_size=2, max_size=2))
def test_on_a_table_under_any_shock_and_for_any_amounts(mortality, rate_shift, payments):
    members = [member | {"payment": payment} for member, payment in zip(MEMBERS, payments, strict=True)]
    changes = {"book": {"file": members}, **dict(zip(ALONE, members, strict=True))}
    contracts = [ON_A_TABLE.contract(name, **changes.get(name, {})) for name in ON_A_TABLE.names]
    grid = jp.Scenarios(mortality=[mortality], rate_shift=[rate_shift], recalibrate=False)
    check_sum(ON_A_TABLE, ON_A_TABLE.price(contracts=contracts, scenarios=grid).scenarios)


@fault(FAR_FROM_CENTRE)
@pytest.mark.parametrize("mortality", [0.3, 3])
def test_on_paths_under_a_large_shock(mortality):
    check_sum(ON_LC, shocked(ON_LC, mortality))


@pytest.mark.slow
@pytest.mark.parametrize("lam", [0.05, pytest.param(2, marks=fault(FAR_FROM_CENTRE))])
def test_under_a_given_market_price_of_risk(lam):
    check_sum(ON_LC, ON_LC._replace(principle="risk-neutral").price(lam=lam).prices)
