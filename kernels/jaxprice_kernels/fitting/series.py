"""Time series of the fitted terms: a random walk with drift for k, and an AR(1) for g."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxprice_kernels.numerics.special import ratio

from .likelihood import Terms, cohort_index, force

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


def continued(g: Array, known: Array, more: int) -> Array:
    """g [cohorts + more], with those after the last `known` one on the AR(1)'s central path."""
    constant, coefficient, _ = autoregression(g[None], known)[0][0]
    later = jnp.append(jnp.cumsum(known[::-1])[::-1] == 0, jnp.ones(more, bool))

    def step(before: Array, given: tuple[Array, Array]) -> tuple[Array, Array]:
        now = jnp.where(given[1], constant + coefficient * before, given[0])
        return now, now

    return jnp.where(known.any(), lax.scan(step, g[0], (jnp.pad(g, (0, more)), later))[1], 0)


def forecast(terms: Terms, known: Array, kept: Array, steps: int) -> Array:
    """Central η [ages, years + steps]: fitted up to the last of the years `kept` for the trend, and projected after."""
    ages, years = len(terms.a), terms.k.shape[1] + steps
    drift = (terms.k[:, kept[-1]] - terms.k[:, kept[0]]) / (kept[-1] - kept[0])
    year = jnp.arange(years)
    k = terms.k[:, jnp.minimum(year, kept[-1])] + drift[:, None] * jnp.maximum(year - kept[-1], 0)
    g = continued(terms.g, known, steps)[cohort_index(ages, years)]
    return terms.a[:, None] + terms.b.T @ k + terms.b0[:, None] * g


@jax.jit
def fitted_at_origin(terms: Terms, known: Array, kept: Array) -> Array:
    """η [sets, ages] in the year that the trend starts from."""
    return jax.vmap(lambda terms: forecast(terms, known, kept, 0)[:, kept[-1]])(terms)


def backtest(terms: Terms, known: Array, kept: Array, link: str, rates: Array, used: Array) -> tuple[Array, Array]:
    """Forecast the later `rates` [ages, years]; and the mean absolute percentage error on the cells `used`."""
    predicted = force(forecast(terms, known, kept, rates.shape[1])[:, terms.k.shape[1] :], link)
    return predicted, jnp.mean(jnp.abs(ratio(predicted, rates) - 1), where=used & (rates > 0))
