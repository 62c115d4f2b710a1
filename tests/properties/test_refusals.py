"""What the relations leave out is refused, and for the reason that features.py lists."""

import itertools

import pytest

import jaxprice as jp
from features import CASES, CONTRACTS, FAMILIES, PRINCIPLES, QUICK, SCENARIOS_REFUSED, Case, mortality_of, refusal

FIRST = {family: next(case for case in CASES if case.family == family) for family in FAMILIES}


def test_the_quick_cases_are_among_the_cases():
    assert set(QUICK) < set(CASES)


@pytest.mark.slow
@pytest.mark.parametrize(("family", "principle"), list(itertools.product(FAMILIES, PRINCIPLES)))
def test_a_combination_that_is_left_out_is_refused(family, principle):
    case, usual = Case(FIRST[family].mortality, principle, "flat"), FIRST[family]
    keys, quotes, _ = PRINCIPLES[principle]
    # If the principle takes no contract here, try those that other principles take, so that it is the one to blame.
    names = [name for name in CONTRACTS if refusal(family, principle, name)] if case.names else usual.names
    assert names
    for name in names:
        with pytest.raises(jp.JaxpriceError, match=refusal(family, principle, name)):
            jp.price(
                [case.contract(name), *([case.contract("book")] if name == "book-swap" else [])],
                mortality=mortality_of(case.mortality),
                discount=0.025,
                principle=jp.Principle(keys["name"], keys.get("lambda")),
                quotes=[jp.Quote(case.contract(quoted), price=1) for quoted in usual.names[:quotes]],
                simulation=jp.Simulation(paths=512),
            )


@pytest.mark.slow
@pytest.mark.parametrize("case", [case for case in CASES if case.principle in SCENARIOS_REFUSED], ids=str)
def test_scenarios_that_are_left_out_are_refused(case):
    with pytest.raises(jp.JaxpriceError, match=SCENARIOS_REFUSED[case.principle]):
        case.price(scenarios=jp.Scenarios(mortality=[1]))
