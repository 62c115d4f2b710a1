"""How well a predictor η fits each cell, under the Poisson or the binomial likelihood or by least squares."""

from typing import NamedTuple

import jax.numpy as jnp
from jax.scipy.special import gammaln, xlogy

from jaxprice_kernels.numerics.tree import Array, pytree

from .terms import PaddedDesign, force, force_growth, linked


@pytree
class Cells:
    """The data that a model is fitted to, each [ages, years].

    For least squares, `deaths` holds rates and `exposure` ones.
    """

    deaths: Array
    exposure: Array  # central, or initial for the binomial likelihood
    weight: Array  # 0 leaves a cell out


class CellFit(NamedTuple):
    """How well the predictor η fits each cell. Each field is [ages, years]."""

    deviance: Array
    score: Array  # the slope of the log-likelihood in η
    information: Array  # Fisher's: the variance of the score


def poisson_deviance(deaths: Array, mean: Array) -> Array:
    """The Poisson deviance 2 (d ln(d / mean) − d + mean) of `deaths` d with a positive `mean`, element by element."""
    return 2 * (xlogy(deaths, deaths / mean) - deaths + mean)


def _least_squares(cells: Cells, eta: Array, link: str) -> CellFit:
    residual = linked(cells.deaths, link) - eta
    return CellFit(deviance=residual**2, score=residual, information=jnp.ones_like(eta))


def _poisson(cells: Cells, eta: Array, link: str) -> CellFit:
    mean = cells.exposure * force(eta, link)
    growth = force_growth(eta, link)
    return CellFit(
        deviance=poisson_deviance(cells.deaths, mean),
        score=(cells.deaths - mean) * growth,
        information=mean * growth**2,
    )


def _binomial(cells: Cells, eta: Array, link: str) -> CellFit:
    deaths, exposure = cells.deaths, cells.exposure
    m = force(eta, link)
    slope = m * force_growth(eta, link)
    q = -jnp.expm1(-m)
    alive = exposure - deaths
    return CellFit(
        deviance=2 * (xlogy(deaths, deaths / (exposure * q)) + xlogy(alive, alive / exposure) + alive * m),
        score=(deaths - exposure * q) * slope / q,
        information=exposure * slope**2 * (1 - q) / q,
    )


_LIKELIHOODS = {"least-squares": _least_squares, "poisson": _poisson, "binomial": _binomial}


def cell_fit(design: PaddedDesign, cells: Cells, eta: Array) -> CellFit:
    """Each cell's deviance, score and Fisher information at η [ages, years], times its weight."""
    unweighted = _LIKELIHOODS[design.likelihood](cells, eta, design.link)
    used = cells.weight > 0
    return CellFit(*(jnp.where(used, cells.weight * by_cell, 0) for by_cell in unweighted))


def saturated_loglik(design: PaddedDesign, cells: Cells, deviance: Array) -> Array:
    """The term [] that turns a fit's `deviance` [] into its log-likelihood, which is this less half the deviance.

    For counts of deaths, it is the log-likelihood of the saturated model, which fits every cell exactly. For least
    squares, the errors are normal with the variance deviance / cells.
    """
    deaths, exposure = cells.deaths, cells.exposure
    used = cells.weight > 0
    if design.likelihood == "least-squares":
        n = jnp.sum(used)
        variance = jnp.maximum(deviance / n, 1e-300)
        log_weights = jnp.log(jnp.where(used, cells.weight, 1)).sum()
        return deviance / 2 + log_weights / 2 - n / 2 * (jnp.log(2 * jnp.pi * variance) + 1)
    if design.likelihood == "poisson":
        by_cell = xlogy(deaths, deaths) - deaths - gammaln(deaths + 1)
    else:
        alive = exposure - deaths
        ways = gammaln(exposure + 1) - gammaln(deaths + 1) - gammaln(alive + 1)
        by_cell = ways + xlogy(deaths, deaths / exposure) + xlogy(alive, alive / exposure)
    return jnp.sum(jnp.where(used, cells.weight * by_cell, 0))
