"""From η to legs: the random quantities, such as survival to each year, that payments are linear in.

Legs are kept as departures from the central projection, which float32 holds to far more digits than the
legs themselves.
"""

from dataclasses import replace

import jax
import jax.numpy as jnp
from jax import Array

from . import special
from .projection import Gaussian, Stepped, linearise
from .special import dot
from .tree import Leaf, Shift, pytree, static

# Up to this many cells, one dense product sums hazards faster than a gather and a product per life.
_DENSE_CELLS = 192


@pytree
class Hazards:
    """Turns rows of η into the death rates of cells.

    The rows are the cells within the fitted ages, then the last fitted age in each year that the closure
    needs, then the age before it. Coale-Kisker rates are log-linear in those two.
    """

    year: Leaf  # [closed cells]: which of those years
    closure: Leaf  # [3, closed cells]: weights of ln m(last) and ln m(before last), and a constant
    age: Leaf  # [cells]
    scale: Leaf
    crude: Leaf  # [cells]: survival is 1 − m in place of exp(−m); None if nowhere
    direct: int = static()
    link: str = static()  # log, logit or mixed

    def __call__(self, eta: Array, logit: Array, shift: Shift) -> Array:
        """m [cells, paths]."""
        dtype, n = eta.dtype, self.direct
        m, old = self._force(eta[:n], logit[:n]), eta[n:]
        if len(old):
            if self.link != "log":
                old = jnp.log(self._force(old, logit[n:]))
            last, before = jnp.split(old, 2)
            weights = self.closure.astype(dtype)[..., None]
            m = jnp.concatenate(
                [m, jnp.exp(weights[0] * last[self.year] + weights[1] * before[self.year] + weights[2])]
            )
        m = m * (self.scale * shift.mortality[self.age]).astype(dtype)[:, None]
        if self.crude is None:
            return m
        return jnp.where(self.crude[:, None], -jnp.log1p(-jnp.where(self.crude[:, None], m, 0)), m)

    def _force(self, eta: Array, logit: Array) -> Array:
        odds = jnp.exp(eta)
        if self.link == "log":
            return odds
        return special.log1p(odds) if self.link == "logit" else jnp.where(logit, special.log1p(odds), odds)


@pytree
class Legs:
    """Turns death rates into legs: each life's survival to each whole year, then products of two of those."""

    cell: Leaf  # [lives, years]: the cell of each year of each life; the padding is never read
    life: Leaf  # [survival legs]
    year: Leaf  # [survival legs]: survival is to the end of this year, from 0
    pairs: Leaf  # [2, products]: the survival legs that are multiplied

    def hazard(self, m: Array) -> Array:
        """Cumulative hazards [paths, survival legs] of m [cells, paths]."""
        years = self.cell.shape[1]
        if len(m) > _DENSE_CELLS:
            return dot(jnp.tri(years, dtype=m.dtype), m[self.cell])[self.life, self.year].T
        return dot(m.T, self.member(len(m)).astype(m.dtype))

    def member(self, cells: int) -> Array:
        """Whether each cell counts towards each survival leg [cells, survival legs]."""
        place = jnp.arange(cells)
        life = jnp.zeros(cells, int).at[self.cell[self.life, self.year]].set(self.life)
        year = jnp.zeros(cells, int).at[self.cell[self.life, self.year]].set(self.year)
        return (life[place, None] == self.life) & (year[place, None] <= self.year)

    def centre(self, m: Array) -> Array:
        """The legs of one path's rates [cells]."""
        survival = jnp.exp(-self.hazard(m[:, None])[0])
        return jnp.concatenate([survival, survival[self.pairs[0]] * survival[self.pairs[1]]])

    def departures(self, excess: Array, centre: Array) -> Array:
        """Legs less their `centre` [paths, legs], from rates less central rates [cells, paths]."""
        hazard = self.hazard(excess)
        if self.pairs.shape[1]:
            hazard = jnp.concatenate([hazard, hazard[:, self.pairs[0]] + hazard[:, self.pairs[1]]], axis=1)
        return centre.astype(excess.dtype) * special.expm1(-hazard)


@pytree
class Paths:
    """Everything between a block of draws and its legs."""

    model: Gaussian | Stepped
    hazards: Hazards
    legs: Legs
    central_rates: Leaf  # [cells]
    centre: Leaf  # [legs]

    def departures(self, z: Array, shift: Shift, place: Array) -> Array:
        """Legs less their central values [paths, legs]."""
        m = self.hazards(*self.model.eta(z, shift, place), shift)
        return self.legs.departures(m - self.central_rates.astype(m.dtype)[:, None], self.centre)


@jax.jit
def build_paths(point: Stepped, varied: Stepped | None, hazards: Hazards, legs: Legs, shift: Shift) -> Paths:
    """Prepare the paths of the `point` estimate, or of a `varied` model around it that is not Gaussian.

    Draws are rotated so that the first ones carry most of the legs' variance, which is where Sobol points are
    most even. The rotation knows nothing of rates or quotes, so changing those keeps the same paths.
    """
    gaussian = linearise(point)
    mean = (gaussian.base + gaussian.trend)[:, None]
    rates, push = jax.linearize(lambda eta: hazards(eta, gaussian.logit[:, None], shift), mean)
    centre = legs.centre(rates[:, 0])

    def rotation(loading: Array) -> Array:
        moves = jax.vmap(lambda column: push(column[:, None])[:, 0], 1, 1)(loading)
        slopes = legs.hazard(moves) * centre[: len(legs.life)]
        return jnp.linalg.eigh(slopes @ slopes.T)[1][:, ::-1]

    model: Gaussian | Stepped
    if varied is None:
        loading = gaussian.loading
        if loading.shape[1] > loading.shape[0]:
            loading = jnp.linalg.qr(loading.T, mode="r").T
        model = replace(gaussian, loading=loading @ rotation(loading))
    else:
        first = jax.tree.map(lambda x: x[:1], varied.dynamics)
        model = replace(varied, rotation=rotation(linearise(replace(varied, dynamics=first, regimes=None)).loading))
    return Paths(model, hazards, legs, rates[:, 0], centre)
