"""The fit of Makeham's and Gompertz's laws."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import gammaln, xlogy

from jaxprice_kernels.lifetimes.laws import makeham_hazard

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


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
