"""Resampled data, and refits to them in batches."""

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import xlogy

from jaxprice_kernels.numerics import counts
from jaxprice_kernels.numerics.draws import threefry
from jaxprice_kernels.numerics.special import normal_from_bits
from jaxprice_kernels.numerics.tree import Leaf, pytree, static

from . import likelihood as fitting
from . import series
from .likelihood import Cells, Design

QUICK_STEPS = 14


@pytree
class Resampler:
    """Sample i is a function of the key and i alone."""

    key: Leaf
    observed: Leaf  # [ages, years]: deaths, or rates if there is no exposure
    exposure: Leaf  # central; or None
    fitted: Leaf  # rates
    used: Leaf  # the flat places of the cells with weight, if residuals are resampled; else None
    link: str = static()

    def sample(self, index: Array) -> Array:
        """Like `observed`."""
        cell = jnp.arange(self.observed.size, dtype=jnp.uint32).reshape(self.observed.shape)
        bits = threefry((self.key[0], self.key[1]), index.astype(jnp.uint32), cell)[0]
        if self.used is None:
            return counts.poisson(normal_from_bits(bits, "float32").astype(float), self.observed)
        picked = self.used[(bits * (len(self.used) / 2**32)).astype(int)]
        if self.exposure is None:
            eta = fitting.linked(self.fitted, self.link)
            return fitting.force(eta + (fitting.linked(self.observed, self.link) - eta).ravel()[picked], self.link)
        mean = self.exposure * self.fitted
        deviance = 2 * (xlogy(self.observed, self.observed / mean) - self.observed + mean)
        residual = (jnp.sign(self.observed - mean) * jnp.sqrt(jnp.maximum(deviance, 0))).ravel()[picked]
        return mean * _with_residual(residual / jnp.sqrt(mean))


def _with_residual(r: Array) -> Array:
    """The x with sign(x − 1)·sqrt(2(x ln x − x + 1)) = r, by Newton's method on ln x; 0 if none is that low."""
    inside = jnp.where((jnp.abs(r) < 1e-3) | (r < -1.41421), 1, r)

    def step(_: int, y: Array) -> Array:
        value = jnp.sign(y) * jnp.sqrt(2 * (y * jnp.exp(y) - jnp.expm1(y)))
        return y - (value - inside) * value / (y * jnp.exp(y))

    y = lax.fori_loop(0, 12, step, jnp.log(jnp.maximum(1 + inside + inside**2 / 6, 0.03)))
    return jnp.where(r < -1.41421, 0, jnp.where(jnp.abs(r) < 1e-3, 1 + r + r * r / 6, jnp.exp(y)))


@pytree
class Refitter:
    """A model as fitted to the first years of the data, or to all of them."""

    design: Design
    cells: Cells
    theta: Leaf
    covariance: Leaf
    deviance: Leaf

    def _cells(self, sample: Array) -> Cells:
        cells = self.cells
        deaths = jnp.where(cells.weight > 0, sample[:, : cells.weight.shape[1]], cells.deaths)
        initial = cells.exposure + (deaths - cells.deaths) / 2
        return Cells(deaths, initial if self.design.likelihood == "binomial" else cells.exposure, cells.weight)

    def _sound(self, cells: Cells, theta: Array) -> Array:
        """A term whose cells drew no deaths runs off to minus infinity, and only seems to converge."""
        moved = fitting.predictor(self.design.terms(theta)) - fitting.predictor(self.design.terms(self.theta))
        possible = (cells.deaths <= cells.exposure) | (self.design.likelihood != "binomial")
        return jnp.all(((jnp.abs(moved) < 10) & possible) | (cells.weight == 0))


@jax.jit
def quick_refits(model: Refitter, resampler: Resampler, indices: Array) -> tuple[Array, Array]:
    """θ [samples, parameters] and whether each converged, by scoring with the point estimate's Fisher matrix."""
    cells = lax.optimization_barrier(jax.vmap(lambda index: model._cells(resampler.sample(index)))(indices))
    tolerance = fitting.tolerance(model.cells, model.deviance)

    def step(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        score = jax.vmap(lambda cells, theta: fitting.score_of(model.design, cells, theta)[1])(cells, state[0])
        move = score @ model.covariance
        return state[0] + move, jnp.sum(score * move, axis=1), state[2] + 1

    def unfinished(state: tuple[Array, Array, Array]) -> Array:
        return jnp.any(state[1] > tolerance) & (state[2] < QUICK_STEPS)

    start = jnp.tile(model.theta, (len(indices), 1)), jnp.full(len(indices), jnp.inf), jnp.array(0)
    theta, gain, _ = lax.while_loop(unfinished, step, start)
    return theta, (jnp.abs(gain) <= tolerance) & jax.vmap(model._sound)(cells, theta)


@jax.jit
def careful_refits(model: Refitter, resampler: Resampler, indices: Array) -> tuple[Array, Array]:
    """The same by damped steps with a fresh Fisher matrix, for samples on which the shortcut fails."""

    def refit(index: Array) -> tuple[Array, Array]:
        cells = model._cells(resampler.sample(index))
        estimate = fitting.climb(model.design, cells, model.theta, 1e-10)
        return estimate.theta, estimate.converged & model._sound(cells, estimate.theta)

    return lax.map(refit, indices)


@jax.jit
def forecast_errors(design: Design, resampler: Resampler, kept: Array, used: Array, task: tuple[Array, Array]) -> Array:
    """How each refit (index, θ) to the first years forecasts the rest of its own sample, on the cells `used`."""

    def error(index: Array, theta: Array) -> Array:
        rates = resampler.sample(index) / (1 if resampler.exposure is None else resampler.exposure)
        known = design.slot.g < design.size
        return series.backtest(design.terms(theta), known, kept, design.link, rates[:, -used.shape[1] :], used)[1]

    return jax.vmap(error)(*task)
