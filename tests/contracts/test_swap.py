import pytest

import jaxprice as jp

RATE = 0.017
QUICK = jp.Simulation(paths=65_536)


def test_the_fair_fixed_leg_has_no_value(lc):
    def priced(**keys):
        swap = jp.LongevitySwap(age=65, term=25, notional=1e6, **keys)
        return jp.price(swap, mortality=lc, discount=RATE, principle=jp.Wang(0.3), simulation=QUICK).prices.iloc[0]

    fair = priced()
    assert priced(fixed_rates=fair.forward_rates).mark_to_market == pytest.approx(0, abs=1e-5)
    assert priced(fixed_premium_bp=fair.premium_bp).mark_to_market == pytest.approx(0, abs=1e-4)
    assert priced(fixed_premium_bp=0).mark_to_market == pytest.approx(fair.price - fair.central)


def test_the_mortality_swap(run):
    def swap(*settings):
        words = [word for setting in settings for word in ("--set", setting)]
        return run("price", "mortality-swap", "--json", "--sensitivities", *words).json()["prices"][0]

    implied = swap()
    assert [implied["annuitants_lambda"], implied["insured_lambda"]] == pytest.approx([0.129, -0.319], abs=5e-4)
    assert swap(f"contract.ratio={implied['fair_ratio']}")["price"] == pytest.approx(0, abs=1e-8)
    slope = (swap("contract.annuitants.quote.price=1000.01")["price"] - implied["price"]) / 0.01
    assert implied["sensitivities"]["quote_by_side"][0] == pytest.approx(slope, rel=1e-4)
    for lam, leg in ((0.1933, 0.3318), (-0.1933, 41.9)):
        given = swap(
            "contract.annuitants={age=65, lives=10000, lambda=0.2134}",
            f"contract.insured={{age=35, lives=10000, table='soa:371', lambda={lam}}}",
        )
        assert [given["annuity_leg"], given["insurance_leg"]] == pytest.approx([1731.6, leg], rel=1e-3)
        assert given["fair_ratio"] == pytest.approx(1731.6 / leg, rel=1e-3)
