"""From normal draws to a fitted model's predictor η in future cells.

`Stepped` is the model itself, factor by factor. With one set of parameters η is Gaussian, and `Gaussian` draws only
the cells that are needed, through one matrix product. It is derived from `Stepped`, so it holds for any linear process.
"""

from dataclasses import replace
from typing import NamedTuple, Protocol, Self

import jax
import jax.numpy as jnp
from jax import lax

from jaxprice_kernels.numerics.draws import mixed
from jaxprice_kernels.numerics.special import unfused
from jaxprice_kernels.numerics.tree import Array, Scalar, Shift, pytree, static
from jaxprice_kernels.paths.rates import CellRates
from jaxprice_kernels.processes.cohort import Autoregression
from jaxprice_kernels.processes.period import Process, Regimes, SetOfPath, Shocks


@pytree
class Dynamics:
    """The parameters of η = level + Σ loadingᵢ · (kᵢ's move since the origin) + cohort loading · g.

    The first axis of each array runs over sets of them: one, or a bootstrap's refits.
    """

    level: Array  # [sets, populations, ages]: η without the cohort term, in the year that the trend starts from
    loading: Array  # [sets, populations, ages, factors]
    cohort_loading: Array  # [sets, populations, ages]
    logit: Array  # [sets, populations]: the link is the logit
    cohorts: Array  # [sets, populations, cohorts]: g, up to the last estimated one
    period_process: Process
    cohort_process: Autoregression  # each [sets, populations]


@pytree
class Rows:
    """The future cells that are wanted, each as indices [rows]."""

    population: Array
    age: Array
    step: Array  # 0 is one year after the trend's starting point
    cohort: Array  # into the estimated cohorts, followed by the new ones
    used: Array  # false for padding
    steps: int = static()
    new_cohorts: int = static()


class Moves(NamedTuple):
    """What a predictor makes of a block of draws."""

    eta: Array  # [rows, paths]: η, less that of the central projection if its rates were given
    logit: Array | None = None  # [rows, paths or 1]: where the link is the logit, if that may differ between paths


class Predictor(Protocol):
    """Any way from draws to η."""

    @property
    def dims(self) -> int:
        """The number of draws that one path needs."""

    def moves(self, z: Array, shift: Shift, place: Array, rates: Array) -> Moves:
        """η less that of the central death `rates` [rows], from draws `z` [dims, paths] and each path's `place`."""

    def shared_draws(self) -> range:
        """The last draws, which neighbouring paths share."""

    def unshared(self) -> Self:
        """The predictor for draws of which each path has all its own."""


@pytree
class Stepped:
    """The projection, with parameters that may differ from path to path.

    Its draws are, in order: the factors' steps, the new cohorts' noise, the error in the drift, and the regimes' moves.
    """

    dynamics: Dynamics
    rows: Rows
    drift_error: Scalar | None = None  # 1/sqrt(years of trend), or None if the drift is taken as known
    regimes: Regimes | None = None
    rotation: Array | None = None  # orthogonal [normals, normals]
    shared: range = static(default=range(0))  # the last of the rotated draws, which neighbouring paths share

    @property
    def factors(self) -> int:
        """The number of period factors, over all populations."""
        return int(self.dynamics.loading.shape[-1])

    @property
    def _period_draws(self) -> int:
        return self.factors * self.rows.steps

    @property
    def _cohort_draws(self) -> int:
        populations = int(self.dynamics.loading.shape[1])
        return populations * self.rows.new_cohorts

    @property
    def normals(self) -> int:
        """The number of draws that enter η linearly: all but the regimes'."""
        drift_draws = 0 if self.drift_error is None else self.factors
        return self._period_draws + self._cohort_draws + drift_draws

    @property
    def dims(self) -> int:
        """The number of draws that one path needs."""
        return self.normals + (self.rows.steps if self.regimes else 0)

    def shared_draws(self) -> range:
        """The last of the rotated draws, which neighbouring paths share."""
        return self.shared

    def unshared(self) -> Self:
        """The projection for draws of which each path has all its own."""
        return replace(self, shared=range(0))

    def moves(self, z: Array, shift: Shift, place: Array, rates: Array | None) -> Moves:
        """η [rows, paths] as in `Dynamics`, from draws `z` [dims, paths]; less the η of `rates` [rows] if given.

        `place` [paths] is each path's position in the run, in [0, 1): it spreads paths evenly over the sets.
        """
        model, rows = self.dynamics, self.rows
        sets = len(model.loading)
        chosen = SetOfPath((place * sets).astype(jnp.int32) if sets > 1 else jnp.zeros(1, jnp.int32), z.dtype)
        normals, switches = z[: self.normals], z[self.normals :]
        if self.rotation is not None:
            normals = mixed(self.rotation.astype(z.dtype), normals, shared=len(self.shared))
        normals = normals * shift.volatility.astype(z.dtype)

        loading = chosen.of(model.loading)
        logit = chosen.of(model.logit)[rows.population] > 0
        eta = self._level(chosen, logit, rates)
        for i, k in enumerate(model.period_process.path(self._shocks(normals, switches), shift, chosen)):
            eta = eta + loading[rows.population, rows.age, i] * k[rows.step]
        if model.cohorts.shape[-1]:
            eta = eta + self._cohort_term(chosen, normals)
        return Moves(eta, logit)

    def _shocks(self, normals: Array, switches: Array) -> Shocks:
        """The period factors' share of the `normals` [normals, paths], and the regimes' draws [steps, paths]."""
        steps, dtype = self.rows.steps, normals.dtype
        errors = None
        if self.drift_error is not None:
            errors = normals[self.normals - self.factors :, None] * jnp.asarray(self.drift_error).astype(dtype)
        return Shocks(
            yearly=normals[: self._period_draws].reshape(self.factors, steps, -1),
            drift_error=errors,
            elapsed=self.regimes.elapsed(switches) if self.regimes else jnp.arange(1, steps + 1, dtype=dtype)[:, None],
        )

    def _level(self, chosen: SetOfPath, logit: Array, rates: Array | None) -> Array:
        """Each path's level [rows, paths or 1], less the η of `rates` [rows] if they are given.

        The large terms cancel in float64, against the first set; the others differ from it by little.
        """
        level, rows = self.dynamics.level, self.rows
        first = level[0, rows.population, rows.age]
        differences = (level[chosen.sets] - level[0]).astype(chosen.dtype)
        difference = jnp.moveaxis(differences, 0, -1)[rows.population, rows.age]
        if rates is None:
            return difference + first[:, None]
        odds = jnp.expm1(rates)
        under_logit = (first - jnp.log(odds)).astype(chosen.dtype)[:, None]
        under_log = (first - jnp.log(rates)).astype(chosen.dtype)[:, None]
        return difference + jnp.where(logit, under_logit, under_log)

    def _cohort_term(self, chosen: SetOfPath, normals: Array) -> Array:
        """cohort loading · g [rows, paths], where g is the estimated cohorts, continued by their AR(1)."""
        model, rows = self.dynamics, self.rows
        populations, paths = model.loading.shape[1], normals.shape[1]
        noise = normals[self._period_draws : self._period_draws + self._cohort_draws]
        process: Autoregression = jax.tree.map(chosen.of, model.cohort_process)

        def step(previous: Array, z: Array) -> tuple[Array, Array]:
            g = process.step(previous, z)
            return g, g

        known = jnp.broadcast_to(chosen.of(model.cohorts), (*model.cohorts.shape[1:], paths))
        last_known: Array = known[:, -1]
        _, new = lax.scan(step, last_known, noise.reshape(rows.new_cohorts, populations, paths))
        g = jnp.concatenate([known, new.swapaxes(0, 1)], axis=1)
        return chosen.of(model.cohort_loading)[rows.population, rows.age] * g[rows.population, rows.cohort]


