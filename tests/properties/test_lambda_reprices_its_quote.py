"""A λ that was solved from a quote gives that quote's price again, in the deal itself and when it is given back."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxprice as jp
from features import (
    CASES,
    FITTED,
    KNOWN,
    ON_A_TABLE,
    ON_LC,
    QUICK,
    Case,
    assert_within,
    by_contract,
    each_case,
    fault,
    result_of,
)


def lambda_of(result):
    """As the result offers it to be given back: a measure's own if it has one, and else the calibration's."""
    return (result.measure or {}).get("lambda", float(result.calibration["lambda"][0]))


def check_given_back(case, solved, quoted_prices):
    """On the same draws, so only rounding is left, and for a measure the error of its last step."""
    again = by_contract(case.price(lam=lambda_of(solved)).prices).price
    share = 1e-5 if solved.measure else 1e-9
    assert_within(again[case.quoted], quoted_prices, share * quoted_prices)
    if case.family == KNOWN or solved.measure:  # else each contract now ranks the paths, in place of the quote
        assert_within(again, by_contract(solved.prices).price, share * abs(again))


@each_case(where=lambda case: case.quoted)
def test_a_quoted_contract_is_priced_at_its_quote(case):
    found = by_contract(result_of(case).prices).loc[case.quoted]
    assert_within(found.price, case.quoted_prices(), 1e-9 * found.price)
    assert (abs(found.price / found.best_estimate - 1) > 1e-3).all(), "the quote should ask for a loading"


DISTANCE = "under risk-neutral the λ that is reported is a distance, with neither a sign nor a part for each factor"


def on_several_factors(case):
    moves_paths = case.principle == "risk-neutral" and case.mortality in ("m7", "sexes")
    return case.names if moves_paths else []


@each_case(where=lambda case: len(case.quoted) == 1, faults={DISTANCE: on_several_factors})
def test_given_back(case, names):
    check_given_back(case, result_of(case), case.quoted_prices())


@pytest.mark.parametrize("case", QUICK, ids=str)
@settings(max_examples=4)
@given(st.floats(-1, 1))
def test_a_lambda_is_found_again_from_its_own_price(case, lam):
    quoted_prices = by_contract(case.price(lam=lam).prices).price[case.quoted].tolist()
    assert_within(lambda_of(case.price(quoted_prices=quoted_prices)), lam, 1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("share", [1, pytest.param(0.99, marks=fault(DISTANCE))], ids=["dear", "cheap"])
def test_a_measure_on_one_factor(share):
    case = ON_LC._replace(principle="risk-neutral")
    quoted_prices = share * case.quoted_prices()
    check_given_back(case, case.price(quoted_prices=quoted_prices), quoted_prices)


@pytest.mark.slow
def test_the_lambdas_of_several_quotes_cannot_be_given_back():
    case = next(case for case in CASES if case.principle == "canonical" and case.family == FITTED)
    with pytest.raises(jp.JaxpriceError, match="list"):
        case.price(lam=result_of(case).calibration["lambda"].tolist())


def check_each(case, quoted_prices):
    contracts = [case.contract(name) for name in quoted_prices]
    quotes = [jp.Quote(case.contract(name), price=price) for name, price in quoted_prices.items()]
    found = case.price(contracts=contracts, quotes=quotes, principle=jp.Wang(fit="each")).prices.price
    assert_within(found, np.array(list(quoted_prices.values())), 1e-9 * found)


@pytest.mark.slow
def test_with_a_lambda_for_each_quote_at_its_own_age():
    check_each(ON_A_TABLE, {"annuity": 14_900, "impaired": 24_000})


@pytest.mark.slow
@fault('under fit = "each", quoted contracts that no age tells apart all take the mean of their λ')
@pytest.mark.parametrize(
    ("case", "quoted_prices"),
    [(ON_A_TABLE, {"annuity": 14_900, "swap": 4_060}), (Case("jump", "wang", "flat"), {"junior": 0.86, "senior": 0.9})],
    ids=["one age", "tranches"],
)
def test_with_a_lambda_for_each_quote_and_no_age_between_them(case, quoted_prices):
    check_each(case, quoted_prices)
