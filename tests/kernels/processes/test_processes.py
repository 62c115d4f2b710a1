"""Each time series against its recursion in plain numpy, and its derivatives against differences."""

import jax
import numpy as np
import pytest

from jaxprice_kernels.numerics.tree import no_shift
from jaxprice_kernels.processes.cohort import Autoregression
from jaxprice_kernels.processes.period import MeanReverting, RandomWalk, SetOfPath, Shocks

YEARS = 6
WALK = RandomWalk(drift=np.array([[-0.4, 0.0]]), root=np.array([[[0.8, 0.1], [0.1, 0.3]]]))
REVERTING = MeanReverting(WALK, coefficient=np.array([[1, 0.7]]), first_step=np.array([[0, 0.2]]))
Z = np.random.default_rng(0).standard_normal((2, YEARS, 3))


def path_of(process, z):
    shocks = Shocks(z, drift_error=None, elapsed=np.arange(1.0, YEARS + 1)[:, None])
    return process.path(shocks, no_shift(), SetOfPath(np.zeros(1, int), float))


@pytest.mark.parametrize(("process", "coefficient", "first_step"), [(WALK, 1, 0), (REVERTING, [1, 0.7], [0, 0.2])])
def test_a_path_follows_its_recursion_and_has_its_mean(process, coefficient, first_step, x64):
    k = [np.zeros((3, 2))]
    for z in Z.transpose(1, 2, 0):
        k.append(np.multiply(coefficient, k[-1]) + first_step + WALK.drift[0] + z @ WALK.root[0].T)
    path = jax.jit(path_of)
    np.testing.assert_allclose(path(process, Z), np.transpose(k[1:], (2, 0, 1)), atol=1e-14)

    mean = process.mean(np.arange(YEARS + 1))
    np.testing.assert_allclose(mean[0, :, 1:], np.array(path(process, 0 * Z))[..., 0], atol=1e-14)
    np.testing.assert_allclose(mean[..., 2:3] + process.after(2).mean(np.arange(YEARS - 1)), mean[..., 2:], atol=1e-14)


def test_the_cohorts_mean_and_response_follow_its_step():
    process, g, moved = Autoregression(*np.array([0.01, -0.6, 0.05])), [np.array(0.3)], [np.array(0.3)]
    for z in (1, 0, 0, 0):
        g.append(0.01 - 0.6 * g[-1])
        moved.append(process.step(moved[-1], z))
    np.testing.assert_allclose(process.mean(g[0], 4), g[1:])
    np.testing.assert_allclose(process.response(np.arange(-1, 4)), np.subtract(moved, g))


def test_gradients(check_gradients):
    def figures(period, cohort, z):
        return path_of(period, z), period.after(2).mean(np.arange(4)), cohort.mean(z[0, 0, 0], 4)

    reverting = MeanReverting(WALK, coefficient=np.array([[0.9, 0.7]]), first_step=np.array([[0.1, 0.2]]))
    check_gradients(figures, reverting, Autoregression(*np.array([0.01, 0.6, 0.05])), Z)
