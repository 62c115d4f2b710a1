import jax.numpy as jnp
import numpy as np

from jaxprice_kernels.securities.payoffs import Function, Option, Survival

SURVIVAL = Survival(legs=np.arange(2).reshape(2, 1, 1), weights=np.array([0.7, 0.3]).reshape(2, 1, 1))
CENTRE = np.array([0.8, 0.7])
MOVED = np.tile([-0.05, 0.01, 0.08], (2, 1))
"""On these three paths, survival is 0.72, 0.78 and 0.85."""


def test_gradients_of_an_option(check_gradients):
    option = Option(SURVIVAL, strike=0.75, limit=0.06, side=1)
    check_gradients(Option.departures, option, MOVED, CENTRE, None)


def test_gradients_of_a_users_function_that_has_no_slope_where_it_is_floored(check_gradients):
    """The rule that replaces such a slope by 0 is one for reverse mode."""
    function = Function(SURVIVAL, pays=lambda survival: jnp.sqrt(jnp.maximum(survival[:, 0] - 0.75, 0)))
    check_gradients(Function.departures, function, MOVED, CENTRE, None, modes=["rev"])
