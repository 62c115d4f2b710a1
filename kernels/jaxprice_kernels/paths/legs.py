"""From death rates to legs, and the whole way from draws to legs.

Every step works on departures from the central projection, which is computed once in float64. Float32 then
rounds only the departures, and gives the legs to about two more digits.
"""

from dataclasses import replace
from typing import Protocol

import jax
import jax.numpy as jnp
from jax import lax

from jaxprice_kernels.numerics import special
from jaxprice_kernels.numerics.special import dot, unfused
from jaxprice_kernels.numerics.tree import Array, Shift, pytree

from .hazards import Centre, Hazards
from .projection import Gaussian, Stepped, linearise

_DENSE_CELLS = 192
"""Up to this many cells, one dense product sums hazards faster than a gather and a product per life."""


@pytree
class Legs:
    """Turns death rates into the linear legs: each life's survival to each whole year, then products of two."""

    cell: Array  # [lives, years]: the cell of each year of each life; the padding is never read
    life: Array  # [survival legs]
    year: Array  # [survival legs]: survival is to the end of this year, from 0
    pairs: Array  # [2, products]: the survival legs that are multiplied

    @property
    def count(self) -> int:
        """The number of linear legs."""
        return len(self.life) + int(self.pairs.shape[1])

    def hazard(self, m: Array) -> Array:
        """Cumulative hazards [survival legs, paths]: Σ m [cells, paths] over the life's years up to the leg's."""
        cells, paths = m.shape
        if cells <= _DENSE_CELLS:
            return dot(self.member(cells).T.astype(m.dtype), m)

        def add_year(total: jax.Array, cells_of_year: Array) -> tuple[jax.Array, Array]:
            total = total + unfused(m[cells_of_year])
            return total, total

        _, by_year = lax.scan(add_year, jnp.zeros((len(self.cell), paths), m.dtype), self.cell.T)
        return unfused(by_year[self.year, self.life])

    def member(self, cells: int) -> Array:
        """Whether each cell counts towards each survival leg [cells, survival legs]: the same life, and no later."""
        place = jnp.arange(cells)
        life = jnp.zeros(cells, int).at[self.cell[self.life, self.year]].set(self.life)
        year = jnp.zeros(cells, int).at[self.cell[self.life, self.year]].set(self.year)
        return (life[place, None] == self.life) & (year[place, None] <= self.year)

    def centre(self, m: Array) -> Array:
        """The linear legs [count] of one path's hazards [cells]: exp(−cumulative hazard), then the products."""
        survival = jnp.exp(-self.hazard(m[:, None])[:, 0])
        return jnp.concatenate([survival, survival[self.pairs[0]] * survival[self.pairs[1]]])

    def departures(self, excess: Array, centre: Array) -> Array:
        """The linear legs less their `centre` [count], as centre · (exp(−cumulative excess) − 1) [count, paths].

        `excess` [cells, paths] is the hazards less the central ones.
        """
        hazard = self.hazard(excess)
        if self.pairs.shape[1]:
            hazard = unfused(jnp.concatenate([hazard, hazard[self.pairs[0]] + hazard[self.pairs[1]]]))
        return unfused(centre.astype(excess.dtype)[:, None] * special.expm1(-hazard))


class Derived(Protocol):
    """Further legs that are any function of the linear ones, and of draws of their own."""

    @property
    def dims(self) -> int:
        """The number of its own draws that one path needs."""

    def central(self, centre: Array) -> Array:
        """Its legs' central values [own legs], from those of the linear legs [linear legs]."""

    def departures(self, moved: Array, centre: Array, z: Array) -> Array:
        """[own legs, paths], from the linear legs' departures [linear legs, paths] and draws [dims, paths]."""


