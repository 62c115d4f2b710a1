"""From normal draws to the predictor η of future cells.

`Stepped` is the model itself, factor by factor. With one set of parameters η is Gaussian, and `Gaussian`
draws only the cells that are needed, through one matrix product.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import DTypeLike

from jaxprice_kernels.numerics.draws import mixed
from jaxprice_kernels.numerics.special import dot, unfused
from jaxprice_kernels.numerics.tree import Array, Scalar, Shift, pytree, static

_CONSTANT, _COEFFICIENT, _SD = range(3)
"""The order of an AR(1)'s parameters."""


@pytree
class Regimes:
    """A Markov chain that scales the drift."""

    multipliers: Array  # [states]
    cuts: Array  # [states, states − 1]: normal quantiles of each row's cumulative probabilities
    start: Array | int  # the state before the first step

    def elapsed(self, normals: Array) -> Array:
        """Years of drift accrued after each step, Σ multipliers[state], from `normals`; both [steps, paths]."""

        def move(state: jax.Array, z: Array) -> tuple[jax.Array, Array]:
            state = jnp.sum(z[:, None] > self.cuts[state], axis=1, dtype=jnp.int32)
            return state, self.multipliers[state].astype(z.dtype)

        _, multipliers = lax.scan(move, jnp.full(normals.shape[1], self.start, jnp.int32), normals)
        return jnp.cumsum(multipliers, axis=0)


class Reversion(NamedTuple):
    """Factors that are AR(1)s: each year keeps `coefficient` of the move so far. Both are [sets, factors].

    Such a factor has no drift. A random walk among them has a coefficient of 1, and a first step of 0.
    """

    coefficient: Array
    first_step: Array  # the mean of the first year's move


@pytree
class Dynamics:
    """Parameters of the projection. The first axis runs over sets of them: one, or a bootstrap's refits."""

    level: Array  # [sets, populations, ages]: η without the cohort term, in the year that the trend starts from
    loading: Array  # [sets, populations, ages, factors]
    cohort_loading: Array  # [sets, populations, ages]
    logit: Array  # [sets, populations]: the link is the logit
    drift: Array  # [sets, factors]
    root: Array  # [sets, factors, factors], of the steps' covariance
    cohorts: Array  # [sets, populations, cohorts], up to the last estimated one
    ar: Array  # [sets, populations, 3]: constant, coefficient, sd
    reversion: Reversion | None = None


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
    """What a model makes of a block of draws."""

    eta: Array  # [rows, paths]: η, less that of the central projection if its rates were given
    logit: Array  # [rows, paths or 1]: where the link is the logit


class _Chosen(NamedTuple):
    """The set of parameters that each path uses, and the precision that it is made in."""

    sets: Array  # [paths], or [1] if there is only one
    dtype: DTypeLike

    def of(self, by_set: Array) -> Array:
        """Each path's own values [..., paths or 1], from those of every set [sets, ...]."""
        return jnp.moveaxis(by_set[self.sets].astype(self.dtype), 0, -1)


@pytree
class Stepped:
    """The projection, with parameters that may differ from path to path.

    Its draws are, in order: the factors' steps, the new cohorts' noise, the error in the drift, and the regimes' moves.
    """

    dynamics: Dynamics
    rows: Rows
    drift_error: Scalar | None  # 1/sqrt(years of trend), or None if the drift is taken as known
    regimes: Regimes | None
    rotation: Array | None  # orthogonal [normals, normals]
    shared: range = static(default=range(0))  # the last of the rotated draws, which neighbouring paths share

    @property
    def _factors(self) -> int:
        return int(self.dynamics.loading.shape[-1])

    @property
    def _walk_draws(self) -> int:
        return self._factors * self.rows.steps

    @property
    def _cohort_draws(self) -> int:
        populations = int(self.dynamics.loading.shape[1])
        return populations * self.rows.new_cohorts

    @property
    def normals(self) -> int:
        """The number of draws that enter η linearly: all but the regimes'."""
        drift_draws = 0 if self.drift_error is None else self._factors
        return self._walk_draws + self._cohort_draws + drift_draws

    @property
    def dims(self) -> int:
        """The number of draws that one path needs."""
        return self.normals + (self.rows.steps if self.regimes else 0)

    def moves(self, z: Array, shift: Shift, place: Array, rates: Array | None) -> Moves:
        """η [rows, paths] from draws [dims, paths], less the η of `rates` [rows] if they are given.

        η = level + Σ loadingᵢ · kᵢ + cohort loading · g, where k = drift · years elapsed + root @ (a standard walk).
        `place` [paths] is each path's position in the run, in [0, 1): it spreads paths evenly over the sets.
        """
        model, rows = self.dynamics, self.rows
        sets = len(model.loading)
        chosen = _Chosen((place * sets).astype(jnp.int32) if sets > 1 else jnp.zeros(1, jnp.int32), z.dtype)
        shocks, switches = z[: self.normals], z[self.normals :]
        if self.rotation is not None:
            shocks = mixed(self.rotation.astype(z.dtype), shocks, shared=len(self.shared))
        shocks = shocks * shift.volatility.astype(z.dtype)
        walk, elapsed = self._walk(shocks, switches)

        root = chosen.of(model.root)
        drift = chosen.of(model.drift) * shift.drift.astype(z.dtype)
        loading = chosen.of(model.loading)
        logit = chosen.of(model.logit)[rows.population] > 0
        eta = self._level(chosen, logit, rates)
        for i in range(self._factors):
            k = drift[i] * elapsed + sum(root[i, j] * walk[j] for j in range(self._factors))
            if shift.steps is not None:  # with a market price of risk held, it grows with the volatility
                k = k + (shift.volatility * jnp.cumsum(shift.steps[:, i])).astype(z.dtype)[:, None]
            if model.reversion is not None:
                k = _reverted(k, *(chosen.of(by_set)[i] for by_set in model.reversion))
            eta = eta + loading[rows.population, rows.age, i] * k[rows.step]
        if model.cohorts.shape[-1]:
            eta = eta + self._cohort_term(chosen, shocks)
        return Moves(eta, logit)

    def _walk(self, shocks: Array, switches: Array) -> tuple[Array, Array]:
        """The standard walk [factors, steps, paths] with the drift's error; and years of drift [steps, paths or 1].

        `shocks` are [normals, paths], and `switches` are the regimes' draws.
        """
        steps, dtype = self.rows.steps, shocks.dtype
        years = jnp.arange(1, steps + 1, dtype=dtype)[:, None]
        walk = dot(jnp.tri(steps, dtype=dtype), shocks[: self._walk_draws].reshape(self._factors, steps, -1))
        elapsed = self.regimes.elapsed(switches) if self.regimes else years
        if self.drift_error is not None:
            errors = shocks[self._walk_draws + self._cohort_draws :, None]
            walk = walk + errors * jnp.asarray(self.drift_error).astype(dtype) * elapsed
        return walk, elapsed

    def _level(self, chosen: _Chosen, logit: Array, rates: Array | None) -> Array:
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

    def _cohort_term(self, chosen: _Chosen, shocks: Array) -> Array:
        """cohort loading · g [rows, paths], from the `shocks` [normals, paths]."""
        model, rows = self.dynamics, self.rows
        populations = model.loading.shape[1]
        noise = shocks[self._walk_draws : self._walk_draws + self._cohort_draws]
        noise = noise.reshape(rows.new_cohorts, populations, shocks.shape[1])
        g = _cohorts(chosen.of(model.cohorts), chosen.of(model.ar), noise)
        return chosen.of(model.cohort_loading)[rows.population, rows.age] * g[rows.population, rows.cohort]


