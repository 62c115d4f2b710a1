from dataclasses import replace

import jax
import numpy as np
import pytest
from jax.extend.random import threefry_2x32
from scipy import stats

from jaxprice.vocabulary.simulation import Simulation, sobol_directions
from jaxprice_kernels.numerics import draws

pytestmark = pytest.mark.usefixtures("x64")


@pytest.mark.parametrize(
    ("given", "words"),
    [((0, 0, 0), 0x6CD10DF2_FF1DAE59), ((0x13198A2E, 0x243F6A88, 0x85A308D3), 0xF62A4C12_DD7CE038)],
)
def test_philox_gives_the_known_answers_of_random123(x64, given, words):
    assert int(jax.jit(draws.philox)(*np.array(given, np.uint32))) == words


def test_threefry_matches_jax():
    key, counts = np.array([7, 0xDEADBEEF], np.uint32), np.arange(64, dtype=np.uint32) * 99991
    ours = jax.jit(draws.threefry)(tuple(key), counts[:32], counts[32:])
    assert np.array_equal(np.concatenate(ours), threefry_2x32(key, counts))


def test_sobol_points_are_scipys():
    mirrored = draws.sobol_points(sobol_directions(1024), np.arange(1024, dtype=np.uint32))
    ours = np.asarray(draws._mirror(mirrored)).T / 2**32
    index = np.arange(1024)
    assert np.array_equal(ours[index ^ (index >> 1)], stats.qmc.Sobol(1024, scramble=False).random(1024))


def test_scrambled_points_stay_a_net():
    stream = Simulation(precision="double").draws(2).stream(3)
    u = stats.norm.cdf(np.concatenate([stream(512 * block) for block in range(8)], axis=1))
    for across in (1, 16, 64, 4096):
        boxes = (u[0] * across).astype(int) * (4096 // across) + (u[1] * (4096 // across)).astype(int)
        assert len(set(boxes)) == 4096


@pytest.mark.parametrize("sampler", ["sobol", "random"])
def test_draws_are_independent_normals(sampler):
    table = Simulation(sampler=sampler).draws(8)
    block = jax.jit(lambda replicate, start: table.stream(replicate)(start))
    z = np.concatenate([np.concatenate([block(r, 512 * b) for b in range(64)], axis=1) for r in (0, 1)])
    assert stats.kstest(z.ravel(), "norm").pvalue > 1e-3
    others = ~np.eye(16, dtype=bool) & ~np.eye(16, k=8, dtype=bool) & ~np.eye(16, k=-8, dtype=bool)
    assert np.abs(np.corrcoef(z)[others]).max() < 0.025
    assert not np.allclose(z[0], z[8])


@pytest.mark.parametrize("sampler", ["sobol", "random"])
def test_shared_draws_leave_each_path_its_distribution(sampler):
    table = replace(Simulation(sampler=sampler).draws(7), shared=range(2, 6))
    block = jax.jit(lambda start: table.stream(0)(start))
    z = np.concatenate([block(512 * b) for b in range(512)], axis=1)
    sharers = z[2:6].reshape(4, -1, 8, 2, 32)
    assert np.array_equal(sharers[:, :, :, 0], -sharers[:, :, :, 1])
    assert np.array_equal(sharers[:, :, 0], sharers[:, :, 7])
    one_of_each = z.reshape(7, -1, 16, 32)[:, :, 5].reshape(7, -1)
    assert min(stats.kstest(row, "norm").pvalue for row in [*z[[0, 1, 6]], *one_of_each[2:6]]) > 1e-3
    np.testing.assert_allclose(np.cov(z), np.eye(7), atol=0.04)

    wide = jax.jit(lambda: replace(table, block=2048).stream(0)(2048))()
    np.testing.assert_allclose(wide, z[:, 2048:4096], atol=1e-6)
    matrix = np.random.default_rng(0).normal(size=(5, 6)).astype(np.float32)
    np.testing.assert_allclose(draws.mixed(matrix, wide[:6], shared=4), matrix @ np.asarray(wide[:6]), atol=1e-5)


def test_gradient_of_a_product_with_shared_draws(check_gradients):
    rng = np.random.default_rng(0)
    z = rng.normal(size=(3, draws.RUN))
    check_gradients(lambda matrix: draws.mixed(matrix, z, shared=2), rng.normal(size=(2, 3)))
