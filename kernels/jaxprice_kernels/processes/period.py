"""The time series of the period factors k. A new one is a class that meets `Process`."""

from dataclasses import replace
from typing import NamedTuple, Protocol, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.typing import DTypeLike

from jaxprice_kernels.numerics.special import dot
from jaxprice_kernels.numerics.tree import Array, Scalar, Shift, namespace_of, pytree


class SetOfPath(NamedTuple):
    """The set of parameters that each path uses, and the precision that the paths are made in."""

    sets: Array  # [paths], or [1] if there is only one
    dtype: DTypeLike

    def of(self, by_set: Array) -> Array:
        """Each path's own values [..., paths or 1], from those of every set [sets, ...]."""
        return jnp.moveaxis(by_set[self.sets].astype(self.dtype), 0, -1)


class Shocks(NamedTuple):
    """What drives the period factors on a block of paths. The normals are already times the shift's volatility."""

    yearly: Array  # [factors, years, paths]: independent normals
    drift_error: Array | None  # [factors, 1, paths]: a path's own error in the drift, in units of the root; or None
    elapsed: Array  # [years, paths or 1]: the years of drift so far, which are 1, 2, ... unless regimes scale them


class Process(Protocol):
    """How the period factors move on from the year that the trend starts from, which is the *origin*.

    A process is a pytree whose arrays start with an axis over the sets. Its `path` must be linear in the normals and
    in `shift.steps`. The fast kernel of one matrix product, and the response to a risk-neutral shift, are then derived
    from `path` alone.
    """

    @property
    def drift(self) -> Array:
        """The mean step in the long run [sets, factors]. A path holds drift · t, which `shift.drift` multiplies."""

    @property
    def root(self) -> Array:
        """A square root [sets, factors, factors] of the covariance of one year's noise."""

    def path(self, shocks: Shocks, shift: Shift, chosen: SetOfPath) -> list[Array]:
        """For each factor, k(origin + t) − k(origin) [years, paths] at t = 1, 2, ..., on these `shocks`."""

    def mean(self, years: Array) -> Array:
        """E k(origin + t) − k(origin) [sets, factors, n], at each t of the whole `years` [n], which are not traced."""

    def after(self, years: int) -> Self:
        """The process that goes on from its mean state so many `years` after the origin."""

    def with_drift(self, multiplier: Scalar) -> Self:
        """The process whose `drift` is this one's times the `multiplier`."""


@pytree
class RandomWalk:
    """The `Process` k(t + 1) = k(t) + drift + root @ z(t), where each z(t) is a standard normal [factors]."""

    drift: Array  # [..., factors]
    root: Array  # [..., factors, factors], of the steps' covariance

    def path(self, shocks: Shocks, shift: Shift, chosen: SetOfPath) -> list[Array]:
        """For each factor [years, paths]: drift · years elapsed + root @ Σ z, plus any risk-neutral `shift.steps`."""
        factors, years, _ = shocks.yearly.shape
        dtype = shocks.yearly.dtype
        walk = dot(jnp.tri(years, dtype=dtype), shocks.yearly)
        if shocks.drift_error is not None:
            walk = walk + shocks.drift_error * shocks.elapsed
        root, drift = chosen.of(self.root), chosen.of(self.drift) * shift.drift.astype(dtype)
        moves = []
        for i in range(factors):
            k = drift[i] * shocks.elapsed + sum(root[i, j] * walk[j] for j in range(factors))
            if shift.steps is not None:  # with a market price of risk held, it grows with the volatility
                k = k + (shift.volatility * jnp.cumsum(shift.steps[:, i])).astype(dtype)[:, None]
            moves.append(k)
        return moves

    def mean(self, years: Array) -> Array:
        """drift · t [..., factors, n], at each t of the `years` [n]."""
        return self.drift[..., None] * years

    def after(self, years: int) -> Self:
        """Itself, since a random walk's steps do not depend on where it stands."""
        return self

    def with_drift(self, multiplier: Scalar) -> Self:
        """The walk whose drift is this one's times the `multiplier`."""
        return replace(self, drift=multiplier * self.drift)


@pytree
class MeanReverting:
    """The `Process` of Li and Lee's model, in which some factors are random walks and the others AR(1)s.

    A factor's move since the origin is x(t + 1) = coefficient · x(t) + first_step + the `walk`'s step. An AR(1) has no
    drift in the walk. A random walk has a coefficient of 1 and a first step of 0.
    """

    walk: RandomWalk
    coefficient: Array  # [sets, factors]
    first_step: Array  # [sets, factors]: the mean of an AR(1)'s first move

    @property
    def drift(self) -> Array:
        """That of the random walks among the factors, and 0 for the others [sets, factors]."""
        return self.walk.drift

    @property
    def root(self) -> Array:
        """A square root [sets, factors, factors] of the covariance of one year's noise."""
        return self.walk.root

    def path(self, shocks: Shocks, shift: Shift, chosen: SetOfPath) -> list[Array]:
        """For each factor, x [years, paths] by its recursion from x(0) = 0."""
        coefficient, first_step = chosen.of(self.coefficient), chosen.of(self.first_step)
        walks = self.walk.path(shocks, shift, chosen)
        return [_reverted(walk, coefficient[i], first_step[i]) for i, walk in enumerate(walks)]

    def mean(self, years: Array) -> Array:
        """drift · t + first_step · (1 + coefficient + ... + coefficientᵗ⁻¹) [sets, factors, n], at the `years` [n]."""
        steps = self.first_step[..., None] * self.coefficient[..., None] ** np.arange(int(years.max()))
        xp = namespace_of(steps)
        return self.walk.mean(years) + xp.cumsum(xp.pad(steps, ((0, 0), (0, 0), (1, 0))), axis=-1)[..., years]

    def after(self, years: int) -> Self:
        """The process so many `years` later, when the mean step has shrunk by `coefficient` in each."""
        return replace(self, first_step=self.first_step * self.coefficient**years)

    def with_drift(self, multiplier: Scalar) -> Self:
        """The process whose random walks have their drift times the `multiplier`."""
        return replace(self, walk=self.walk.with_drift(multiplier))


def _reverted(walk: Array, coefficient: Array, first_step: Array) -> Array:
    """The AR(1) [steps, paths], from 0, whose noise is the steps of this `walk`. The others are [paths or 1]."""

    def step(previous: Array, noise: Array) -> tuple[Array, Array]:
        k = coefficient * previous + first_step + noise
        return k, k

    start: Array = jnp.zeros_like(walk[0])
    return lax.scan(step, start, jnp.diff(walk, axis=0, prepend=0))[1]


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
