"""The Lin-Cox index: a random walk in logs, plus jumps that last one year."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import logsumexp, ndtri

from jaxprice_kernels.numerics.tree import Leaf

LEAST_VOLATILITY = 0.001


class Parameters(NamedTuple):
    drift: Leaf
    volatility: Leaf
    jump_probability: Leaf
    jump_mean: Leaf
    jump_sd: Leaf


def loglik(model: Parameters, changes: Array) -> Array:
    """Yearly log changes as independent mixtures: a jump in neither year, the later, the earlier, or both."""
    p, side, jumps = model.jump_probability, jnp.array([0, 1, -1, 0]), jnp.array([0, 1, 1, 2])
    mean = model.drift - model.volatility**2 / 2 + side * model.jump_mean
    variance = model.volatility**2 + jumps * model.jump_sd**2
    shares = jnp.array([(1 - p) ** 2, p * (1 - p), p * (1 - p), p**2]) + 1e-300
    logs = jnp.log(shares) - (changes[:, None] - mean) ** 2 / (2 * variance) - jnp.log(2 * jnp.pi * variance) / 2
    return logsumexp(logs, axis=1).sum()


class JumpFit(NamedTuple):
    estimates: Parameters
    stderr: Array  # NaN for a parameter that is at a bound, or that the data do not determine
    loglik: Array
    converged: Array


@jax.jit
def fit(changes: Array, starts: Array) -> JumpFit:
    """Adam from all the `starts` [n, 5], which are uniform numbers; then Newton's method from where each ends."""
    import optax  # slow to import, and most runs never need it

    unit = changes.std()

    def model(x: Array) -> Parameters:
        """Squares, unlike exponentials, reach their bounds, where a maximum may lie."""
        return Parameters(
            unit * x[0], LEAST_VOLATILITY + unit * x[1] ** 2, jnp.sin(x[2]) ** 2 / 2, unit * x[3] ** 2, unit * x[4]
        )

    def loss(x: Array) -> Array:
        return -loglik(model(x), changes)

    solver = optax.adam(optax.cosine_decay_schedule(0.05, 400))

    def descend(_: int, state: Leaf) -> Leaf:
        move, memory = solver.update(jax.grad(loss)(state[0]), state[1])
        return state[0] + move, memory

    def polish(_: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
        x, gradient = state[0], jax.grad(loss)(state[0])
        values, vectors = jnp.linalg.eigh(jax.hessian(loss)(x))
        move = vectors @ (gradient @ vectors / (jnp.abs(values) + 1e-9))
        trials = x - jnp.append(0.5 ** jnp.arange(11.0), 0)[:, None] * move
        return trials[jnp.nanargmin(jax.vmap(loss)(trials))], gradient @ move

    def climb(start: Array) -> tuple[Array, Array]:
        x = jnp.array([changes.mean() / unit, 0.3, 0.05, 0.3, 0.1]) + start * jnp.array([0, 0.7, 1.1, 2.2, 2])
        x = lax.fori_loop(0, 400, descend, (x, solver.init(x)))[0]
        return lax.fori_loop(0, 40, polish, (x, jnp.ones(())))

    ends, gaps = jax.vmap(climb)(starts)
    best = jnp.nanargmin(jax.vmap(loss)(ends))
    x = ends[best].at[4].set(jnp.abs(ends[best, 4]))
    slopes, inside = (
        jnp.diag(jnp.array(jax.jacfwd(model)(x))),
        jnp.abs(x.at[0].set(1).at[2].set(jnp.sin(2 * x[2]))) > 1e-3,
    )
    variance = jnp.diag(jnp.linalg.inv(jnp.where(inside & inside[:, None], jax.hessian(loss)(x), jnp.eye(5))))
    stderr = jnp.where(inside & (variance < 1e8), jnp.abs(slopes) * jnp.sqrt(variance), jnp.nan)
    return JumpFit(model(x), stderr, -loss(x), gaps[best] < 1e-7)


def index_paths(model: Parameters, z: Array) -> Array:
    """The index over its base [years, paths], from draws [3 × years, paths]."""
    steps, chances, sizes = jnp.split(z.astype(float), 3)
    walk = jnp.cumsum(model.drift - model.volatility**2 / 2 + model.volatility * steps, axis=0)
    return jnp.exp(walk + (chances < ndtri(model.jump_probability)) * (model.jump_mean + model.jump_sd * sizes))
