"""Random walks and AR(1)s with correlated steps, by maximum likelihood: the time series of Li and Lee's model.

Each factor's step is constant + (coefficient − 1) · its last value + noise, where a random walk's coefficient is 1.
These are seemingly unrelated regressions, and iterated generalised least squares reaches their maximum.
"""

from typing import NamedTuple, TypeAlias

import jax.numpy as jnp
from jax import lax

from jaxprice_kernels.numerics.tree import Array

from .series import HIGHEST_AR, symmetric_root

_MOST_ROUNDS = 5000


class Reverting(NamedTuple):
    """The estimates of k(t + 1) = constant + coefficient · k(t) + noise, for each factor of one set."""

    constant: Array  # [factors]
    coefficient: Array  # [factors]
    covariance: Array  # [factors, factors], of the noise
    converged: Array  # []


_Round: TypeAlias = tuple[Reverting, Array, Array, Array]
"""The estimates, which coefficients are free, each as last estimated, and whether any has just been fixed."""


class Estimated(NamedTuple):
    """The time series of several sets of factors. Each array has a first axis over the sets."""

    series: Reverting
    root: Array  # of the covariance
    raw: Array  # each coefficient before it was fixed


def _maximum(k: Array, counts: Array, is_free: Array, coefficient: Array) -> Reverting:
    """Coefficients that are not free stay as they are. The regressors are centred and scaled, for the solver's sake."""
    n, before = counts.sum(), k[:, :-1]
    mean = before @ counts / n
    size = jnp.sqrt((before - mean[:, None]) ** 2 @ counts / n)
    x = is_free[:, None] * (before - mean[:, None]) / size[:, None] * counts
    y = k[:, 1:] - jnp.where(is_free, 0, coefficient)[:, None] * before
    centred = (y - (y @ counts / n)[:, None]) * counts

    def covariance_at(slope: Array) -> Array:
        noise = centred - slope[:, None] * x
        return noise @ noise.T / n

    def improve(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        slope, _, rounds = state
        precision = jnp.linalg.inv(covariance_at(slope))
        matrix = precision * (x @ x.T) + jnp.diag(1.0 - is_free)
        better = jnp.linalg.solve(matrix, jnp.sum(precision * (x @ centred.T), axis=1))
        return better, jnp.max(jnp.abs(better - slope) / size), rounds + 1

    alone = jnp.sum(x * centred, axis=1) / n
    start: tuple[Array, Array, Array] = alone, jnp.array(jnp.inf), jnp.array(0)
    slope, change, _ = lax.while_loop(lambda state: (state[1] > 1e-11) & (state[2] < _MOST_ROUNDS), improve, start)
    coefficient = jnp.where(is_free, slope / size, coefficient)
    constant = (k[:, 1:] - coefficient[:, None] * before) @ counts / n
    return Reverting(constant, coefficient, covariance_at(slope), change <= 1e-11)


def walks_and_reversions(k: Array, counts: Array, reverts: Array) -> Estimated:
    """Of k [sets, factors, years]. `counts` [years − 1] is 1 for the steps that count, and `reverts` is [factors].

    A coefficient that reaches 1 would explode, so it is fixed at HIGHEST_AR and the rest is estimated again.
    """

    def of_set(k: Array) -> Estimated:
        def again(state: _Round) -> _Round:
            series, is_free, raw, _ = state
            fixed = jnp.where(reverts, jnp.sign(raw) * HIGHEST_AR, 1)
            series = _maximum(k, counts, is_free, fixed)
            explodes = is_free & (jnp.abs(series.coefficient) >= 1)
            return series, is_free & ~explodes, jnp.where(is_free, series.coefficient, raw), jnp.any(explodes)

        ones = jnp.ones(len(k))
        start: _Round = Reverting(ones, ones, jnp.eye(len(k)), jnp.array(False)), reverts, ones, jnp.array(True)
        series, _, raw, _ = lax.while_loop(lambda state: state[3], again, start)
        return Estimated(series, symmetric_root(series.covariance), raw)

    return lax.map(of_set, k)
