"""Time series of the fitted terms: a random walk with drift for k, and an AR(1) for g."""

import jax
import jax.numpy as jnp
from jax import Array

from .special import ratio

HIGHEST_AR = 0.99


@jax.jit
def random_walk(k: Array, years: Array) -> tuple[Array, Array]:
    """The drift [sets, factors] of k [sets, factors, years], and a root of its steps' covariance.

    A step across years that are left out counts as that many years of drift and of variance. The root is the
    symmetric one, which exists even when factors move in lockstep.
    """
    gaps, steps = jnp.diff(years), jnp.diff(k)
    drift = steps.sum(-1) / gaps.sum()
    shocks = (steps - drift[..., None] * gaps) / jnp.sqrt(gaps)
    covariance = shocks @ shocks.swapaxes(-1, -2) / (len(gaps) - 1)
    values, vectors = jnp.linalg.eigh(covariance)
    return drift, (vectors * jnp.sqrt(jnp.maximum(values, 0))[..., None, :]) @ vectors.swapaxes(-1, -2)


@jax.jit
def autoregression(g: Array, known: Array) -> tuple[Array, Array]:
    """Least squares for g [sets, cohorts] on its predecessor, over pairs that are both `known`.

    Returns (constant, coefficient, sd) [sets, 3], and the coefficient as first estimated. One that reaches 1
    would explode, so it is fixed at HIGHEST_AR and the rest is estimated again.
    """
    pair = known[1:] & known[:-1]
    before, after = g[:, :-1], g[:, 1:]

    def mean(x: Array) -> Array:
        return jnp.mean(x, axis=-1, where=pair, keepdims=True)

    centred = before - mean(before)
    raw = ratio(mean(centred * after), mean(centred**2))
    coefficient = jnp.where(jnp.abs(raw) >= 1, jnp.sign(raw) * HIGHEST_AR, raw)
    constant = mean(after - coefficient * before)
    variance = mean((after - constant - coefficient * before) ** 2) * pair.sum() / (pair.sum() - 2)
    return jnp.concatenate([constant, coefficient, jnp.sqrt(variance)], axis=-1), raw[:, 0]
