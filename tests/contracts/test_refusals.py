"""Terms that contradict each other are refused when the contract is made."""

import pytest

import jaxprice as jp

VITA = {"base_year": 2002, "years": (2004, 2006), "attachment": 1.3, "exhaustion": 1.5}
POOL = {"age": 65, "lives": 100, "term": 30, "face": 1e4, "payment": 1, "cap": 10}
HEALTHY = {"age": 60, "term": 10, "state": "healthy"}


@pytest.mark.parametrize(
    ("kind", "keys", "cause"),
    [
        (jp.Annuity, {"payment": 12, "monthly_payment": 1}, "payment or monthly_payment, not both"),
        (jp.Annuity, {"term": 5, "guarantee": 10}, "guarantee = 10 is longer than term = 5"),
        (jp.Annuity, {"status": "joint"}, "need a second life"),
        (jp.Annuity, {"second": {"age": 60}, "status": "joint", "reversion": 0.5}, "ends at the first death"),
        (jp.Annuity, {"premium_frequency": 12}, "needs a premium_term"),
        (jp.Annuity, {"timing": "continuous", "frequency": 4}, "has no frequency"),
        (jp.Annuity, {"term": 2.3, "frequency": 4}, "term = 2.3 is not a whole number of payments"),
        (jp.Pension, {"retirement_age": 60}, "cannot be below age"),
        (jp.Insurance, {"benefit": 0}, "both 0"),
        (jp.Insurance, {"endowment": 1}, "endowment needs a term"),
        (jp.Insurance, {"term": 5, "premium_term": 10}, "premium_term = 10 is longer than term = 5"),
        (jp.LongevitySwap, {"term": 2, "fixed_rates": [0.9, 0.8], "fixed_premium_bp": 5}, "not both"),
        (jp.LongevitySwap, {"term": 3, "fixed_rates": [0.9, 0.8]}, r"has 2 value\(s\); give 3"),
    ],
)
def test_contracts_on_a_life(kind, keys, cause):
    with pytest.raises(jp.JaxpriceError, match=cause):
        kind(age=65, **keys)


@pytest.mark.parametrize(
    ("kind", "keys", "cause"),
    [
        (jp.LongevityBond, POOL | {"strike_growth": [[10, 0.01]]}, "covers 10 years of a term of 30"),
        (jp.CatastropheBond, VITA | {"years": (2004, 2030)}, "limited to 15 at risk"),
        (jp.CatastropheBond, VITA | {"spread": 0.01, "coupon": 0.05}, "spread makes the coupons float"),
        (jp.MultiStatePolicy, HEALTHY, "pays nothing"),
        (jp.MultiStatePolicy, HEALTHY | {"annuity": {"sick": 1}, "history": [(55, "sick")]}, "should rise"),
    ],
)
def test_bonds_and_policies(kind, keys, cause):
    with pytest.raises(jp.JaxpriceError, match=cause):
        kind(**keys)


@pytest.mark.parametrize(
    ("members", "keys", "cause"),
    [
        (None, {}, "needs a `file`"),
        ({"age": [65], "sex": "male"}, {}, "has no payments"),
        ({"age": [65, 70], "payment": 0}, {}, "every payment is 0"),
        ({"age": [65], "payment": 1, "term": 5, "Term": 6}, {}, "several columns for term"),
        ({"age": [65]}, {"payment": -1}, "payment = -1"),
    ],
)
def test_portfolios(members, keys, cause):
    with pytest.raises(jp.JaxpriceError, match=cause):
        jp.Portfolio(members, **keys)


@pytest.mark.parametrize("keys", [{}, {"price": 15, "premium": 1}])
def test_a_quote_has_one_price(keys):
    with pytest.raises(jp.JaxpriceError, match="a price or a yearly premium, and not both"):
        jp.Quote(jp.Annuity(age=65), **keys)
