"""Refits to resampled data, in batches."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxprice_kernels.numerics.tree import Array, pytree

from . import scoring, series
from .deviance import Cells, cell_fit
from .information import score_of
from .resampling import Resampler
from .terms import PaddedDesign

QUICK_STEPS = 14


@pytree
class Refitter:
    """A fitted model from which the bootstrap's refits start. It was fitted to the data's first years, or to all."""

    design: PaddedDesign
    cells: Cells
    theta: Array  # [parameters]
    covariance: Array  # [parameters, parameters]
    deviance: Array  # []

    def cells_of(self, sample: Array) -> Cells:
        """The model's cells with the deaths of a `sample` [ages, years of all the data] wherever they have weight.

        The binomial likelihood's initial exposure is the central one plus half the deaths, so it moves with them.
        """
        cells = self.cells
        years = cells.weight.shape[1]
        deaths = jnp.where(cells.weight > 0, sample[:, :years], cells.deaths)
        initial = cells.exposure + (deaths - cells.deaths) / 2
        exposure = initial if self.design.likelihood == "binomial" else cells.exposure
        return Cells(deaths, exposure, cells.weight)

    def is_sound(self, cells: Cells, theta: Array) -> Array:
        """Whether [] a refit's θ [parameters] moves no η by 10 or more, and no binomial cell has too many deaths.

        A term whose cells drew no deaths runs off to minus infinity, and only seems to converge.
        """
        moved = self.design.eta(theta) - self.design.eta(self.theta)
        possible = (cells.deaths <= cells.exposure) | (self.design.likelihood != "binomial")
        return jnp.all(((jnp.abs(moved) < 10) & possible) | (cells.weight == 0))


class _Batch(NamedTuple):
    """The refits of a batch of samples, between two steps."""

    theta: Array  # [samples, parameters]
    gain: Array  # [samples]: the fall in deviance that the last step promised
    steps: Array  # []


def quickly(model: Refitter, cells: Cells) -> tuple[Array, Array]:
    """Refit the `model` to samples of `cells` [samples, ages, years], by Fisher scoring with a fixed Fisher matrix.

    Each step adds covariance @ score, with the point estimate's covariance, so no matrix is factored. Returns θ
    [samples, parameters], and whether each refit converged [samples].
    """
    tolerance = scoring.tolerance(model.cells, model.deviance)

    def score_at(cells: Cells, theta: Array) -> Array:
        design = model.design
        return score_of(design, design.terms(theta), cell_fit(design, cells, design.eta(theta)).score)

    def step(batch: _Batch) -> _Batch:
        score = jax.vmap(score_at)(cells, batch.theta)
        move = score @ model.covariance
        return _Batch(theta=batch.theta + move, gain=jnp.sum(score * move, axis=1), steps=batch.steps + 1)

    def unfinished(batch: _Batch) -> Array:
        return jnp.any(batch.gain > tolerance) & (batch.steps < QUICK_STEPS)

    samples = len(cells.deaths)
    start = _Batch(theta=jnp.tile(model.theta, (samples, 1)), gain=jnp.full(samples, jnp.inf), steps=jnp.array(0))
    batch = lax.while_loop(unfinished, step, start)
    return batch.theta, (jnp.abs(batch.gain) <= tolerance) & jax.vmap(model.is_sound)(cells, batch.theta)


def carefully(model: Refitter, cells: Cells) -> tuple[Array, Array]:
    """Refit the `model` to samples of `cells` [samples, ages, years], by damped steps with a fresh Fisher matrix.

    It is for the samples on which `quickly` fails. Returns θ [samples, parameters], and whether each refit converged
    [samples].
    """

    def refit(cells: Cells) -> tuple[Array, Array]:
        estimate = scoring.maximise(model.design, cells, model.theta, damping=1e-10)
        return estimate.theta, estimate.converged & model.is_sound(cells, estimate.theta)

    return lax.map(refit, cells)


def samples_of(resampler: Resampler, indices: Array) -> Array:
    """The bootstrap samples of deaths or rates [samples, ages, years] that have the numbers `indices` [samples]."""
    return jax.vmap(resampler.sample)(indices)


def _resampled(model: Refitter, resampler: Resampler, indices: Array) -> Cells:
    return lax.optimization_barrier(jax.vmap(model.cells_of)(samples_of(resampler, indices)))


@jax.jit
def quick_refits(model: Refitter, resampler: Resampler, indices: Array) -> tuple[Array, Array]:
    """Refit the `model` to the bootstrap samples numbered `indices` [samples], with a fixed Fisher matrix.

    Returns θ [samples, parameters], and whether each refit converged [samples].
    """
    return quickly(model, _resampled(model, resampler, indices))


@jax.jit
def careful_refits(model: Refitter, resampler: Resampler, indices: Array) -> tuple[Array, Array]:
    """Refit the `model` to the bootstrap samples numbered `indices` [samples], with a fresh Fisher matrix each step.

    Returns θ [samples, parameters], and whether each refit converged [samples].
    """
    return carefully(model, _resampled(model, resampler, indices))


@jax.jit
def forecast_errors(
    design: PaddedDesign, resampler: Resampler, trend_columns: Array, used: Array, task: tuple[Array, Array]
) -> Array:
    """The mean absolute percentage error [samples] with which each refit to the first years forecasts its own sample.

    The `task` is the samples' numbers [samples] and their θ [samples, parameters]. `trend_columns` numbers the
    years that give the trend, and `used` [ages, years] marks the later cells that count.
    """

    def error(index: Array, theta: Array) -> Array:
        exposure = 1 if resampler.exposure is None else resampler.exposure
        rates = resampler.sample(index) / exposure
        return series.backtest(design, theta, trend_columns=trend_columns, rates=rates, used=used).error

    indices, thetas = task
    return jax.vmap(error)(indices, thetas)
