"""Principles on a user's own sample, and the properties that each has or lacks."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import jaxprice as jp
import reference
from jaxprice.principles.principle import TWELVE

SEVEN = list(reference.DISTORTIONS)
LAMBDA = dict.fromkeys(TWELVE, 0.4) | {"proportional-hazard": 1.5, "dual-power": 1.5}
samples = st.lists(st.integers(0, 400), min_size=4, max_size=4).map(lambda x: np.array(x) / 100)


def premium(name, x):
    return jp.Principle(name, LAMBDA[name]).premium(np.repeat(x, 16 // len(x)))


def independent_sum(x, y):
    return np.add.outer(x, y).ravel()


@pytest.mark.parametrize("name", TWELVE)
def test_premiums_match_numpy(name):
    x = np.random.default_rng(0).lognormal(size=16)
    assert premium(name, x) == pytest.approx(reference.premium(name, LAMBDA[name], x), rel=1e-12)


def test_wang_shifts_a_normal_and_the_two_factor_form_matches_scipy():
    x = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000, 3, 2)
    assert jp.Wang(0.5).premium(x) == pytest.approx(4, abs=1e-3)
    expected = reference.weights(x, lambda s: stats.t.cdf(stats.norm.ppf(s) + 0.5, 6)) @ x
    assert jp.Principle("wang-t", 0.5, df=6).premium(x) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("name", ["wang", "esscher", "mad"])
def test_weights_and_layers(name):
    x, counts = np.array([5.0, 1, 3, 9]), np.array([3, 8, 0, 5])
    layer = np.clip(np.repeat(x, counts) - 2, 0, 4)
    given = jp.Principle(name, 0.4).premium(x, counts / 7, attachment=2, limit=4)
    assert given == pytest.approx(reference.premium(name, 0.4, layer))


@pytest.mark.parametrize("name", TWELVE)
@given(x=samples, shift=st.floats(-9, 9))
def test_translation_and_certainty(name, x, shift):
    assert premium(name, x + shift) == pytest.approx(premium(name, x) + shift, abs=1e-9)
    assert premium(name, np.full(4, shift)) == pytest.approx(shift, abs=1e-12)


def loaded(name, x, y):
    return premium(name, x) >= x.mean() - 1e-9


def subadditive(name, x, y):
    return premium(name, x + y) <= premium(name, x) + premium(name, y) + 1e-9


def scale_invariant(name, x, y):
    return abs(premium(name, 3 * x) - 3 * premium(name, x)) < 1e-9


def monotone(name, x, y):
    return premium(name, np.maximum(x, y)) >= premium(name, x) - 1e-9


def ordered(name, x, y):
    return premium(name, np.maximum(x, y)[::-1]) >= premium(name, x) - 1e-9


def capped(name, x, y):
    return premium(name, x) <= x.max() + 1e-9


def additive(name, x, y):
    return abs(premium(name, independent_sum(x, y)) - premium(name, x) - premium(name, y)) < 1e-9


HOLDS = {
    **dict.fromkeys(SEVEN, (loaded, subadditive, scale_invariant, monotone, ordered, capped)),
    **dict.fromkeys(["esscher", "canonical"], (loaded, capped, additive)),
    "std": (loaded, subadditive, scale_invariant),
    "variance": (loaded, additive),
    "mad": (scale_invariant,),
}


@pytest.mark.parametrize("name", TWELVE)
@given(x=samples, y=samples)
def test_properties_hold(name, x, y):
    for holds in HOLDS[name]:
        assert holds(name, x, y), holds.__name__


@pytest.mark.parametrize(
    ("name", "holds", "x", "y"),
    [
        *((name, additive, [0, 0, 1, 1], [0, 0, 0, 1]) for name in [*SEVEN, "std"]),
        ("esscher", scale_invariant, [0, 0, 1, 1], [0] * 4),
        ("esscher", subadditive, [0, 0, 1, 1], [0, 0, 1, 1]),
        ("esscher", monotone, [0, 0, 0, 20], [15, 15, 15, 20]),
        ("variance", scale_invariant, [0, 0, 1, 1], [0] * 4),
        ("variance", capped, [0, 0, 20, 20], [0] * 4),
        ("variance", monotone, [0, 0, 20, 20], [20] * 4),
        ("std", capped, [0] + [1] * 15, [0] * 16),
        ("mad", loaded, [0, 0, 0, 9], [0] * 4),
        ("mad", subadditive, [0, 0, 0, 9], [0, 0, 9, 0]),
    ],
)
def test_counter_examples(name, holds, x, y):
    assert not holds(name, np.array(x, float), np.array(y, float))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: jp.Principle("gini", 1.5), "from -1 to 1"),
        (lambda: jp.Principle("wang-t", 1), "df"),
        (lambda: jp.Wang(0.1, spread=0.001), "real-world"),
        (lambda: jp.Wang().premium([1, 2]), "needs a λ"),
        (lambda: jp.Wang(1).premium([1, np.nan]), "finite"),
        (lambda: jp.Wang(1).premium([1, 2], [1, -1]), "negative"),
        (lambda: jp.Distortion(lambda s, lam: 1 - s), "does not rise"),
    ],
)
def test_refusals(make, cause):
    with pytest.raises(jp.JaxpriceError, match=cause):
        make()
