"""The fit of Makeham's and Gompertz's laws."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.special import gammaln, xlogy

from jaxprice_kernels.lifetimes.laws import makeham_hazard
from jaxprice_kernels.numerics.tree import Array


class LawFit(NamedTuple):
    """The law μ(x) = a + b·cˣ at its maximum."""

    abc: Array  # [3]
    stderr: Array  # [3]
    loglik: Array
    deviance: Array
    converged: Array


@jax.jit
def fit_makeham(ages: Array, deaths: Array, exposure: Array, constant: Array) -> LawFit:
    """Poisson maximum likelihood for μ(x) = a + b·cˣ at `ages` [ages], on cells [ages, years], by Fisher scoring.

    Without `constant` [], a stays 0. The solver works on θ = (a, ln(b·cˣ) at the mean age of death, ln c).
    """
    deaths_by_age = deaths.sum(1)
    exposure_by_age = exposure.sum(1)
    mean_age = ages @ deaths_by_age / deaths_by_age.sum()
    free = jnp.array([constant, 1.0, 1.0])

    def law(theta: Array) -> Array:
        a, log_level, log_c = theta
        return jnp.array([a, jnp.exp(log_level - log_c * mean_age), jnp.exp(log_c)])

    def rates(theta: Array) -> Array:
        return makeham_hazard(law(theta), age=ages, year=ages, span=jnp.ones_like(ages))

    def score_and_covariance(theta: Array) -> tuple[Array, Array]:
        slopes = jax.jacfwd(rates)(theta) * free
        m = rates(theta)
        score = (deaths_by_age / m - exposure_by_age) @ slopes
        fisher = slopes.T * (exposure_by_age / m) @ slopes + jnp.diag(1 - free)
        return score, jnp.linalg.inv(fisher)

    def step(_: int, theta: Array) -> Array:
        """Of the scoring step, its half, its quarter and so on, take the one that gains most."""
        score, covariance = score_and_covariance(theta)
        trials = theta + 0.5 ** jnp.arange(20.0)[:, None] * (covariance @ score)
        growth = jax.vmap(rates)(trials) / rates(theta) - 1
        gain = jnp.sum(deaths_by_age * jnp.log1p(growth) - exposure_by_age * rates(theta) * growth, axis=1)
        return trials[jnp.argmax(jnp.where(jnp.isfinite(gain), gain, -jnp.inf))]

    start = jnp.array([0, jnp.log(deaths_by_age.sum() / exposure_by_age.sum()), 0.08])
    theta = lax.fori_loop(0, 200, step, start)
    score, covariance = score_and_covariance(theta)
    slopes = jax.jacfwd(law)(theta) * free
    mean = exposure * rates(theta)[:, None]
    return LawFit(
        abc=law(theta),
        stderr=jnp.sqrt(jnp.diag(slopes @ covariance @ slopes.T)),
        loglik=jnp.sum(xlogy(deaths, mean) - mean - gammaln(deaths + 1)),
        deviance=2 * jnp.sum(xlogy(deaths, deaths) - xlogy(deaths, mean) - deaths + mean),
        converged=score @ covariance @ score < 1e-8,
    )
