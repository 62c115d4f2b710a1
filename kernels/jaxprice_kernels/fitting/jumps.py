"""The Lin-Cox index: a random walk in logs, plus jumps that last one year."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.special import logsumexp, ndtri

from jaxprice_kernels.numerics.descent import Descent
from jaxprice_kernels.numerics.tree import Array, Scalar

LEAST_VOLATILITY = 0.001
_ADAM_STEPS = 400
_NEWTON_STEPS = 40


class Parameters(NamedTuple):
    """The log index walks by N(drift − volatility²/2, volatility²) a year, and a jump adds N(jump_mean, jump_sd²)."""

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
    """The index at its maximum."""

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


def _adam(loss: Callable[[Array], Array], start: Array) -> Array:
    """A point [5] near a minimum, from a `start` [5] that may be far from any."""
    import optax  # slow to import, and most runs never need it

    solver = optax.adam(optax.cosine_decay_schedule(0.05, _ADAM_STEPS))

    def step(_: int, state: Descent) -> Descent:
        move, memory = solver.update(jax.grad(loss)(state.point), state.memory)
        return Descent(state.point + move, memory)

    return lax.fori_loop(0, _ADAM_STEPS, step, Descent(start, solver.init(start))).point


class _Polished(NamedTuple):
    point: Array
    gain: Array  # gradient · move, of the last step: 0 at a minimum


def _polish(loss: Callable[[Array], Array], start: Array) -> _Polished:
    """Newton's method with the Hessian's eigenvalues made positive. Each step is cut to the length that does best."""

    def step(_: int, state: _Polished) -> _Polished:
        gradient = jax.grad(loss)(state.point)
        values, vectors = jnp.linalg.eigh(jax.hessian(loss)(state.point))
        move = vectors @ (gradient @ vectors / (jnp.abs(values) + 1e-9))
        lengths = jnp.append(0.5 ** jnp.arange(11.0), 0)
        trials = state.point - lengths[:, None] * move
        return _Polished(trials[jnp.nanargmin(jax.vmap(loss)(trials))], gradient @ move)

    return lax.fori_loop(0, _NEWTON_STEPS, step, _Polished(start, jnp.ones(())))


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
    """Maximise `loglik` of the yearly log `changes` [years] that are `observed` [years].

    Adam runs from all the `starts` [n, 5], which are uniform numbers; then Newton's method from where each ends.
    """
    unit = changes.std(where=observed)

    def loss(point: Array) -> Array:
        return -loglik(_parameters(point, unit), changes, observed)

    def climb(uniforms: Array) -> _Polished:
        lowest = jnp.array([changes.mean(where=observed) / unit, 0.3, 0.05, 0.3, 0.1])
        ranges = jnp.array([0, 0.7, 1.1, 2.2, 2])
        return _polish(loss, _adam(loss, lowest + uniforms * ranges))

    ends = jax.vmap(climb)(starts)
    best = jnp.nanargmin(jax.vmap(loss)(ends.point))
    point = jnp.asarray(ends.point[best]).at[_SD].set(jnp.abs(ends.point[best, _SD]))
    return JumpFit(
        estimates=_parameters(point, unit),
        stderr=_standard_errors(loss, point, unit),
        loglik=-loss(point),
        converged=ends.gain[best] < 1e-7,
    )


def index_paths(model: Parameters, z: Array) -> Array:
    """The index over its base [years, paths], exp(the walk + that year's jump), from draws [3 × years, paths]."""
    steps, chances, sizes = jnp.split(z.astype(float), 3)
    walk = jnp.cumsum(model.drift - model.volatility**2 / 2 + model.volatility * steps, axis=0)
    jumped = chances < ndtri(model.jump_probability)
    return jnp.exp(walk + jumped * (model.jump_mean + model.jump_sd * sizes))
