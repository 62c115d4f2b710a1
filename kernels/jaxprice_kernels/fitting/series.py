"""Time series of the fitted terms: a random walk with drift for k, and an AR(1) for g.

`known` [cohorts] marks the cohorts that were estimated, and `trend_columns` numbers the years that give the trend, in
order. It is padded by repeating the last of them.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxprice_kernels.numerics.special import ratio
from jaxprice_kernels.numerics.tree import Array
from jaxprice_kernels.processes.cohort import Autoregression
from jaxprice_kernels.processes.period import RandomWalk

from .terms import PaddedDesign, Terms, force, predictor

HIGHEST_AR = 0.99


class FittedAutoregression(NamedTuple):
    """The estimate of an AR(1), with its coefficient as it was before any fixing."""

    process: Autoregression  # each of its arrays is [...]
    raw: Array  # [...]


def random_walk(k: Array, trend_columns: Array) -> RandomWalk:
    """The random walk with drift that fits the period factors `k` [..., factors, years] in the `trend_columns`.

    The drift is (last k − first k) / years between. A step across excluded years counts as that many years of drift and
    of variance. The root is the symmetric one, which exists even when factors move in lockstep.
    """
    gaps = (trend_columns[1:] - trend_columns[:-1]).astype(k.dtype)
    visited = jnp.asarray(k).at[..., trend_columns].get(mode="promise_in_bounds", wrap_negative_indices=False)
    steps = visited[..., 1:] - visited[..., :-1]
    # Padding makes steps of 0 over gaps of 0. Too few years, which are refused later, still give finite numbers.
    drift = steps.sum(-1) / jnp.maximum(gaps.sum(), 1)
    shocks = (steps - drift[..., None] * gaps) * lax.rsqrt(jnp.maximum(gaps, 1))
    covariance = shocks @ shocks.swapaxes(-1, -2) / jnp.maximum(jnp.sum(gaps > 0) - 1, 1)
    if k.shape[-2] == 1:
        return RandomWalk(drift, jnp.sqrt(covariance))
    return RandomWalk(drift, symmetric_root(covariance))


def symmetric_root(covariance: Array) -> Array:
    """The symmetric R [..., factors, factors] with R @ R = `covariance`, from its eigenvectors."""
    values, vectors = jnp.linalg.eigh(covariance)
    return (vectors * jnp.sqrt(jnp.maximum(values, 0))[..., None, :]) @ vectors.swapaxes(-1, -2)


def autoregression(g: Array, known: Array) -> FittedAutoregression:
    """Least squares for the AR(1) of g [..., cohorts], over pairs that are both `known`.

    A coefficient that reaches 1 would explode, so it is fixed at HIGHEST_AR and the rest is estimated again.
    """
    paired = known[1:] & known[:-1]
    before, after = g[..., :-1], g[..., 1:]

    def mean(by_pair: Array) -> Array:
        return jnp.mean(by_pair, axis=-1, where=paired, keepdims=True)

    centred = before - mean(before)
    raw = ratio(mean(centred * after), mean(centred**2))
    coefficient = jnp.where(jnp.abs(raw) >= 1, jnp.sign(raw) * HIGHEST_AR, raw)
    constant = mean(after - coefficient * before)
    variance = mean((after - constant - coefficient * before) ** 2) * paired.sum() / (paired.sum() - 2)
    process = Autoregression(constant[..., 0], coefficient[..., 0], sd=jnp.sqrt(variance[..., 0]))
    return FittedAutoregression(process, raw[..., 0])


def continued(g: Array, known: Array, more: int) -> Array:
    """g [cohorts + more]: the estimates `g` [cohorts] up to the last `known` one, then the mean of their AR(1)."""
    process = autoregression(g, known).process
    none_known_from_here = jnp.cumsum(known[::-1])[::-1] == 0
    projected = jnp.append(none_known_from_here, jnp.ones(more, bool))

    def step(previous: Array, cohort: tuple[Array, Array]) -> tuple[Array, Array]:
        fitted, is_projected = cohort
        value = jnp.where(is_projected, process.step(previous, z=0), fitted)
        return value, value

    _, values = lax.scan(step, g[0], (jnp.pad(g, (0, more)), projected))
    return jnp.where(known.any(), values, 0)


def forecast(terms: Terms, known: Array, trend_columns: Array, steps: int) -> Array:
    """Central η [ages, years + steps] of one set's `terms`: fitted up to the last of the `trend_columns`, then with k
    and g at the means of their time series.
    """
    origin = trend_columns[-1]
    year = jnp.arange(terms.k.shape[1] + steps)
    k = terms.k[:, jnp.minimum(year, origin)] + random_walk(terms.k, trend_columns).mean(jnp.maximum(year - origin, 0))
    return predictor(terms._replace(k=k, g=continued(terms.g, known, steps)))


def fitted_at_origin(terms: Terms, known: Array, trend_columns: Array) -> Array:
    """η [sets, ages] in the year that the trend starts from, for `terms` with a first axis of [sets]."""
    origin = trend_columns[-1]

    def at_origin(terms: Terms) -> Array:
        k = lax.dynamic_slice_in_dim(terms.k, origin, 1, axis=1)
        g = lax.dynamic_slice_in_dim(continued(terms.g, known, 0), origin, len(terms.a))
        return predictor(terms._replace(k=k, g=g))[:, 0]

    return jax.vmap(at_origin)(terms)


class Backtest(NamedTuple):
    """A forecast of years that the fit did not see."""

    predicted: Array  # [ages, years]: death rates, fitted and then forecast
    error: Array  # []: the mean of |predicted / observed − 1|


def backtest(design: PaddedDesign, theta: Array, trend_columns: Array, rates: Array, used: Array) -> Backtest:
    """Forecast from θ, which was fitted to the first years of the `rates`, and take the error on the cells `used`.

    Both are [ages, years].
    """
    terms = design.terms(theta)
    eta = forecast(
        terms, known=design.known_cohorts, trend_columns=trend_columns, steps=rates.shape[1] - terms.k.shape[1]
    )
    predicted = force(eta, design.link)
    return Backtest(predicted, jnp.mean(jnp.abs(ratio(predicted, rates) - 1), where=used & (rates > 0)))
