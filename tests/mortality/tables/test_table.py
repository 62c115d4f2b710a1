import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxprice as jp

Q = np.array([0.1, 0.2, 0.3, 0.5, 1])
SHORT = {"age": np.arange(60, 65), "qx": Q}
CURVE = np.cumprod(np.r_[1, 1 - Q])


def prices(contracts, mortality, discount=0.03, **keys):
    return jp.price(contracts, mortality=mortality, discount=discount, **keys).prices


@given(age=st.floats(60, 64.9), t=st.floats(0, 6))
def test_interpolation_within_a_year(age, t):
    def lives(x, method):
        year, f = int(min(x, 65) - 60), x % 1
        if x >= 65:
            return 0
        q = Q[year]
        forms = {"uniform": 1 - f * q, "constant": (1 - q) ** f, "balducci": (1 - q) / (1 - (1 - f) * q + 1e-300)}
        return CURVE[year] * forms[method if q < 1 else "uniform"]

    for method in ("uniform", "constant", "balducci"):
        found = jp.LifeTable(SHORT, interpolation=method).survival(age, t)
        assert found == pytest.approx(lives(age + t, method) / lives(age, method), abs=1e-9)


def test_the_central_projection_as_a_table(m7):
    contracts = [jp.Annuity(age=65, frequency=12), jp.Insurance(age=70), jp.Annuity(age=65, second={"age": 62})]
    central = prices(contracts, m7, simulation=jp.Simulation(paths=1024)).central
    np.testing.assert_allclose(prices(contracts, m7.table()).price, central, rtol=1e-11)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # from within pymort
def test_select_tables_scales_and_improvement():
    import pymort

    def rates(number, part=0):
        return pymort.MortXML.from_id(number).Tables[part].Values.vals

    q = np.r_[rates(1152).loc[40], rates(1152, 1).loc[65:69]]
    assert jp.LifeTable("soa:1152", scale=2).survival(40, 30) == pytest.approx(np.prod(1 - q) ** 2)
    base, years = rates(2585).loc[70:79].to_numpy(), {"base_year": 2012, "start_year": 2025}
    g2 = base * (1 - rates(2583).loc[70:79].to_numpy()) ** np.arange(13, 23)
    assert jp.LifeTable("soa:2585", improvement="soa:2583", **years).survival(70, 10) == pytest.approx(np.prod(1 - g2))
    mp = rates(3386).unstack()
    factors = [np.prod([1 - mp.loc[70 + j, min(y, 2032)] for y in range(2013, 2026 + j)]) for j in range(10)]
    found = jp.LifeTable("soa:2585", improvement="soa:3386", **years).survival(70, 10)
    assert found == pytest.approx(np.prod(1 - base * factors))


def test_an_open_table_is_closed():
    rows = {"age": [88, 89], "qx": [0.1, 0.11]}
    with pytest.warns(jp.JaxpriceWarning, match="age 90 gets q = 1"):
        assert jp.LifeTable(rows).to_frame(88).qx.tolist() == pytest.approx([0.1, 0.11, 1])
    assert jp.LifeTable(rows, closure={}).to_frame(88).qx.iloc[-2] == pytest.approx(1 - np.exp(-0.7))


@pytest.mark.parametrize(
    ("table", "age", "cause"),
    [
        ("soa:887", 116, "age 116 is outside"),
        ("soa:2583", 65, "not a mortality table"),
        ("soa:999999", 65, "no table"),
        ("soa:3123", 65, "part"),
        ({"male": "soa:887", "female": "soa:886"}, 65, "sex"),
        ({"age": [1, 2], "qx": [0.1, 1.2]}, 1, r"1\.2 at age 2"),
        ({"age": [1, 2, 3, 5], "qx": [0.1, 0.1, 0.1, 1]}, 1, "4 is missing"),
    ],
)
def test_refusals(table, age, cause):
    with pytest.raises(jp.JaxpriceError, match=cause):
        prices(jp.Annuity(age=age), jp.LifeTable(table))
