"""From normal draws to the predictor η of future cells.

`Stepped` is the model itself, factor by factor. With one set of parameters η is Gaussian, and `Gaussian`
draws only the cells that are needed, through one matrix product.
"""

import jax.numpy as jnp
from jax import Array, lax

from jaxprice_kernels.numerics.special import dot
from jaxprice_kernels.numerics.tree import Leaf, Shift, pytree, static


@pytree
class Regimes:
    """A Markov chain that scales the drift."""

    multipliers: Leaf  # [states]
    cuts: Leaf  # [states, states − 1]: normal quantiles of each row's cumulative probabilities
    start: Leaf

    def elapsed(self, normals: Array) -> Array:
        """Years of drift accrued after each step [steps, paths]."""

        def move(state: Array, z: Array) -> tuple[Array, Array]:
            state = jnp.sum(z[:, None] > self.cuts[state], axis=1, dtype=jnp.int32)
            return state, self.multipliers[state].astype(z.dtype)

        return jnp.cumsum(lax.scan(move, jnp.full(normals.shape[1], self.start, jnp.int32), normals)[1], axis=0)


@pytree
class Dynamics:
    """Parameters of the projection. The first axis runs over sets of them: one, or a bootstrap's refits."""

    level: Leaf  # [sets, populations, ages]: η without the cohort term, in the year that the trend starts from
    loading: Leaf  # [sets, populations, ages, factors]
    cohort_loading: Leaf  # [sets, populations, ages]
    logit: Leaf  # [sets, populations]: the link is the logit
    drift: Leaf  # [sets, factors]
    root: Leaf  # [sets, factors, factors], of the steps' covariance
    cohorts: Leaf  # [sets, populations, cohorts], up to the last estimated one
    ar: Leaf  # [sets, populations, 3]: constant, coefficient, sd


@pytree
class Rows:
    """The future cells that are wanted, each as indices [rows]."""

    population: Leaf
    age: Leaf
    step: Leaf  # 0 is one year after the trend's starting point
    cohort: Leaf  # into the estimated cohorts, followed by the new ones
    steps: int = static()
    new_cohorts: int = static()


@pytree
class Stepped:
    """The projection, with parameters that may differ from path to path."""

    dynamics: Dynamics
    rows: Rows
    drift_error: Leaf  # 1/sqrt(years of trend), or None if the drift is taken as known
    regimes: Regimes | None
    rotation: Leaf  # orthogonal [normals, normals], or None

    @property
    def normals(self) -> int:
        """The number of draws that enter η linearly."""
        _, populations, _, factors = self.dynamics.loading.shape
        return int(factors * (self.rows.steps + (self.drift_error is not None)) + populations * self.rows.new_cohorts)

    @property
    def dims(self) -> int:
        return self.normals + (self.rows.steps if self.regimes else 0)

    def moves(self, z: Array, shift: Shift, place: Array, rates: Array | None) -> tuple[Array, Array]:
        """η [rows, paths] from draws [dims, paths], less the η of `rates` [rows]; and where the link is the logit.

        `place` [paths] is each path's position in the run, in [0, 1): it spreads paths evenly over the sets.
        """
        model, rows, dtype = self.dynamics, self.rows, z.dtype
        sets, populations, _, factors = model.loading.shape
        chosen = (place * sets).astype(jnp.int32) if sets > 1 else jnp.zeros(1, jnp.int32)

        def own(x: Array) -> Array:
            return jnp.moveaxis(x[chosen].astype(dtype), 0, -1)

        shocks, switches = z[: self.normals], z[self.normals :]
        if self.rotation is not None:
            shocks = dot(self.rotation.astype(dtype), shocks)
        shocks = shocks * shift.volatility.astype(dtype)
        walked, born = factors * rows.steps, populations * rows.new_cohorts
        years = jnp.arange(1, rows.steps + 1, dtype=dtype)[:, None]
        walk = dot(jnp.tri(rows.steps, dtype=dtype), shocks[:walked].reshape(factors, rows.steps, -1))
        elapsed = self.regimes.elapsed(switches) if self.regimes else years
        if self.drift_error is not None:
            walk = walk + shocks[walked + born :, None] * self.drift_error.astype(dtype) * elapsed
        root, drift, loading = own(model.root), own(model.drift) * shift.drift.astype(dtype), own(model.loading)
        logit = own(model.logit)[rows.population] > 0
        # The large terms cancel in float64, against the first set; the others differ from it by little.
        offset = model.level[0, rows.population, rows.age]
        eta = jnp.moveaxis((model.level[chosen] - model.level[0]).astype(dtype), 0, -1)[rows.population, rows.age]
        if rates is None:
            eta = eta + offset[:, None]
        else:
            logits, logs = ((offset - jnp.log(x)).astype(dtype)[:, None] for x in (jnp.expm1(rates), rates))
            eta = eta + jnp.where(logit, logits, logs)
        for i in range(factors):
            k = drift[i] * elapsed + sum(root[i, j] * walk[j] for j in range(factors))
            eta = eta + loading[rows.population, rows.age, i] * k[rows.step]
        if model.cohorts.shape[-1]:
            noise = shocks[walked : walked + born].reshape(rows.new_cohorts, populations, z.shape[1])
            g = _cohorts(own(model.cohorts), own(model.ar), noise)
            eta = eta + own(model.cohort_loading)[rows.population, rows.age] * g[rows.population, rows.cohort]
        return eta, logit


def _cohorts(known: Array, ar: Array, noise: Array) -> Array:
    """g [populations, cohorts, paths]: the estimated cohorts, continued by the AR(1)."""

    def step(g: Array, z: Array) -> tuple[Array, Array]:
        g = ar[:, 0] + ar[:, 1] * g + ar[:, 2] * z
        return g, g

    known = jnp.broadcast_to(known, (*known.shape[:2], noise.shape[-1]))
    return jnp.concatenate([known, lax.scan(step, known[:, -1], noise)[1].swapaxes(0, 1)], axis=1)


@pytree
class Gaussian:
    """η = base + trend + loading @ draws."""

    base: Leaf  # [rows]
    trend: Leaf  # [rows]
    loading: Leaf  # [rows, dims]
    logit: Leaf  # [rows]

    @property
    def dims(self) -> int:
        return int(self.loading.shape[1])

    def moves(self, z: Array, shift: Shift, place: Array, rates: Array) -> tuple[Array, Array]:
        """As for `Stepped`, where `rates` are those of this model's own central projection."""
        mean = ((shift.drift - 1) * self.trend).astype(z.dtype)
        shock = dot(self.loading.astype(z.dtype), z)
        return mean[:, None] + shift.volatility.astype(z.dtype) * shock, self.logit[:, None]


def linearise(model: Stepped) -> Gaussian:
    """The same distribution of η as a model with one set of parameters and no regimes."""
    n, one = model.normals, jnp.ones(())
    eta, logit = model.moves(jnp.eye(n, n + 1), Shift(one, 0 * one, one, one), one, None)
    loading = model.dynamics.loading[0, model.rows.population, model.rows.age]
    trend = (loading @ model.dynamics.drift[0]) * (model.rows.step + 1)
    return Gaussian(eta[:, -1], trend, eta[:, :-1] - eta[:, -1:], logit[:, 0])
