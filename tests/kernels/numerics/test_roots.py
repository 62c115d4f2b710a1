import jax.numpy as jnp
import numpy as np

from jaxprice_kernels.numerics import roots


def test_gradient_of_a_root_by_newtons_method(check_gradients):
    def solve(target, steepness):
        def miss(x):
            return jnp.exp(steepness * x) + x - target

        root, slope = roots.newton(miss, jnp.zeros(2), low=-10, high=10, tolerance=1e-14)
        return roots.implicit(miss, root.x, slope)

    check_gradients(solve, np.array([0.5, 4.0]), 1.3)


def test_gradient_of_the_root_of_a_system(check_gradients):
    def solve(targets):
        def miss(x):
            return jnp.array([x[0] * x[1], x[0] + x[1] ** 2]) - targets

        return roots.newton_system(miss, jnp.array([1.0, 2.0]), tolerance=1e-12).x

    check_gradients(solve, np.array([2.0, 5.0]))


def test_gradient_of_a_slope(check_gradients):
    check_gradients(lambda x: roots.with_slope(jnp.sin, x), np.array([0.3, 2.0]))
