"""The Lin-Cox index: a random walk in logs, plus jumps that last one year."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import logsumexp, ndtri

from jaxprice_kernels.numerics.descent import Minimum, adam_minimum, newton_minimum
from jaxprice_kernels.numerics.tree import Array, Scalar

LEAST_VOLATILITY = 0.001
_STEP_LENGTHS = np.append(0.5 ** np.arange(11), 0)


class Parameters(NamedTuple):
    """The parameters of the Lin-Cox index, whose log is a random walk plus jumps that last one year.

    The walk's yearly steps are N(drift − volatility²/2, volatility²), and a jump is N(jump_mean, jump_sd²).
    """

    drift: Scalar
    volatility: Scalar
    jump_probability: Scalar  # in each year
    jump_mean: Scalar
    jump_sd: Scalar


def loglik(model: Parameters, changes: Array, observed: Array) -> Array:
    """The log-likelihood [] of yearly log `changes` [years], taken as independent mixtures of four normals.

    The four are for a jump in neither year, in the later, in the earlier, and in both. Only the changes that are
    `observed` [years] count, and the rest are padding.
    """
    p = model.jump_probability
    direction = jnp.array([0, 1, -1, 0])
    jumps = jnp.array([0, 1, 1, 2])
    mean = model.drift - model.volatility**2 / 2 + direction * model.jump_mean
    variance = model.volatility**2 + jumps * model.jump_sd**2
    shares = jnp.array([(1 - p) ** 2, p * (1 - p), p * (1 - p), p**2]) + 1e-300
    logs = jnp.log(shares) - (changes[:, None] - mean) ** 2 / (2 * variance) - jnp.log(2 * jnp.pi * variance) / 2
    return logsumexp(logs, axis=1).sum(where=observed)


class JumpFit(NamedTuple):
    """The maximum likelihood estimates of the jump index, with their standard errors."""

    estimates: Parameters
    stderr: Array  # [5]; NaN for a parameter that is at a bound, or that the data do not determine
    loglik: Array
    converged: Array


# The solvers move an unbounded point [5]. These are its coordinates, named for the parameter that each gives.
_DRIFT, _VOLATILITY, _PROBABILITY, _MEAN, _SD = range(5)


def _parameters(point: Array, unit: Array) -> Parameters:
    """The parameters at a point. Squares, unlike exponentials, reach their bounds, where a maximum may lie."""
    return Parameters(
        drift=unit * point[_DRIFT],
        volatility=LEAST_VOLATILITY + unit * point[_VOLATILITY] ** 2,
        jump_probability=jnp.sin(point[_PROBABILITY]) ** 2 / 2,
        jump_mean=unit * point[_MEAN] ** 2,
        jump_sd=unit * point[_SD],
    )


def _local_minimum(loss: Callable[[Array], Array], start: Array) -> Minimum:
    """A minimum of the `loss` from a `start` [5]: Adam comes near it, and Newton's method finds its last digits."""

    def gradient_and_step(point: Array) -> tuple[Array, Array]:
        gradient = jax.grad(loss)(point)
        values, vectors = jnp.linalg.eigh(jax.hessian(loss)(point))
        # With the Hessian's eigenvalues made positive, the step leads downhill even at a saddle.
        return gradient, -(vectors @ (gradient @ vectors / (jnp.abs(values) + 1e-9)))

    near = adam_minimum(loss, start, learning_rate=0.05, steps=400)
    return newton_minimum(lambda trial, _: loss(trial), gradient_and_step, near, lengths=_STEP_LENGTHS, steps=40)


def _standard_errors(loss: Callable[[Array], Array], point: jax.Array, unit: Array) -> Array:
    """Of the parameters [5], from the inverse of the Hessian in those that are not at a bound."""
    slopes = jnp.diag(jnp.array(jax.jacfwd(_parameters)(point, unit)))
    # A coordinate is 0 at its parameter's bound. But the drift has no bound, and the probability has two.
    from_bound = point.at[_DRIFT].set(1).at[_PROBABILITY].set(jnp.sin(2 * point[_PROBABILITY]))
    inside = jnp.abs(from_bound) > 1e-3
    hessian = jnp.where(inside & inside[:, None], jax.hessian(loss)(point), jnp.eye(5))
    variance = jnp.diag(jnp.linalg.inv(hessian))
    return jnp.where(inside & (variance < 1e8), jnp.abs(slopes) * jnp.sqrt(variance), jnp.nan)


@jax.jit
def fit(changes: Array, observed: Array, starts: Array) -> JumpFit:
    """Fit the jump index by maximum likelihood to the yearly log `changes` [years] that are `observed` [years].

    The likelihood has several maxima, so a search runs from each of the `starts` [n, 5], which are uniform numbers
    between 0 and 1. Returns the best maximum, with standard errors from its Hessian.
    """
    unit = changes.std(where=observed)

    def loss(point: Array) -> Array:
        return -loglik(_parameters(point, unit), changes, observed)

    def from_start(uniforms: Array) -> Minimum:
        lowest = jnp.array([changes.mean(where=observed) / unit, 0.3, 0.05, 0.3, 0.1])
        ranges = jnp.array([0, 0.7, 1.1, 2.2, 2])
        return _local_minimum(loss, lowest + uniforms * ranges)

    ends = jax.vmap(from_start)(starts)
    best = jnp.nanargmin(jax.vmap(loss)(ends.point))
    point = jnp.asarray(ends.point[best]).at[_SD].set(jnp.abs(ends.point[best, _SD]))
    return JumpFit(
        estimates=_parameters(point, unit),
        stderr=_standard_errors(loss, point, unit),
        loglik=-loss(point),
        converged=ends.decrement[best] < 1e-7,
    )


def index_paths(model: Parameters, z: Array) -> Array:
    """Simulate the index over its base [years, paths]: exp(the random walk + that year's jump, if any).

    The standard normal draws z [3 × years, paths] give the walk's steps, whether each year has a jump, and its size.
    """
    steps, chances, sizes = jnp.split(z.astype(float), 3)
    walk = jnp.cumsum(model.drift - model.volatility**2 / 2 + model.volatility * steps, axis=0)
    jumped = chances < ndtri(model.jump_probability)
    return jnp.exp(walk + jumped * (model.jump_mean + model.jump_sd * sizes))
