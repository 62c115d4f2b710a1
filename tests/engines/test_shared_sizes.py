"""Deals that differ only in their numbers share compiled kernels, and the padding for that changes no result."""

import jax
import numpy as np
import pytest

import jaxprice as jp
import reference
from jaxprice.runtime import shared_sizes

LAW = {"law": "makeham", "a": 0.00022, "b": 2.7e-6, "c": 1.124}
INDEX = {"drift": -0.01, "volatility": 0.03, "jump_probability": 0.01, "jump_mean": 0.15, "jump_sd": 0.04}


@pytest.fixture
def compiled():
    """The names of the kernels that are compiled from here on."""
    names = []

    def listen(event, duration, fun_name=None, **others):
        if event.endswith("jaxpr_to_mlir_module_duration"):
            names.append(fun_name)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield names
    jax.monitoring.unregister_event_duration_listener(listen)


def annuity(age, term, deferral, price, curve):
    return jp.Deal(
        {
            "mortality": LAW,
            "discount": {"curve": curve, "per": 100, "quoted": "par"},
            "quote": [{"kind": "annuity", "age": age + 5, "price": price}],
            "contract": [{"kind": "annuity", "age": age, "term": term, "deferral": deferral, "frequency": 12}],
        }
    )


def bond(last_year, paths, seed):
    terms = {"base_year": 2002, "years": [2004, last_year], "attachment": 1.3, "exhaustion": 1.5, "spread": 0.01}
    return jp.Deal(
        {
            "mortality": {"model": "jump", "parameters": INDEX},
            "discount": {"model": "vasicek", "rate": 0.02, "mean": 0.04, "reversion": 0.2, "volatility": 0.01},
            "simulation": {"paths": paths, "seed": seed},
            "contract": [{"kind": "catastrophe-bond", **terms}],
        }
    )


def example(name, **keys):
    return jp.read_deal(name, {f"contract.{key}": value for key, value in keys.items()})


ANOTHER_SWAP = {"contract.1.age": 61, "contract.1.term": 30, "quote.price": 17.1, "discount.rate": 0.0165}
ANOTHER_FIT = {"mortality.years": [1985, 2012], "simulation.seed": 3, "simulation.paths": 50_000}

CHANGED = {
    "paths": lambda: (jp.read_deal("longevity-swap"), jp.read_deal("longevity-swap", ANOTHER_SWAP | ANOTHER_FIT)),
    "annuity": lambda: (annuity(80, 5, 0, 7, {1: 2, 5: 3}), annuity(20, 90, 7.5, 25, {1: 2, 10: 3, 50: 3.2})),
    "states": lambda: (example("disability"), example("disability", age=25.5, term=40)),
    "pool": lambda: (example("longevity-bond"), example("longevity-bond", age=50, term=12)),
    "jumps": lambda: (bond(2006, 1000, 0), bond(2008, 5000, 1)),
}


@pytest.mark.parametrize("kind", CHANGED)
def test_a_changed_deal_compiles_nothing(kind, compiled):
    first, changed = CHANGED[kind]()
    before = first.price().prices.price[0]
    compiled.clear()
    assert changed.price().prices.price[0] != before
    assert compiled == []
    jax.jit(lambda: 0)()  # which shows that a compilation would have been heard
    assert len(compiled) == 1


def test_a_large_job_is_hardly_padded():
    sizes = [shared_sizes.shared_size(70, (256, 2048), rows=rows) for rows in (1, 256, 500, 10_000)]
    assert sizes == [256, 256, 128, 96]
    assert [shared_sizes.shared_size(length, (256, 2048)) for length in (257, 2049, 70_000)] == [2048, 4096, 70_016]


@pytest.mark.parametrize("count", [0, 513, 40_000])
def test_a_kernel_in_pieces_gives_every_element(count):
    times = np.linspace(0.5, 50, count)
    steady = jp.Vasicek(rate=0.02, mean=0.04, reversion=0.2, volatility=0)
    integral = 0.04 * times + 0.02 * np.expm1(-0.2 * times) / 0.2
    np.testing.assert_allclose(steady.factors(times), np.exp(-integral), rtol=1e-13)


def test_each_quote_of_an_uneven_market_gets_its_own_lambda():
    """The ages have one quote, one price many times, and nearly all the quotes."""
    q = np.array([0.1, 0.2, 0.3, 0.5, 1])
    table, curve, v = jp.LifeTable({"age": np.arange(60, 65), "qx": q}), np.cumprod(np.r_[1, 1 - q]), 1.03 ** -np.r_[:6]
    age = np.random.default_rng(0).permutation(np.repeat([0, 1, 2], [1, 64, 1935]))
    lam = np.where(age == 2, np.linspace(-1, 1.5, 2000), 0.3)
    price = np.array([v[: 6 - x] @ reference.wang(curve[x:] / curve[x], one) for one, x in zip(lam, age, strict=True)])

    def solved(price):
        quotes = jp.read_quotes({"age": 60 + age, "price": price}, kind="annuity")
        return jp.price(mortality=table, discount=0.03, principle=jp.Wang(fit="each"), quotes=quotes).calibration

    np.testing.assert_allclose(solved(price)["lambda"], lam, atol=1e-11)
    price[1234] = 99
    with pytest.raises(jp.JaxpriceError, match="meets quote 1235"):
        solved(price)
