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
    loglik: Array | None  # least squares has none
    deviance: Array  # for least squares, the sum of squares
    converged: Array


def _abc(theta: Array, pivot_age: Array) -> Array:
    """(a, b, c) [3] from θ = (a, ln(b·cˣ) at the pivot age, ln c) [3], whose estimates are far less correlated."""
    a, log_level, log_c = theta
    return jnp.array([a, jnp.exp(log_level - log_c * pivot_age), jnp.exp(log_c)])


def _yearly_rates(abc: Array, ages: Array) -> Array:
    """The force's integral over each year of age [ages]."""
    return makeham_hazard(abc, age=ages, year=ages, span=jnp.ones_like(ages))


def _trials(theta: Array, step: Array) -> Array:
    """θ after the step, its half, its quarter and so on [20, 3]."""
    return theta + 0.5 ** jnp.arange(20.0)[:, None] * step


@jax.jit
def fit_makeham(ages: Array, deaths: Array, exposure: Array, constant: Array) -> LawFit:
    """Poisson maximum likelihood for μ(x) = a + b·cˣ at `ages` [ages], on cells [ages, years], by Fisher scoring.

    Without `constant` [], a stays 0. The solver works on θ = (a, ln(b·cˣ) at the mean age of death, ln c).
    """
    deaths_by_age = deaths.sum(1)
    exposure_by_age = exposure.sum(1)
    mean_age = ages @ deaths_by_age / deaths_by_age.sum()
    free = jnp.array([constant, 1.0, 1.0])

    def rates(theta: Array) -> Array:
        return _yearly_rates(_abc(theta, mean_age), ages)

    def score_and_covariance(theta: Array) -> tuple[Array, Array]:
        slopes = jax.jacfwd(rates)(theta) * free
        m = rates(theta)
        score = (deaths_by_age / m - exposure_by_age) @ slopes
        fisher = slopes.T * (exposure_by_age / m) @ slopes + jnp.diag(1 - free)
        return score, jnp.linalg.inv(fisher)

    def step(_: int, theta: Array) -> Array:
        """Of the scoring step, its half, its quarter and so on, take the one that gains most."""
        score, covariance = score_and_covariance(theta)
        trials = _trials(theta, covariance @ score)
        growth = jax.vmap(rates)(trials) / rates(theta) - 1
        gain = jnp.sum(deaths_by_age * jnp.log1p(growth) - exposure_by_age * rates(theta) * growth, axis=1)
        return trials[jnp.argmax(jnp.where(jnp.isfinite(gain), gain, -jnp.inf))]

    start = jnp.array([0, jnp.log(deaths_by_age.sum() / exposure_by_age.sum()), 0.08])
    theta = lax.fori_loop(0, 200, step, start)
    score, covariance = score_and_covariance(theta)
    slopes = jax.jacfwd(_abc)(theta, mean_age) * free
    mean = exposure * rates(theta)[:, None]
    return LawFit(
        abc=_abc(theta, mean_age),
        stderr=jnp.sqrt(jnp.diag(slopes @ covariance @ slopes.T)),
        loglik=jnp.sum(xlogy(deaths, mean) - mean - gammaln(deaths + 1)),
        deviance=2 * jnp.sum(xlogy(deaths, deaths) - xlogy(deaths, mean) - deaths + mean),
        converged=score @ covariance @ score < 1e-8,
    )


@jax.jit
def fit_makeham_to_rates(ages: Array, rates: Array, constant: Array) -> LawFit:
    """Least squares for μ(x) = a + b·cˣ on the logs of `rates` [ages], all above 0, by Gauss-Newton steps.

    It minimises S = Σ (ln m(x) − ln ∫ μ)², each integral over one year of age. Without `constant` [], a stays 0.
    The errors take S / (ages − parameters) as the residuals' variance, and are not finite if no age is to spare.
    """
    mean_age = ages.mean()
    free = jnp.array([constant, 1.0, 1.0])

    def residuals(theta: Array) -> Array:
        return jnp.log(rates) - jnp.log(_yearly_rates(_abc(theta, mean_age), ages))

    def score_and_inverse(theta: Array) -> tuple[Array, Array]:
        slopes = -jax.jacfwd(residuals)(theta) * free
        return residuals(theta) @ slopes, jnp.linalg.inv(slopes.T @ slopes + jnp.diag(1 - free))

    def step(_: int, theta: Array) -> Array:
        score, inverse = score_and_inverse(theta)
        trials = _trials(theta, inverse @ score)
        squares = jnp.sum(jax.vmap(residuals)(trials) ** 2, axis=1)
        return trials[jnp.argmin(jnp.where(jnp.isfinite(squares), squares, jnp.inf))]

    theta = lax.fori_loop(0, 200, step, jnp.array([0, jnp.log(rates).mean(), 0.08]))
    score, inverse = score_and_inverse(theta)
    slopes = jax.jacfwd(_abc)(theta, mean_age) * free
    squares = jnp.sum(residuals(theta) ** 2)
    variance = squares / (len(ages) - free.sum())
    return LawFit(
        abc=_abc(theta, mean_age),
        stderr=jnp.sqrt(variance * jnp.diag(slopes @ inverse @ slopes.T)),
        loglik=None,
        deviance=squares,
        converged=score @ inverse @ score < 1e-10,
    )
