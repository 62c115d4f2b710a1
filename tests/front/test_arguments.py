"""The public functions say what they wanted when they get something else."""

import jax
import pytest

import jaxprice as jp

ANNUITY = jp.Annuity(age=65)
ON_A_TABLE = {"mortality": jp.LifeTable("soa:887"), "discount": 0.03}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"contracts": ["annuity"]}, "should be a list of contracts"),
        ({"contracts": [ANNUITY] * 2001}, "past the limit of 2000"),
        ({"mortality": "soa:887"}, "mortality should be a fitted model"),
        ({"simulation": 1000}, "should be a Simulation"),
        ({"quotes": [17.0]}, "should be a list of Quote"),
        ({"scenarios": {"rate": [0.01]}}, "should be Scenarios"),
        ({"device": "tpu"}, 'should be "cpu" or "gpu"'),
    ],
)
def test_price(keys, cause):
    with pytest.raises(jp.JaxpriceError, match=cause):
        jp.price(**{"contracts": ANNUITY} | ON_A_TABLE | keys)


@pytest.mark.skipif(jax.default_backend() != "cpu", reason="needs a machine without a GPU")
def test_a_missing_gpu():
    with pytest.raises(jp.JaxpriceError, match="finds no GPU"):
        jp.price(ANNUITY, device="gpu", **ON_A_TABLE)


def test_fit(dk):
    with pytest.raises(jp.JaxpriceError, match="what read_mortality or read_index returns"):
        jp.fit("dk", "lc")
    with pytest.raises(jp.JaxpriceError, match='"jump", and no other'):
        jp.fit(dk, "jump")
    with pytest.raises(jp.JaxpriceError, match="did you mean 'bootstrap'"):
        jp.fit(dk, "lc", bootstap=10)


def test_simulate(lc, tmp_path):
    out = tmp_path / "paths.parquet"
    with pytest.raises(jp.JaxpriceError, match="only a fitted model or a jump index has paths"):
        jp.simulate(ANNUITY, out=out, **ON_A_TABLE)
    with pytest.raises(jp.JaxpriceError, match="limit of 1,000 GB"):
        jp.simulate(ANNUITY, mortality=lc, discount=0, out=out, simulation=jp.Simulation(paths=10**11))
    assert list(tmp_path.iterdir()) == []


def test_simulate_lives(lc):
    with pytest.raises(jp.JaxpriceError, match=r"pass its table\(\)"):
        jp.simulate_lives(ANNUITY, mortality=lc, discount=0.03)
    bond = jp.LongevityBond(age=65, lives=100, term=10, face=1e4, payment=1, cap=10)
    with pytest.raises(jp.JaxpriceError, match="is on many lives"):
        jp.simulate_lives(bond, **ON_A_TABLE)


def test_pricing_function():
    with pytest.raises(jp.JaxpriceError, match="has one principle"):
        jp.pricing_function(ANNUITY, principle=[jp.Wang(0.1), jp.Principle("gini", 0.1)], **ON_A_TABLE)
    prices = jp.pricing_function(ANNUITY, principle=jp.Wang(0.2), **ON_A_TABLE)
    with pytest.raises(jp.JaxpriceError, match="enable_x64"):
        prices()
    with jax.enable_x64():
        for keys, cause in (
            ({"drift": 1.1}, "no drift to move"),
            ({"quotes": 17.0}, "so it needs some"),
            ({"rate": -2.0}, "out of range"),
        ):
            with pytest.raises(jp.JaxpriceError, match=cause):
                prices(**keys)
