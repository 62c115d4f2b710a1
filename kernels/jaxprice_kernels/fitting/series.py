"""Time series of the fitted terms: a random walk with drift for k, and an AR(1) for g.

`known` [cohorts] marks the cohorts that were estimated, and `kept` numbers the years that give the trend, in order.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxprice_kernels.numerics.special import ratio
from jaxprice_kernels.numerics.tree import Array

from .terms import Terms, force, predictor

HIGHEST_AR = 0.99


@jax.jit
def random_walk(k: Array, years: Array) -> tuple[Array, Array]:
    """The drift [sets, factors] of k [sets, factors, years], and a root [sets, factors, factors] of its covariance.

    The drift is (last k − first k) / years between. A step across `years` [years] that are left out counts as that
    many years of drift and of variance. The root is the symmetric one, which exists even when factors move in lockstep.
    """
    gaps = jnp.diff(years)
    steps = jnp.diff(k)
    drift = steps.sum(-1) / gaps.sum()
    shocks = (steps - drift[..., None] * gaps) / jnp.sqrt(gaps)
    covariance = shocks @ shocks.swapaxes(-1, -2) / (len(gaps) - 1)
    values, vectors = jnp.linalg.eigh(covariance)
    root = (vectors * jnp.sqrt(jnp.maximum(values, 0))[..., None, :]) @ vectors.swapaxes(-1, -2)
    return drift, root


@jax.jit
def autoregression(g: Array, known: Array) -> tuple[Array, Array]:
    """Least squares for g = constant + coefficient · previous g + sd · noise, over pairs that are both `known`.

    From g [sets, cohorts], returns (constant, coefficient, sd) [sets, 3], and the coefficient as first estimated
    [sets]. One that reaches 1 would explode, so it is fixed at HIGHEST_AR and the rest is estimated again.
    """
    paired = known[1:] & known[:-1]
    before, after = g[:, :-1], g[:, 1:]

    def mean(by_pair: Array) -> Array:
        return jnp.mean(by_pair, axis=-1, where=paired, keepdims=True)

    centred = before - mean(before)
    raw = ratio(mean(centred * after), mean(centred**2))
    coefficient = jnp.where(jnp.abs(raw) >= 1, jnp.sign(raw) * HIGHEST_AR, raw)
    constant = mean(after - coefficient * before)
    variance = mean((after - constant - coefficient * before) ** 2) * paired.sum() / (paired.sum() - 2)
    return jnp.concatenate([constant, coefficient, jnp.sqrt(variance)], axis=-1), raw[:, 0]


def continued(g: Array, known: Array, more: int) -> Array:
    """g [cohorts + more], in which each after the last known one is constant + coefficient · the one before."""
    estimates, _ = autoregression(g[None], known)
    constant, coefficient, _ = estimates[0]
    none_known_from_here = jnp.cumsum(known[::-1])[::-1] == 0
    projected = jnp.append(none_known_from_here, jnp.ones(more, bool))

    def step(previous: Array, cohort: tuple[Array, Array]) -> tuple[Array, Array]:
        fitted, is_projected = cohort
        value = jnp.where(is_projected, constant + coefficient * previous, fitted)
        return value, value

    _, values = lax.scan(step, g[0], (jnp.pad(g, (0, more)), projected))
    return jnp.where(known.any(), values, 0)


def forecast(terms: Terms, known: Array, kept: Array, steps: int) -> Array:
    """Central η [ages, years + steps]: fitted up to the last of the years `kept`, and with k on its drift after."""
    first, origin = kept[0], kept[-1]
    drift = (terms.k[:, origin] - terms.k[:, first]) / (origin - first)
    year = jnp.arange(terms.k.shape[1] + steps)
    k = terms.k[:, jnp.minimum(year, origin)] + drift[:, None] * jnp.maximum(year - origin, 0)
    return predictor(terms._replace(k=k, g=continued(terms.g, known, steps)))


@jax.jit
def fitted_at_origin(terms: Terms, known: Array, kept: Array) -> Array:
    """η [sets, ages] in the year that the trend starts from, for `terms` with a first axis of [sets]."""

    def at_origin(terms: Terms) -> Array:
        return forecast(terms, known=known, kept=kept, steps=0)[:, kept[-1]]

    return jax.vmap(at_origin)(terms)


class Backtest(NamedTuple):
    """A forecast of years that the fit did not see."""

    predicted: Array  # [ages, later years]: death rates
    error: Array  # []: the mean of |predicted / observed − 1|


def backtest(terms: Terms, known: Array, kept: Array, link: str, rates: Array, used: Array) -> Backtest:
    """Forecast the later `rates`, and take the error on the cells `used`; both are [ages, later years]."""
    fitted_years = terms.k.shape[1]
    eta = forecast(terms, known=known, kept=kept, steps=rates.shape[1])
    predicted = force(eta[:, fitted_years:], link)
    return Backtest(predicted, jnp.mean(jnp.abs(ratio(predicted, rates) - 1), where=used & (rates > 0)))
