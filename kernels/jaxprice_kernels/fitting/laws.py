"""The fit of Makeham's and Gompertz's laws."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln, xlogy

from jaxprice_kernels.lifetimes.laws import makeham_hazard
from jaxprice_kernels.numerics.descent import newton_minimum
from jaxprice_kernels.numerics.tree import Array

_STEP_LENGTHS = 0.5 ** np.arange(20)


class LawFit(NamedTuple):
    """The estimates of the law μ(x) = a + b·cˣ, their standard errors, and how well the law fits."""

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


class _Optimum(NamedTuple):
    """The law that fits best, under either loss."""

    abc: Array  # [3]
    variances: Array  # [3]: of a, b and c, from the inverse of the information matrix
    decrement: Array  # []: score · information⁻¹ · score, which is 0 at the optimum


def _optimum(
    fitted: Callable[[Array], Array],
    loss: Callable[[Array, Array], Array],
    score_and_weight: Callable[[Array], tuple[Array, Array]],
    *,
    pivot_age: Array,
    log_level: Array,
    constant: Array,
) -> _Optimum:
    """Fit the law by Fisher scoring, from a = 0, ln c = 0.08 and b·cˣ = exp(`log_level`) at the pivot age.

    `fitted(abc)` gives the values y [ages] that are compared with the data, and `loss(trial y, current y)` [] is what
    is minimised. `score_and_weight(y)` gives the log-likelihood's slope in each y and its information, both [ages].
    """
    free = jnp.array([constant, 1.0, 1.0])

    def fitted_at(theta: Array) -> Array:
        return fitted(_abc(theta, pivot_age))

    def score_and_covariance(theta: Array) -> tuple[Array, Array]:
        slopes = jax.jacfwd(fitted_at)(theta) * free
        score, weight = score_and_weight(fitted_at(theta))
        return score @ slopes, jnp.linalg.inv(slopes.T * weight @ slopes + jnp.diag(1 - free))

    def gradient_and_step(theta: Array) -> tuple[Array, Array]:
        score, covariance = score_and_covariance(theta)
        return -score, covariance @ score

    def loss_at(trial: Array, theta: Array) -> Array:
        return loss(fitted_at(trial), fitted_at(theta))

    start = jnp.array([0, log_level, 0.08])
    theta = newton_minimum(loss_at, gradient_and_step, start, lengths=_STEP_LENGTHS, steps=200).point
    score, covariance = score_and_covariance(theta)
    slopes = jax.jacfwd(_abc)(theta, pivot_age) * free
    return _Optimum(_abc(theta, pivot_age), jnp.diag(slopes @ covariance @ slopes.T), score @ covariance @ score)


@jax.jit
def fit_makeham(ages: Array, deaths: Array, exposure: Array, constant: Array) -> LawFit:
    """Fit μ(x) = a + b·cˣ to `deaths` and central `exposure` [ages, years], by Poisson maximum likelihood.

    The deaths at each of the `ages` [ages] have the mean exposure · ∫ μ, with the integral over that year of age.
    `constant` [] is 1 for Makeham's law, and 0 for Gompertz's, whose a stays 0. Returns the estimates, their standard
    errors, the log-likelihood and the deviance.
    """
    deaths_by_age = deaths.sum(1)
    exposure_by_age = exposure.sum(1)

    def rates(abc: Array) -> Array:
        return _yearly_rates(abc, ages)

    def fall_in_loglik(trial: Array, m: Array) -> Array:
        growth = trial / m - 1
        return -jnp.sum(deaths_by_age * jnp.log1p(growth) - exposure_by_age * m * growth)

    def score_and_weight(m: Array) -> tuple[Array, Array]:
        return deaths_by_age / m - exposure_by_age, exposure_by_age / m

    mean_age = ages @ deaths_by_age / deaths_by_age.sum()
    log_level = jnp.log(deaths_by_age.sum() / exposure_by_age.sum())
    best = _optimum(rates, fall_in_loglik, score_and_weight, pivot_age=mean_age, log_level=log_level, constant=constant)
    mean = exposure * rates(best.abc)[:, None]
    return LawFit(
        abc=best.abc,
        stderr=jnp.sqrt(best.variances),
        loglik=jnp.sum(xlogy(deaths, mean) - mean - gammaln(deaths + 1)),
        # Not `poisson_deviance`, which divides by the mean: that is 0 in the cells that only pad.
        deviance=2 * jnp.sum(xlogy(deaths, deaths) - xlogy(deaths, mean) - deaths + mean),
        converged=best.decrement < 1e-8,
    )


@jax.jit
def fit_makeham_to_rates(ages: Array, rates: Array, constant: Array) -> LawFit:
    """Fit μ(x) = a + b·cˣ to central death `rates` [ages], all above 0, by least squares on their logs.

    It minimises S = Σ (ln rate − ln ∫ μ)², with each integral over the year from one of the `ages` [ages]. Fisher
    scoring is then the Gauss-Newton method. `constant` [] is 1 for Makeham's law, and 0 for Gompertz's, whose a stays
    0. Returns the estimates, their standard errors and S. The errors take S / (ages − parameters) as the residuals'
    variance, and are not finite if no age is to spare.
    """
    logs = jnp.log(rates)

    def log_rates(abc: Array) -> Array:
        return jnp.log(_yearly_rates(abc, ages))

    def squares(fitted: Array, _: Array | None = None) -> Array:
        return jnp.sum((logs - fitted) ** 2)

    def score_and_weight(fitted: Array) -> tuple[Array, Array]:
        return logs - fitted, jnp.ones_like(fitted)

    best = _optimum(
        log_rates, squares, score_and_weight, pivot_age=ages.mean(), log_level=logs.mean(), constant=constant
    )
    least = squares(log_rates(best.abc))
    variance = least / (len(ages) - 2 - constant)
    return LawFit(
        abc=best.abc,
        stderr=jnp.sqrt(variance * best.variances),
        loglik=None,
        deviance=least,
        converged=best.decrement < 1e-10,
    )
