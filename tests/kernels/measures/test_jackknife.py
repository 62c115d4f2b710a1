"""The jackknife and the distortion of bins, against scipy."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from jaxprice.runtime.compute import light
from jaxprice_kernels.measures import calibration, rules
from jaxprice_kernels.numerics.tree import Array, no_shift, pytree

VALUES = np.linspace(1, 3, 96)


@pytree
class Counts:
    count: Array

    def coarse(self):
        return replace(self, count=self.count + (self.count > 0))


@pytree
class Power:
    power: Array

    def bind(self, rule, state, shift):
        values = jax.numpy.where(state.count > 0, VALUES**self.power, 0)
        return rule.binned().price(state.count[None], key=values, value=values[None])


def solved(count):
    at_least = np.append(np.cumsum(count[::-1])[::-1], 0) / count.sum()

    def weights(lam):
        return -np.diff(ndtr(ndtri(at_least) + lam))

    lam = brentq(lambda lam: weights(lam) @ VALUES - 2.2, -3, 3, xtol=1e-14)
    return lam, weights(lam) @ VALUES**2


@pytest.mark.parametrize("at_once", [1, 2**23], ids=["in a loop", "side by side"])
def test_errors_are_the_jackknifes_and_the_binnings(x64, monkeypatch, at_once):
    monkeypatch.setattr(calibration, "_MOST_AT_ONCE", at_once)
    counts = np.random.default_rng(0).poisson(2, (5, 96)).astype(float)
    counts[:, [0, 1, 40, 95]] = 0
    problem = calibration.Problem(
        contracts=Power(np.array(2.0)),
        quotes=Power(np.array(1.0)),
        targets=np.array([2.2]),
        lam=np.zeros(1),
        mix=None,
        rule=rules.WANG,
        premiums=None,
        yearly=None,
        method="each",
    )
    traced_anew = light(lambda *arguments: calibration.jackknife.__wrapped__(*arguments))
    answer, errors = calibration.with_error(traced_anew(problem, Counts(counts), no_shift()))

    total = counts.sum(0)
    whole, coarse = np.array(solved(total)), np.array(solved(total + (total > 0)))
    left_out = np.array([solved(total - count) for count in counts])
    assert errors.found.all()
    assert [*answer.lam, *answer.prices] == pytest.approx(whole, rel=1e-10)
    assert [*errors.lam, *errors.prices] == pytest.approx(np.hypot(2 * left_out.std(0), (coarse - whole) / 3), rel=1e-8)
