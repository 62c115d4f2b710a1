"""Parts that are each in order, but cannot be priced together."""

import pytest

import jaxprice as jp

ANNUITY = jp.Annuity(age=65)
QUOTE = jp.Quote(ANNUITY, price=17.0)
TWO_QUOTES = [QUOTE, jp.Quote(jp.Annuity(age=75), price=11.0)]
SWAP = jp.LongevitySwap(age=65, term=25, name="swap")
POOL = {"age": 65, "lives": 100, "face": 1e4, "payment": 1, "cap": 10}
VITA = jp.CatastropheBond(base_year=2002, years=(2004, 2006), attachment=1.3, exhaustion=1.5)
POLICY = jp.MultiStatePolicy(age=60, term=10, state="alive", annuity={"alive": 1})
INDEX = jp.JumpIndex(drift=-0.01, volatility=0.03, jump_probability=0.01, jump_mean=0.15, jump_sd=0.04)
STATES = jp.MultiState(["alive", "dead"], {("alive", "dead"): 0.02})


def refused(cause, contracts=ANNUITY, discount=0.03, **keys):
    with pytest.raises(jp.JaxpriceError, match=cause):
        jp.price(contracts, discount=discount, **keys)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"principle": jp.Wang(on="quote"), "quotes": QUOTE}, "weights the paths of a fitted model"),
        ({"principle": jp.Principle("std", 1, on="lifetime")}, "std is no distortion of survival"),
        ({"principle": "canonical", "quotes": TWO_QUOTES}, "only on the paths of a fitted model"),
        ({"quotes": jp.Quote(SWAP, premium=1)}, "has no yearly premiums"),
        ({"contracts": POLICY}, "multi-state"),
        ({"contracts": jp.LongevityBond(term=10, **POOL), "principle": jp.Principle("std", 1)}, "distorting survival"),
        ({"hedge": jp.Hedge()}, "only a fitted model has"),
        ({"scenarios": jp.Scenarios(quote=[16])}, r"the deal has 0 quote\(s\)"),
        ({"scenarios": jp.Scenarios(rate=[0.02]), "discount": jp.Curve({1: 0.01, 9: 0.02})}, "give rate_shift"),
    ],
)
def test_on_a_table(keys, cause):
    refused(cause, mortality=jp.LifeTable("soa:887"), **keys)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"principle": jp.Wang(0.2, on="quote")}, "needs a quote"),
        ({"principle": jp.Wang(0.2, on="yearly")}, "a fitted model has paths"),
        ({"principle": jp.Principle("canonical", on="contract"), "quotes": TWO_QUOTES}, "only if they are single"),
        ({"contracts": jp.Annuity(age=111)}, "past the closure's last age, 110"),
        ({"contracts": jp.Annuity(age=65, population="us")}, "has no `populations`"),
        ({"contracts": jp.LongevityBond(term=60, **POOL)}, "term = 60 runs past the closure"),
        ({"hedge": jp.Hedge()}, "needs one portfolio"),
        ({"contracts": [ANNUITY, SWAP], "hedge": jp.Hedge(portfolio="anuity")}, "did you mean 'annuity'"),
    ],
)
def test_on_a_fitted_model(lc, keys, cause):
    refused(cause, mortality=lc, **keys)


def test_on_a_jump_index():
    refused("each bond's own loss", VITA, mortality=INDEX, principle=jp.Wang(0.2, on="cashflow"))
    bonds = [VITA.model_copy(update={"name": f"tranche {number}"}) for number in range(33)]
    refused("more than 32 contracts", bonds, mortality=INDEX)


def test_on_states():
    refused("use std or variance", POLICY, mortality=STATES, principle=jp.Wang(0.2))
    refused("multistate", mortality=STATES)


def test_lives_that_never_end():
    refused("thousands of years", mortality=jp.Makeham(a=1e-6, b=0, c=1))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"rate": [0.01], "rate_shift": [0.01]}, "rate excludes rate_shift"),
        ({"quote": [17], "recalibrate": False}, "quote excludes recalibrate"),
        ({"rate": [0.01] * 101, "mortality": [1] * 100}, "limit of 10,000"),
    ],
)
def test_scenarios(keys, cause):
    with pytest.raises(jp.JaxpriceError, match=cause):
        jp.Scenarios(**keys)


def test_a_book_needs_paths_in_its_tail(lc):
    book = jp.Portfolio({"age": [65], "payment": 1})
    refused("too few paths lie in the tail", book, mortality=lc, simulation=jp.Simulation(paths=1024))


def test_a_lambda_that_rests_on_a_few_paths(lc):
    refused("too extreme to price", SWAP, mortality=lc, principle=jp.Wang(6), simulation=jp.Simulation(paths=8192))


def test_the_sides_of_a_mortality_swap(lc):
    insured = {"age": 60, "lives": 100}
    annuitants = {"age": 65, "lives": 100, "lambda": 0.2}
    swap = jp.MortalitySwap(term=10, annuitants=annuitants, insured=insured)
    refused("no table or λ of its own", swap, mortality=lc, principle=jp.Wang(0.2))
    with pytest.raises(jp.JaxpriceError, match="lambda or one quote, not both"):
        jp.MortalitySwap(term=10, annuitants=annuitants | {"quote": {"kind": "annuity", "price": 15}}, insured=insured)
