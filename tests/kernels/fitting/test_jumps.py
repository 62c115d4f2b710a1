import numpy as np

from jaxprice_kernels.fitting import jumps

MODEL = jumps.Parameters(drift=-0.01, volatility=0.03, jump_probability=0.2, jump_mean=0.15, jump_sd=0.04)


def test_gradients_of_the_likelihood(check_gradients):
    changes = np.array([-0.02, 0.16, -0.14, 0.01, 0.0])
    check_gradients(jumps.loglik, MODEL, changes, np.array([True, True, True, True, False]))


def test_gradients_of_the_index(check_gradients):
    check_gradients(jumps.index_paths, MODEL, np.random.default_rng(0).normal(size=(9, 8)))
