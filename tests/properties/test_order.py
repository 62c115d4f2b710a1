"""The order of a deal's contracts, or of a couple's two lives, changes no price."""

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import jaxprice as jp
from features import (
    FITTED,
    INDEX,
    ON_A_TABLE,
    ON_LC,
    QUICK,
    assert_within,
    by_contract,
    each_case,
    fault,
    result_of,
    sampling_error,
)


def check_order(case, names):
    found = by_contract(case.price(contracts=[case.contract(name) for name in names]).prices)
    assert found.index.tolist() == names
    expected = by_contract(result_of(case).prices).loc[names]
    # On paths the order may decide which draw serves what.
    tolerance = sampling_error(found, expected) if case.family == FITTED else 1e-9 * abs(expected.price)
    assert_within(found.price, expected.price, tolerance)
    if "central" in expected:
        assert_within(found.central, expected.central, 1e-9 * abs(expected.central))


# Another order is another shape to compile, so the plain contracts are turned round in the quick cases alone.
@each_case(where=lambda case: len(case.names) > 1 and (case in QUICK or case.group != "plain" or case.family == INDEX))
def test_contracts_backwards(case):
    check_order(case, case.names[::-1])


@settings(max_examples=3)
@given(st.permutations(ON_A_TABLE.names))
def test_contracts_in_any_order_on_a_table(names):
    check_order(ON_A_TABLE, names)


def either_way(case, ages, **keys):
    """The rows of two annuities on a couple, in one deal. Each life is named first in one of them."""
    couples = [jp.Annuity(age=first, second={"age": second}, **keys) for first, second in (ages, ages[::-1])]
    return case.price(contracts=couples, lam=0.2).prices


AGES = st.tuples(st.floats(60, 70), st.floats(75, 90))


@pytest.mark.parametrize("status", ["last-survivor", "joint"])
@settings(max_examples=4)
@given(AGES)
def test_two_lives_on_a_table(status, ages):
    first, second = either_way(ON_A_TABLE, ages, status=status).price
    assert_within(first, second, 1e-9 * second)


@pytest.mark.slow
def test_two_lives_on_paths():
    first, second = either_way(ON_LC, (63, 81.5)).price
    assert_within(first, second, 1e-8 * second)


@fault("a yearly expense stops at the death of the life that is named first")
@pytest.mark.parametrize("status", ["last-survivor", "joint"])
@settings(max_examples=2, phases=[Phase.generate])
@given(AGES)
def test_two_lives_with_a_yearly_expense(status, ages):
    first, second = either_way(ON_A_TABLE, ages, status=status, payment=600, expenses={"yearly": 25}).premium
    assert_within(first, second, 1e-9 * second)