@pytree
class Gaussian(CellRates):
    """η less its central value = (shift.drift − 1) · trend + shift.volatility · (loading @ draws + response @ steps).

    Where the log of every rate is linear in η, its rows can be those logs, and then it is the whole kernel.
    """

    trend: Array  # [rows]: the part of central η that comes from the drift
    loading: Array  # [rows, dims]
    shared: range = static(default=range(0))  # the last draws, which neighbouring paths share
    response: Array | None = None  # [rows, years × factors]: what a shift of each step adds to η, if any is made

    @property
    def dims(self) -> int:
        """The number of draws that one path needs."""
        return int(self.loading.shape[1])

    def shared_draws(self) -> range:
        """The last draws, which neighbouring paths share."""
        return self.shared

    def unshared(self) -> Self:
        """The kernel for draws of which each path has all its own."""
        return replace(self, shared=range(0))

    def log_departures(self, z: Array, shift: Shift, place: Array) -> Array:
        """The rows' departures [rows, paths], by the class's formula, from draws `z` [dims, paths]."""
        mean = (shift.drift - 1) * self.trend
        if shift.steps is not None:
            assert self.response is not None
            mean = unfused(mean + shift.volatility * (self.response @ shift.steps.ravel()))
        mean = mean.astype(z.dtype)
        shock = mixed(self.loading.astype(z.dtype), z, shared=len(self.shared))
        return mean[:, None] + shift.volatility.astype(z.dtype) * shock

    def moves(self, z: Array, shift: Shift, place: Array, rates: Array) -> Moves:
        """The rows' departures as a `Predictor` gives them. They are from this model's own central `rates`."""
        return Moves(self.log_departures(z, shift, place))


def _without_drift(steps: Array | None = None) -> Shift:
    one = jnp.ones(())
    return Shift(rate=one, drift=jnp.zeros(()), volatility=one, mortality=one, steps=steps)  # η reads only three


def _trend(model: Stepped) -> Array:
    """The part of η [rows] that comes from the drift of the first set of parameters."""
    dynamics, rows = model.dynamics, model.rows
    return (dynamics.loading[0, rows.population, rows.age] @ dynamics.period_process.drift[0]) * (rows.step + 1)


def without_shocks(model: Stepped) -> Array:
    """Central η [rows] of a `model` that has one set of parameters and no regimes: what draws of 0 give."""
    eta, _ = model.moves(jnp.zeros((model.dims, 1)), shift=_without_drift(), place=jnp.ones(()), rates=None)
    return eta[:, 0] + _trend(model)


def linearise(model: Stepped) -> Gaussian:
    """The `Gaussian` with the distribution of a `model` that has one set of parameters and no regimes.

    Each unit draw adds one column of the loading [rows, normals] to the η that draws of 0 give.
    """
    unit_draws_then_zero = jnp.eye(model.normals, model.normals + 1)
    eta, _ = model.moves(unit_draws_then_zero, shift=_without_drift(), place=jnp.ones(()), rates=None)
    return Gaussian(trend=_trend(model), loading=eta[:, :-1] - eta[:, -1:])


def step_response(model: Stepped) -> Array:
    """∂η/∂shift.steps [rows, years × factors], for a `model` as `linearise` takes it. It is 0 in rows of padding."""

    def eta(steps: Array) -> Array:
        moves = model.moves(jnp.zeros((model.dims, 1)), shift=_without_drift(steps), place=jnp.ones(()), rates=None)
        return moves.eta[:, 0] * model.rows.used

    return jax.jacfwd(eta)(jnp.zeros((model.rows.steps, model.factors))).reshape(len(model.rows.used), -1)
