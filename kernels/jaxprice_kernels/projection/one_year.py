"""The one-year view of Richards, Currie and Ritchie (2014): values after one year's news, and a new fit.

A scenario draws the next year's true rates, and Poisson deaths at them. The model and its drift are fitted again with
that year. The true rates then hold in the first year, and the new central projection in all later ones.
"""

from collections.abc import Callable
from typing import TypeAlias

import jax
import jax.numpy as jnp
from jax import lax

from jaxprice_kernels.fitting import bootstrap, series
from jaxprice_kernels.fitting.deviance import Cells
from jaxprice_kernels.fitting.terms import force, linked
from jaxprice_kernels.numerics import counts
from jaxprice_kernels.numerics.special import dot
from jaxprice_kernels.numerics.tree import Array, Shift, pytree, static
from jaxprice_kernels.paths.hazards import Hazards
from jaxprice_kernels.paths.legs import Legs

from .rates import FittedRates

BATCH = 32
"""Scenarios whose grids stay in a core's cache."""

Refit: TypeAlias = Callable[[bootstrap.Refitter, Cells], tuple[Array, Array]]


@pytree
class NextYear:
    """One population, ready to be fitted again with a further year. Its ages are padded as the `refitter`'s are."""

    refitter: bootstrap.Refitter  # with the expected deaths in the next year
    trend_columns: Array  # as in `series`; the last is the next year
    exposure: Array  # [ages]
    eta: Array  # [ages]: the next year's on today's central projection
    loading: Array  # [ages, normals]: how the true one moves from that
    age: Array  # [rows]
    years_ahead: Array  # [rows]: 1 in the next year; 0 for a row that is another population's, or in the past
    before: Array  # [rows]: η on today's central projection
    years: int = static()  # no row is further ahead
    from_observed: bool = static()  # the projection starts from the observed rates

    def _cells(self, deaths: Array) -> Cells:
        """The cells to refit, with these `deaths` [ages] in the next year."""
        model = self.refitter
        if model.design.likelihood == "least-squares":
            deaths = deaths / self.exposure
        is_new = jnp.arange(model.cells.weight.shape[1]) == self.trend_columns[-1]
        return model.cells_of(jnp.where(is_new, deaths[:, None], model.cells.deaths))

    def _forecast(self, theta: Array, deaths: Array) -> Array:
        """η [rows] on the central projection of a new fit."""
        design, last = self.refitter.design, self.trend_columns[-1]
        terms = design.terms(theta)
        level = terms.a + terms.k[:, last] @ terms.b
        moved = series.random_walk(terms.k, self.trend_columns).mean(self.years_ahead - 1)
        now = level
        cohort_term: Array = jnp.zeros(())
        if "g" in design.estimated:
            g = series.continued(terms.g, design.known_cohorts, self.years)
            born = last + jnp.arange(len(level))[::-1]
            now, cohort_term = level + terms.b0 * g[born], terms.b0[self.age] * g[born[self.age] + self.years_ahead - 1]
        if self.from_observed:
            level = level + linked(deaths / self.exposure, design.link) - now
        return level[self.age] + jnp.sum(terms.b[:, self.age] * moved, axis=0) + cohort_term

    def moves(self, refit: Refit, shocks: Array, noise: Array) -> tuple[Array, Array]:
        """η less today's [scenarios, rows], and whether each refit converged.

        Both `shocks` [scenarios, normals] and `noise` [scenarios, ages] are normal.
        """
        true = shocks @ self.loading.T
        deaths = counts.poisson(noise, self.exposure * force(self.eta + true, self.refitter.design.link))
        theta, converged = refit(self.refitter, lax.optimization_barrier(jax.vmap(self._cells)(deaths)))
        later = jax.vmap(self._forecast)(theta, deaths) - self.before
        return jnp.where(self.years_ahead > 1, later, true[:, self.age] * (self.years_ahead == 1)), converged


@pytree
class OneYearView:
    """All the populations, and the way from their η to present values, as in `Paths`."""

    populations: tuple[NextYear, ...]
    rates: FittedRates
    hazards: Hazards
    legs: Legs
    centre: Array  # [linear legs]
    weights: Array  # [contracts, linear legs]
    shift: Shift

    @property
    def dims(self) -> int:
        """The draws of one scenario: the true rates' first, and then one for each count of deaths."""
        return int(self.populations[0].loading.shape[1]) + sum(len(each.exposure) for each in self.populations)


def _values(view: OneYearView, refit: Refit, draws: Array) -> tuple[Array, Array]:
    def of_batch(z: Array) -> tuple[Array, Array]:
        shocks, noise = jnp.split(z.astype(float), [view.populations[0].loading.shape[1]], axis=1)
        by_population = zip(view.populations, jnp.split(noise, len(view.populations), axis=1), strict=True)
        moves, converged = zip(*(each.moves(refit, shocks, its) for each, its in by_population), strict=True)
        return jnp.stack(moves).sum(0).astype(z.dtype), jnp.stack(converged).all(0)

    moves, converged = lax.map(of_batch, draws.reshape(-1, BATCH, view.dims))
    excess = view.hazards.excess(
        view.rates.linked().of_given_moves(), moves.reshape(len(draws), -1).T, view.shift, jnp.zeros(1)
    )
    return dot(view.weights.astype(draws.dtype), view.legs.departures(excess, view.centre)).T, converged.ravel()


def quick_values(view: OneYearView, draws: Array) -> tuple[Array, Array]:
    """Present values less central ones [scenarios, contracts] from `draws` [scenarios, dims], and which converged."""
    return _values(view, bootstrap.quickly, draws)


def careful_values(view: OneYearView, draws: Array) -> tuple[Array, Array]:
    """What `quick_values` gives, by damped refits with a fresh Fisher matrix, for scenarios on which that fails."""
    return _values(view, bootstrap.carefully, draws)