@pytree
class Paths:
    """Everything between a block of draws and its legs."""

    model: Gaussian | Stepped
    hazards: Hazards
    legs: Legs
    rates: Centre
    centre: Array  # [legs]: their values on the central projection
    derived: tuple[Derived, ...]  # these are the last legs, and use the last draws

    @property
    def dims(self) -> int:
        """The number of draws that one path needs."""
        return self.model.dims + sum(derived.dims for derived in self.derived)

    def excess(self, z: Array, shift: Shift, place: Array) -> Array:
        """Hazards less central ones [cells, paths], from draws [dims, paths] and each path's `place` [paths]."""
        moves = self.model.moves(z[: self.model.dims], shift=shift, place=place, rates=self.rates.rows)
        return self.hazards.excess(moves.eta, logit=moves.logit, centre=self.rates, shift=shift)

    def departures(self, z: Array, shift: Shift, place: Array) -> Array:
        """Legs less their central values [legs, paths], from draws [dims, paths] and each path's `place` [paths]."""
        centre = self.centre[: self.legs.count]
        linear = self.legs.departures(self.excess(z, shift, place), centre)
        parts = [linear]
        used = self.model.dims
        for derived in self.derived:
            draws = z[used : used + derived.dims]
            parts.append(derived.departures(linear, centre, draws).astype(z.dtype))
            used += derived.dims
        return jnp.concatenate(parts)


@jax.jit
def central_rates(point: Stepped, hazards: Hazards) -> Array:
    """The death rates [cells] on the projection without shocks, for a `point` estimate: one set of parameters."""
    one = jnp.ones(())
    as_stated = Shift(rate=one, drift=one, volatility=one, mortality=one)  # η reads neither rate nor mortality
    eta, logit = point.moves(jnp.zeros((point.dims, 1)), shift=as_stated, place=one, rates=None)
    return hazards.centre(eta[:, 0], logit[:, 0]).cells


@jax.jit
def build_paths(
    point: Stepped, varied: Stepped | None, hazards: Hazards, legs: Legs, derived: tuple[Derived, ...], shift: Shift
) -> Paths:
    """Prepare the paths of the `point` estimate, or of a `varied` model around it that is not Gaussian.

    Draws are rotated so that the first ones carry most of the legs' variance, which is where Sobol points are
    most even. The rotation knows nothing of rates or quotes, so changing those keeps the same paths.
    """
    gaussian = linearise(point)
    rates = hazards.centre(gaussian.base + gaussian.trend, gaussian.logit)
    centre = legs.centre(hazards.central_hazard(rates))

    def excess(moves: Array) -> Array:
        return hazards.excess(moves, logit=gaussian.logit[:, None], centre=rates, shift=shift)

    def rotation(loading: Array) -> Array:
        """The principal axes [draws, draws] of the survival legs, largest first, for a `loading` [rows, draws]."""
        _, hazard_slopes = jax.jvp(excess, (jnp.zeros_like(loading),), (loading,))
        slopes = legs.hazard(hazard_slopes).T * centre[: len(legs.life)]
        _, axes = jnp.linalg.eigh(slopes @ slopes.T)
        return axes[:, ::-1]

    model: Gaussian | Stepped
    if varied is None:
        loading = _fewest_draws(gaussian.loading)
        model = replace(gaussian, loading=loading @ rotation(loading))
    else:
        first_set = jax.tree.map(lambda by_set: by_set[:1], varied.dynamics)
        loading = linearise(replace(varied, dynamics=first_set, regimes=None)).loading
        model = replace(varied, rotation=rotation(loading))
    all_centres = jnp.concatenate([centre, *(further.central(centre) for further in derived)])
    return Paths(model=model, hazards=hazards, legs=legs, rates=rates, centre=all_centres, derived=derived)


def _fewest_draws(loading: Array) -> Array:
    """A `loading` [rows, draws] with the same covariance, loading @ loadingᵀ, and no more draws than rows."""
    rows, draws = loading.shape
    if draws <= rows:
        return loading
    return jnp.linalg.qr(loading.T, mode="r").T