def _reverted(walk: Array, coefficient: Array, first_step: Array) -> Array:
    """The AR(1) [steps, paths], from 0, whose noise is the steps of this `walk`. The others are [paths or 1]."""

    def step(previous: Array, noise: Array) -> tuple[Array, Array]:
        k = coefficient * previous + first_step + noise
        return k, k

    start: Array = jnp.zeros_like(walk[0])
    return lax.scan(step, start, jnp.diff(walk, axis=0, prepend=0))[1]


def _cohorts(known: Array, ar: Array, noise: Array) -> Array:
    """g [populations, cohorts, paths]: the estimated cohorts, continued by the AR(1).

    `known` is [populations, estimated cohorts, paths or 1], `ar` is [populations, 3, paths or 1], and `noise` is
    [new cohorts, populations, paths].
    """

    def step(previous: Array, z: Array) -> tuple[Array, Array]:
        g = ar[:, _CONSTANT] + ar[:, _COEFFICIENT] * previous + ar[:, _SD] * z
        return g, g

    known = jnp.broadcast_to(known, (*known.shape[:2], noise.shape[-1]))
    last_known: Array = known[:, -1]
    _, new = lax.scan(step, last_known, noise)
    return jnp.concatenate([known, new.swapaxes(0, 1)], axis=1)


@pytree
class Gaussian:
    """η = base + trend + loading @ draws."""

    base: Array  # [rows]
    trend: Array  # [rows]
    loading: Array  # [rows, dims]
    logit: Array  # [rows]
    shared: range = static(default=range(0))  # the last draws, which neighbouring paths share
    response: Array | None = None  # [rows, years × factors]: what a shift of each step adds to η, if any is made

    @property
    def dims(self) -> int:
        """The number of draws that one path needs."""
        return int(self.loading.shape[1])

    def moves(self, z: Array, shift: Shift, place: Array, rates: Array) -> Moves:
        """η less its central value [rows, paths]: (shift.drift − 1) · trend + shift.volatility · loading @ z.

        The arguments are as for `Stepped`, where `rates` are those of this model's own central projection.
        """
        mean = (shift.drift - 1) * self.trend
        if shift.steps is not None:
            assert self.response is not None
            mean = unfused(mean + shift.volatility * (self.response @ shift.steps.ravel()))
        mean = mean.astype(z.dtype)
        shock = mixed(self.loading.astype(z.dtype), z, shared=len(self.shared))
        return Moves(mean[:, None] + shift.volatility.astype(z.dtype) * shock, self.logit[:, None])


def linearise(model: Stepped) -> Gaussian:
    """The same distribution of η [rows] as a model with one set of parameters and no regimes.

    With the drift off, draws of 0 give the base, and each unit draw adds one column of the loading [rows, normals].
    """
    one = jnp.ones(())
    unit_draws_then_zero = jnp.eye(model.normals, model.normals + 1)
    no_drift = Shift(rate=one, drift=jnp.zeros(()), volatility=one, mortality=one)  # η reads neither rate nor mortality
    eta, logit = model.moves(unit_draws_then_zero, shift=no_drift, place=one, rates=None)
    loading = model.dynamics.loading[0, model.rows.population, model.rows.age]
    trend = (loading @ model.dynamics.drift[0]) * (model.rows.step + 1)
    return Gaussian(base=eta[:, -1], trend=trend, loading=eta[:, :-1] - eta[:, -1:], logit=logit[:, 0])
