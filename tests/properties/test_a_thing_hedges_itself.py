"""A thing removes all of its own risk, and costs its own loading. No hedge removes a risk that it does not share."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxprice as jp
from features import (
    FITTED,
    ON_A_TABLE,
    ON_LC,
    TWINS,
    assert_within,
    by_contract,
    each_case,
    fault,
    mortality_of,
    result_of,
)


def check_perfect(result, units):
    """Present values are float32 departures, so about a millionth of the risk is rounding."""
    (holding,) = result.hedge["instruments"]
    assert_within(holding["units"], units, 1e-5 * units)
    assert_within(np.array(list(result.hedge["removed"].values())), 1, 1e-5)


@each_case(where=lambda case: case.quoted)
def test_a_quoted_contract_is_hedged_by_one_of_its_own_quote(case):
    ratios = by_contract(result_of(case, sensitivities=True).prices).sensitivities[case.quoted]
    assert_within(np.array([np.ravel(found["quote"]) for found in ratios]), np.eye(len(ratios)), 1e-7)


@each_case(where=lambda case: case.family == FITTED)
def test_a_contract_by_its_twin(case):
    hedged, twin, units = TWINS[case.group]
    result = case.price(hedge=jp.Hedge(portfolio=hedged, instruments=[twin]))
    check_perfect(result, units)
    row = by_contract(result.prices).loc[hedged]
    (cost,) = result.hedge["cost"].values()
    # std prices a swap's own row year by year, and a hedge as a whole.
    if not (case.principle == "std" and hedged == "swap"):
        assert_within(cost, row.price - row.best_estimate, 1e-7 * row.price)


@settings(max_examples=3)
@given(st.floats(0.01, 1e9))
def test_a_swap_by_the_same_swap_of_any_size(notional):
    changes = {"larger-swap": {"notional": notional}}
    contracts = [ON_LC.contract(name, **changes.get(name, {})) for name in ON_LC.names]
    result = ON_LC.price(contracts=contracts, hedge=jp.Hedge(portfolio="swap", instruments=["larger-swap"]))
    check_perfect(result, units=ON_LC.contract("swap").notional / notional)


def test_a_hedge_without_paths_is_refused():
    with pytest.raises(jp.JaxpriceError, match="only a fitted model"):
        ON_A_TABLE.price(hedge=jp.Hedge(portfolio="swap", instruments=["larger-swap"]))


@pytest.mark.slow
@fault("two portfolios that take the same rows of one file are treated as different people")
def test_a_scheme_by_a_swap_on_its_own_pensioners(write):
    rows = [f"{number},{66 + 2 * number},{4000 + 500 * number},Pensioner,65" for number in range(8)]
    file = write("scheme.csv", "\n".join(["id,age,payment,status,retirement_age", *rows, "8,62,0.01,Deferred,65"]))
    contracts = [
        jp.Portfolio(file, name="scheme"),
        jp.Portfolio(file, name="pensioners", where={"status": "Pensioner"}),
        jp.BookSwap(portfolio="pensioners", name="swap"),
    ]
    hedge = jp.Hedge(portfolio="scheme", instruments=["swap"], units=1)
    result = ON_LC.price(contracts=contracts, principle=None, quotes=[], hedge=hedge)
    assert_within(result.hedge["removed"]["sd"], 1, 1e-3)  # all but the one deferred penny is covered


@pytest.mark.slow
@fault("a hedge counts the individual risk of the book's lives, and not that of the policies written against it")
def test_policies_on_other_lives_add_their_own_individual_risk():
    book, cover, policies = ON_LC.contract("book"), ON_LC.contract("insurance"), 40
    hedge = jp.Hedge(portfolio="book", instruments=["insurance"], units=-policies)
    after = ON_LC.price(contracts=[book, cover], principle=None, quotes=[], hedge=hedge).hedge["after"]["sd"]
    # On the central table there is no trend, so each sd is individual risk alone. The trend can only add to it.
    of_book, of_policy = jp.price([book, cover], mortality=mortality_of("lc").table(), discount=0.025).prices.sd
    assert after > 0.97 * np.sqrt(of_book**2 + policies * of_policy**2)
