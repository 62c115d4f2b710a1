"""Laws of mortality: their forces, their integrals, and the fit of Makeham's."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import gammaln, xlogy

from .special import over_x

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def makeham_force(abc: Array, age: Array, year: Array) -> Array:
    return abc[0] + abc[1] * jnp.exp(jnp.minimum(age * jnp.log(abc[2]), 600))


def makeham_hazard(abc: Array, age: Array, year: Array, span: Array) -> Array:
    """The integral of a + b·cˣ from `age` over `span` years."""
    mean_growth = over_x(jnp.expm1, (1 / 24, 1 / 6, 1 / 2, 1), span * jnp.log(abc[2]))
    return span * (abc[0] + makeham_force(abc.at[0].set(0), age, year) * mean_growth)


def k2013_force(p: Array, age: Array, year: Array) -> Array:
    """p is (a, b), the three coefficients of the improvement w(x), and the two ages at which w is 0."""
    w = jnp.minimum(p[2] + age * (p[3] + age * p[4]), 0)
    return (p[0] + p[1] * 10 ** (0.051 * age)) / 1000 * (1 + w / 100) ** (year - 2013)


def k2013_hazard(p: Array, age: Array, year: Array, span: Array) -> Array:
    """Gauss-Legendre over at most a year, split where w(x) has a kink."""
    cuts = jnp.stack([0 * span, jnp.clip(p[5] - age, 0, span), jnp.clip(p[6] - age, 0, span), span])
    half = jnp.diff(cuts, axis=0) / 2
    t = cuts[:-1] + half * (_NODES[:, None, None] + 1)
    return jnp.sum(_WEIGHTS[:, None, None] * half * k2013_force(p, age + t, year + t), axis=(0, 1))


class LawFit(NamedTuple):
    abc: Array
    stderr: Array
    loglik: Array
    deviance: Array
    converged: Array


@jax.jit
def fit_makeham(ages: Array, deaths: Array, exposure: Array, constant: Array) -> LawFit:
    """Poisson maximum likelihood on cells [ages, years], by Fisher scoring. Without `constant`, a stays 0."""
    d, e = deaths.sum(1), exposure.sum(1)
    middle = ages @ d / d.sum()
    free = jnp.array([constant, 1.0, 1.0])

    def law(theta: Array) -> Array:
        return jnp.array([theta[0], jnp.exp(theta[1] - theta[2] * middle), jnp.exp(theta[2])])

    def rates(theta: Array) -> Array:
        return makeham_hazard(law(theta), ages, ages, jnp.ones_like(ages))

    def scoring(theta: Array) -> tuple[Array, Array]:
        slopes, m = jax.jacfwd(rates)(theta) * free, rates(theta)
        return (d / m - e) @ slopes, jnp.linalg.inv(slopes.T * (e / m) @ slopes + jnp.diag(1 - free))

    def step(_: int, theta: Array) -> Array:
        score, covariance = scoring(theta)
        trials = theta + 0.5 ** jnp.arange(20.0)[:, None] * (covariance @ score)
        growth = jax.vmap(rates)(trials) / rates(theta) - 1
        gain = jnp.sum(d * jnp.log1p(growth) - e * rates(theta) * growth, axis=1)
        return trials[jnp.argmax(jnp.where(jnp.isfinite(gain), gain, -jnp.inf))]

    theta = lax.fori_loop(0, 200, step, jnp.array([0, jnp.log(d.sum() / e.sum()), 0.08]))
    (score, covariance), slopes, mean = scoring(theta), jax.jacfwd(law)(theta) * free, exposure * rates(theta)[:, None]
    loglik = jnp.sum(xlogy(deaths, mean) - mean - gammaln(deaths + 1))
    deviance = 2 * jnp.sum(xlogy(deaths, deaths) - xlogy(deaths, mean) - deaths + mean)
    stderr = jnp.sqrt(jnp.diag(slopes @ covariance @ slopes.T))
    return LawFit(law(theta), stderr, loglik, deviance, score @ covariance @ score < 1e-8)
