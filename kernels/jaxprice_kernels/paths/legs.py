"""From death rates to legs, and the whole way from draws to legs.

Every step works on departures from the central projection, which is computed once in float64. Float32 then
rounds only the departures, and gives the legs to about two more digits.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import lax

from jaxprice_kernels.numerics import special
from jaxprice_kernels.numerics.special import unfused
from jaxprice_kernels.numerics.tree import Array, Shift, pytree

from .hazards import Centre, Hazards
from .projection import Gaussian, Stepped, linearise

OWN_DRAWS = 12
"""After the rotation, the draws past these carry so little of the legs' variance that paths may share them."""


class FirstYear(NamedTuple):
    """A life that has lived a part f of its year of age has the hazard −ln(1 − q) + ln(1 − f·q) left in it."""

    gone: Array  # [lives]: f
    q: Array  # [lives], on the central projection

    def central(self, hazard: Array) -> Array:
        """What is left [lives, 1] of the whole year's central `hazard`."""
        return hazard + jnp.log1p(-self.gone * self.q)[:, None]

    def excess(self, excess: Array) -> Array:
        """What is left [lives, paths] of the whole year's `excess` over the central hazard."""
        share = (self.gone * (1 - self.q) / (1 - self.gone * self.q)).astype(excess.dtype)
        return excess + special.log1p(share[:, None] * special.expm1(-excess))


@pytree
class Legs:
    """Turns death rates into the linear legs: each life's survival to each birthday, then products of two."""

    cell: Array  # [lives, years]: the cell of each year of each life; the padding is never read
    life: Array  # [count]
    year: Array  # [count]: survival is to the end of this year, from 0
    partner: Array | None  # [count]: the survival leg that multiplies it, or −1; None if there are no products
    used: Array  # [count]: false for padding, which is always 0
    first: FirstYear | None = None  # None if all lives are on a birthday

    @property
    def count(self) -> int:
        """The number of linear legs."""
        return len(self.life)

    def hazard(self, m: Array, left_of: Callable[[Array], Array] | None = None) -> Array:
        """Cumulative hazards [count, paths]: Σ m [cells, paths] over the years of the leg's lives.

        `left_of` gives what is left of the first year's [lives, paths].
        """

        def add_year(total: jax.Array, year: Array) -> tuple[jax.Array, Array]:
            total = total + year
            return total, total

        yearly = unfused(unfused(m)[self.cell.T])  # [years, lives, paths]
        lived = jnp.zeros_like(yearly[0]) if left_of is None else left_of(yearly[0]) - yearly[0]
        _, by_year = lax.scan(add_year, jnp.asarray(lived), yearly)
        hazard = unfused(by_year[self.year, self.life])
        if self.partner is None:
            return hazard
        return hazard + jnp.where(self.partner[:, None] >= 0, unfused(hazard[self.partner]), 0)

    def centre(self, m: Array) -> Array:
        """The linear legs [count] of one path's hazards [cells]: exp(−cumulative hazard)."""
        hazard = self.hazard(m[:, None], self.first.central if self.first else None)
        return jnp.where(self.used, jnp.exp(-hazard[:, 0]), 0)

    def departures(self, excess: Array, centre: Array) -> Array:
        """The linear legs less their `centre` [count], as centre · (exp(−cumulative excess) − 1) [count, paths].

        `excess` [cells, paths] is the hazards less the central ones.
        """
        hazard = self.hazard(excess, self.first.excess if self.first else None)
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

    def unshared(self) -> "Paths":
        """For draws of which each path has all its own."""
        return replace(self, model=replace(self.model, shared=range(0)))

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
    used = point.rows.used[:, None]

    def rotation(loading: Array) -> Array:
        """The principal axes [draws, draws] of the legs, largest first, for a `loading` [rows, draws]."""

        def excess(moves: Array) -> Array:
            return hazards.excess(moves, logit=gaussian.logit[:, None], centre=rates, shift=shift)

        _, hazard_slopes = jax.jvp(excess, (jnp.zeros_like(loading),), (loading,))
        return _principal_axes(legs.hazard(hazard_slopes) * centre[:, None], loading)

    model: Gaussian | Stepped
    if varied is None:
        loading = _fewest_draws(gaussian.loading * used)
        model = replace(gaussian, loading=loading @ rotation(loading))
        if hazards.is_log_linear:
            model, hazards = _closed_in_advance(model, hazards)
        model = replace(model, shared=range(OWN_DRAWS, model.dims))
    else:
        first_set = jax.tree.map(lambda by_set: by_set[:1], varied.dynamics)
        loading = linearise(replace(varied, dynamics=first_set, regimes=None)).loading
        model = replace(varied, rotation=rotation(loading * used), shared=range(OWN_DRAWS, varied.normals))
    all_centres = jnp.concatenate([centre, *(further.central(centre) for further in derived)])
    return Paths(model=model, hazards=hazards, legs=legs, rates=rates, centre=all_centres, derived=derived)


@jax.jit
def step_response(point: Stepped, hazards: Hazards) -> Array:
    """A `Gaussian`'s response, for the paths that `build_paths` makes of these: a step moves η from its year on."""
    rows = point.rows
    loading = point.dynamics.loading[0, rows.population, rows.age] * rows.used[:, None]
    since = (rows.step[:, None] - jnp.arange(rows.steps))[:, :, None]
    reversion = point.dynamics.reversion
    left = (since >= 0) * (1.0 if reversion is None else reversion.coefficient[0] ** jnp.maximum(since, 0))
    response = (left * loading[:, None]).reshape(len(loading), -1)
    return hazards.closed_in_advance(response)[1] if hazards.is_log_linear else response


def _principal_axes(slopes: Array, loading: Array) -> Array:
    """Axes [draws, draws] in order of the variance that they give the legs, whose `slopes` are [legs, draws].

    Rounding must not decide anything, or another device would make other paths. So the `loading` [rows, draws] breaks
    the tie among axes that move no leg, and each axis gets the sign of its rows' sum of cubes.
    """
    of_legs, of_rows = slopes.T @ slopes, loading.T @ loading
    _, axes = jnp.linalg.eigh(of_legs + 1e-6 * special.ratio(jnp.trace(of_legs), jnp.trace(of_rows)) * of_rows)
    return jnp.where(jnp.sum((loading @ axes) ** 3, axis=0) < 0, -axes, axes)[:, ::-1]


def _closed_in_advance(model: Gaussian, hazards: Hazards) -> tuple[Gaussian, Hazards]:
    """The same death rates under the log link, from a row for each of them. `base` is read no more."""
    hazards, by_cell = hazards.closed_in_advance(jnp.column_stack([model.trend, model.loading]))
    trend = by_cell[:, 0]
    return Gaussian(jnp.zeros_like(trend), trend, loading=by_cell[:, 1:], logit=jnp.zeros_like(trend, bool)), hazards


def _fewest_draws(loading: Array) -> Array:
    """A `loading` [rows, draws] with the same covariance, loading @ loadingᵀ, and no more draws than rows."""
    rows, draws = loading.shape
    if draws <= rows:
        return loading
    return jnp.linalg.qr(loading.T, mode="r").T
