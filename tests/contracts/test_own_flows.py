"""A user's own contract is valued rightly whatever flows it lists, or is refused with the reason."""

import pytest

import jaxprice as jp
from jaxprice.contracts.base import Flow, Life, OnALife

TABLE = jp.LifeTable("soa:887")
A, B, C = Life(65), Life(70), Life(80)


def price(flows, mortality=TABLE):
    class Own(OnALife):
        kind = "own"
        size = property(lambda self: 1.0)

        def flows(self, mortality):
            return flows

    return jp.price(Own(age=65), mortality=mortality, discount=0, simulation=jp.Simulation(paths=1024)).prices.iloc[0]


def test_a_flow_on_each_of_two_lives():
    row, a, b = price([Flow.of(5, 1, A), Flow.of(5, 2, B)]), TABLE.survival(65, 5), TABLE.survival(70, 5)
    assert (row.price, row.sd**2) == pytest.approx((a + 2 * b, a * (1 - a) + 4 * b * (1 - b)), rel=1e-12)


@pytest.mark.parametrize(
    ("flows", "reason"),
    [
        ([Flow.of(5, 1, A, B), Flow.of(5, 1, A, C)], "contract 'own': .* one life or two, and this is on 3"),
        ([Flow.of(5, 1, A, B, C)], "at most two lives"),
        ([Flow.of(5, 1)], "give one of its flows a life"),
        (Flow.of(5, 1, A), "should return a list"),
        ([], "should return a list"),
        ([Flow.of(5, 1, 65)], "should be a Life"),
    ],
)
def test_flows_that_cannot_be_valued(flows, reason):
    with pytest.raises(jp.JaxpriceError, match=reason):
        price(flows)


def test_paths_need_a_life(lc):
    with pytest.raises(jp.JaxpriceError, match="nothing to simulate"):
        price([Flow.of(5, 1)], lc)
