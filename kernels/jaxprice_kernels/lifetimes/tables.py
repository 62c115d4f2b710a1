"""The arithmetic of life tables: hazards, improvement, and one life's survival curve.

The functions on q run in numpy, since their shapes depend on the table. Those that a fitted model's central rates pass
through take JAX's arrays too, so that gradients can cross them. Those on `Lives` are for `jit`.
"""

import jax
import jax.numpy as jnp
import numpy as np

from jaxprice_kernels.measures.rules import Distortion
from jaxprice_kernels.numerics.padding import padded
from jaxprice_kernels.numerics.tree import Shift, namespace_of

from .survival import Lives


def hazards_of(q: np.ndarray) -> np.ndarray:
    """The yearly hazards −ln(1 − q) [ages], which are infinite where `q` [ages] is 1 or more."""
    xp = namespace_of(q)
    return xp.where(q < 1, -xp.log1p(-xp.where(q < 1, q, 0)), np.inf)


def improved(q: np.ndarray, scale: np.ndarray, *, first_row: int, base_column: int, start_column: int) -> np.ndarray:
    """q [ages], each carried from the base year to the year in which a life meets it: q · Π (1 − scale(age, year)).

    The product is over the years after the base year, up to the year met; going back in time, it divides.
    `scale` is [ages, years], and its edges go on for ever. The life meets the first q at `first_row` and
    `start_column`, and each later one a row and a column further on. A q of 1 stays 1.
    """
    step = np.arange(len(q))
    met = start_column + step
    earliest = min(base_column, start_column)
    rows = np.clip(first_row + step, 0, scale.shape[0] - 1)
    columns = np.clip(np.arange(earliest, max(base_column, met[-1]) + 1), 0, scale.shape[1] - 1)
    logs = np.cumsum(np.log1p(-scale[rows][:, columns]), axis=1)
    return np.where(q == 1, 1, q * np.exp(logs[step, met - earliest] - logs[:, base_column - earliest]))


def log_probabilities(hazards: np.ndarray, years: int) -> np.ndarray:
    """ln q [years] from yearly `hazards`. It is 0 where q is 1, and past their end."""
    xp = namespace_of(hazards)
    return padded(xp.log(xp.maximum(-xp.expm1(-hazards), 1e-300)), years)


def between_generations(earlier: np.ndarray, later: np.ndarray, weight: float) -> np.ndarray:
    """The yearly hazards whose ln q is (1 − weight) · that of `earlier` + weight · that of `later`."""
    years = max(len(earlier), len(later))
    logs = (1 - weight) * log_probabilities(earlier, years) + weight * log_probabilities(later, years)
    return hazards_of(namespace_of(logs).exp(logs))


def table_of(survival: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From survival to whole years [years + 1]: q = 1 − l(x + 1) / l(x), and l, for as long as anyone is alive."""
    alive = survival[:-1][survival[:-1] > 0]
    q = 1 - survival[1 : len(alive) + 1] / alive
    return np.maximum(q, 0), alive


def stated_survival(lives: Lives, shift: Shift) -> jax.Array:
    """The first life's survival S(t) [times]."""
    return lives.survival(shift)[0, 0]


def survival_distorted_whole(lives: Lives, rule: Distortion, shift: Shift, lam: jax.Array) -> jax.Array:
    """g(S(t), λ) [times] for the first life. λ is [1]."""
    return lives.under(rule, "lifetime", shift, jnp.zeros(1, int))(lam)[0, 0]


def survival_distorted_yearly(lives: Lives, rule: Distortion, shift: Shift, lam: jax.Array) -> jax.Array:
    """The first life's survival [times] when each year's survival p becomes g(p, λ). λ is [1]."""
    return lives.under(rule, "yearly", shift, jnp.zeros(1, int))(lam)[0, 0]
