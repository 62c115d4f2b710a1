import re

import jax
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import jaxprice as jp
from jaxprice_kernels.lifetimes import radau

SICK, DEATH = (4e-4, 3.4674e-6, 1.148153500275), (5e-4, 7.5858e-5, 1.091440081561)
LAWS = {(0, 1): SICK, (1, 0): (SICK[0] / 10, SICK[1] / 10, SICK[2]), (0, 2): DEATH, (1, 2): DEATH}
STATES = ["healthy", "sick", "dead"]
MODEL = jp.MultiState(STATES, {(STATES[i], STATES[j]): jp.Makeham(a=a, b=b, c=c) for (i, j), (a, b, c) in LAWS.items()})


def generator(age):
    rates = np.zeros((3, 3))
    for move, (a, b, c) in LAWS.items():
        rates[move] = a + b * c**age
    return rates - np.diag(rates.sum(1))


def priced(model=MODEL, **keys):
    return jp.price(jp.MultiStatePolicy(**keys), mortality=model, discount=0.03).prices.iloc[0]


def test_reserves_solve_thieles_equation(run):
    row = run("price", "disability", "--json").json()["prices"][0]

    def thiele(t, v, annuity, benefit):
        return np.log(1.03) * v - annuity - generator(60 + t) @ (v + np.array([0, 0, benefit]))

    def values(*terms):
        return solve_ivp(thiele, (10, 0), np.zeros(3), t_eval=[4, 0], args=terms, rtol=1e-11, atol=1e-11).y

    exact = values(np.array([0, 20_000, 0]), 50_000)
    net = values(np.array([-row["premium"], 20_000, 0]), 50_000)
    assert [row["price"], row["reserves"]["sick"][4]] == pytest.approx([exact[0, 1], net[1, 0]], rel=1e-8)
    assert row["premium"] == pytest.approx(exact[0, 1] / values(np.array([1, 0, 0]), 0)[0, 1], rel=1e-8)


def test_two_states_agree_with_a_life_annuity():
    table = jp.LifeTable("soa:887", interpolation="constant")
    model = jp.MultiState(["alive", "dead"], {("alive", "dead"): table})
    row = priced(model, age=60.25, term=20, state="alive", annuity={"alive": 1}, frequency=4)
    exact = jp.price(jp.Annuity(age=60.25, term=20, frequency=4), mortality=table, discount=0.03).prices.iloc[0]
    assert [row.price, row.sd] == pytest.approx([exact.price, exact.sd], rel=1e-8)


def test_histories_match_the_equations():
    n, moves = 200_000, MODEL.histories(60, 10, state="healthy", lives=200_000)
    last = moves.groupby("life").state.last().value_counts(normalize=True)
    assert [last.healthy, last.sick] == pytest.approx([0.58687, 0.20284], abs=4e-3)
    falls = moves[moves.state == "sick"]
    value = np.bincount(falls.life, 1.03 ** (60 - falls.age), n)
    row = priced(age=60, term=10, state="healthy", lump_sum=[{"from": "healthy", "to": "sick", "amount": 1}])
    assert [value.mean(), value.std()] == pytest.approx([row.price, row.sd], abs=4e-3)


def test_the_reserve_along_one_history():
    model = jp.MultiState(["alive", "dead"], {("alive", "dead"): lambda age, time: 1e-4 * age})
    benefit = [{"from": "alive", "to": "dead", "amount": 250_000}]
    row = priced(
        model, age=30, term=40, state="alive", annuity={"alive": -2200}, lump_sum=benefit, history=[(45, "dead")]
    )
    assert row.history_reserves[0] == pytest.approx(133_810.02, abs=0.005)
    assert row.history_reserves[15:17] == pytest.approx([250_000, 0])


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"annuity": {"sikc": 1}}, "did you mean 'sick'"),
        ({"lump_sum": [{"from": "dead", "to": "sick", "amount": 1}]}, "no transition"),
    ],
)
def test_refusals(keys, cause):
    with pytest.raises(jp.JaxpriceError, match=cause):
        priced(age=60, term=1, state="healthy", **keys)


def test_no_linear_system_is_solved_in_a_batch(x64):
    """Two batches at once can deadlock on two cores, as a policy's sensitivities then did."""

    def total(generator):
        return radau.stages(generator, np.full(7, 0.5)).sum()

    program = jax.jit(jax.grad(total)).lower(np.zeros((7, 3, 2, 2))).as_text()
    assert set(re.findall(r"num_batch_dims = \"(\d)\"", program)) == {"0"}
