"""A distortion of the user's own."""

import pytest

import jaxprice as jp


def power(s, lam):
    return s ** (1 / lam)


@pytest.mark.parametrize(
    ("g", "keys", "cause"),
    [
        (power, {"start": 1, "low": 0, "name": "wang"}, "taken by a built-in principle"),
        (power, {"start": 1, "low": 2}, "strictly between low and high"),
        (lambda s, lam: s if s < 0.5 else s**lam, {}, "with no `if`"),
    ],
)
def test_refusals(g, keys, cause):
    with pytest.raises(jp.JaxpriceError, match=cause):
        jp.Distortion(g, **keys)
