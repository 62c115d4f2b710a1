"""Fits on other ages and years share their compiled kernels, and the padding changes no result."""

from contextlib import contextmanager
from dataclasses import replace

import jax
import numpy as np
import pytest
from scipy import stats

import jaxprice as jp
from jaxprice.mortality.fitting import refits


@contextmanager
def compilations():
    """The names of the kernels that JAX lowers meanwhile, which it does even if its cache has them."""
    names = []

    def listen(event, _, fun_name=None, **__):
        if event.endswith("jaxpr_to_mlir_module_duration"):
            names.append(fun_name)

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        yield names
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


def test_a_new_kernel_is_seen():
    with compilations() as names:
        jax.jit(lambda x: x + 1)(1)
    assert len(names) == 1


def test_other_ages_and_years_compile_nothing(dk):
    def use(data, **options):
        model = jp.fit(data, "m7", jump_off="actual", **options)
        model.summary()
        model.parameters()
        model.backtest()
        jp.fit(data, "makeham")

    use(dk, bootstrap=32)
    with compilations() as names:
        use(jp.read_mortality("dk", ages=(62, 87), years=(1990, 2010)), bootstrap=50, clip=2, exclude_years=[2003])
    assert names == []


def test_a_jump_index_on_other_years_compiles_nothing_and_counts_only_those():
    jp.fit(jp.read_index("us-index"), "jump")
    index = jp.read_index("us-index", years=(1900, 1960))
    with compilations() as names:
        model = jp.fit(index, "jump")
    assert names == []

    p = model.jump_probability
    changes = np.diff(np.log(index.values)) - model.drift + model.volatility**2 / 2
    density = 0
    for share, direction, jumps in [((1 - p) ** 2, 0, 0), (p * (1 - p), 1, 1), (p * (1 - p), -1, 1), (p**2, 0, 2)]:
        sd = np.sqrt(model.volatility**2 + jumps * model.jump_sd**2)
        density += share * stats.norm.pdf(changes, direction * model.jump_mean, sd)
    assert model.summary()["loglik"] == pytest.approx(np.log(density).sum(), abs=1e-9)


def test_a_padded_fit_is_the_maximum_on_the_datas_own_grid():
    """With dense matrices in numpy, for the model that has every kind of term."""
    data = jp.read_mortality("dk", ages=(61, 88), years=(1976, 2011))
    model = jp.fit(data, "rh", clip=3)
    found = model.parameters().query("term != 'drift'")
    cells = model.residuals()
    a, b, k, b0, g = (
        cells[label].to_numpy()[:, None] == found["at"].where(found.term == term).to_numpy()
        for term, label in [("a", "age"), ("b", "age"), ("k", "year"), ("b0", "age"), ("g", "cohort")]
    )
    theta = found.estimate.to_numpy()
    column = theta[:, None]
    slopes = a + b * (k @ column) + k * (b @ column) + b0 * (g @ column) + g * (b0 @ column)
    rates = np.exp(a @ theta + (b @ theta) * (k @ theta) + (b0 @ theta) * (g @ theta))
    places = (cells.age - 61, cells.year - 1976)
    deaths, mean = data.deaths[places], data.exposure[places] * rates

    constraints = np.array([found.term == term for term in ("b", "k", "b0", "g")], float)
    bordered = np.block([[slopes.T * mean @ slopes, constraints.T], [constraints, np.zeros((4, 4))]])
    covariance = np.linalg.inv(bordered)[:-4, :-4]
    score = (deaths - mean) @ slopes
    assert abs(score @ covariance @ score) < 1e-8
    np.testing.assert_allclose(found.stderr, np.sqrt(np.diag(covariance)), rtol=1e-6)
    assert model.summary()["loglik"] == pytest.approx(stats.poisson.logpmf(deaths, mean).sum(), abs=1e-7)
    assert model.summary()["parameters"] == len(theta) - 4


def test_padding_moves_no_draw(x64, dk, m7):
    padded = refits.resampler(m7.estimation, seed=0, stream=0)
    counter = np.arange(dk.deaths.size, dtype=np.uint32).reshape(dk.deaths.shape)
    unpadded = replace(padded, observed=dk.deaths, counter=counter)
    sample = jax.jit(type(padded).sample)
    np.testing.assert_array_equal(np.asarray(sample(padded, 2))[:30, :39], sample(unpadded, 2))
