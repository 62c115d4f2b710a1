import pytest

import jaxprice as jp

ILT = jp.Makeham(a=0.0007, b=5e-5, c=10**0.04)


def prices(contracts, mortality, discount=0.03, **keys):
    return jp.price(contracts, mortality=mortality, discount=discount, **keys).prices


@pytest.mark.parametrize(
    "contract", [jp.Insurance(age=50.5, term=30, endowment=2), jp.Annuity(age=65, second={"age": 60}, reversion=0.5)]
)
def test_simulated_lives_have_the_exact_mean_and_variance(contract):
    lives, exact = jp.simulate_lives(contract, mortality=ILT, discount=0.03), prices(contract, ILT).iloc[0]
    assert lives.present_value.mean() == pytest.approx(exact.price, abs=4 * exact.sd / 1000)
    assert lives.present_value.std() == pytest.approx(exact.sd, rel=5e-3)
    assert lives.lifetime.mean() == pytest.approx(ILT.life_expectancy(contract.age), abs=0.05)
