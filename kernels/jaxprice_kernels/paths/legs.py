"""From η to legs: the random quantities, such as survival to each year, that payments are linear in.

Every step works on departures from the central projection, which is computed once in float64. Float32 then
rounds only the departures, and gives the legs to about two more digits.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxprice_kernels.numerics import special
from jaxprice_kernels.numerics.special import dot, unfused
from jaxprice_kernels.numerics.tree import Leaf, Shift, pytree, static

from .projection import Gaussian, Stepped, linearise

# Up to this many cells, one dense product sums hazards faster than a gather and a product per life.
_DENSE_CELLS = 192


class Centre(NamedTuple):
    """Death rates on the central projection."""

    rows: Leaf
    cells: Leaf  # scaled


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

    def centre(self, eta: Array, logit: Array) -> Centre:
        """The rates of the central projection, from its η [rows]."""
        rows = jnp.where(logit, jnp.log1p(jnp.exp(eta)), jnp.exp(eta))
        closed = jnp.exp(self._close(jnp.log(rows[self.direct :, None]))[:, 0] + self.closure[2])
        return Centre(rows, self.scale * jnp.concatenate([rows[: self.direct], closed]))

    def central_hazard(self, centre: Centre) -> Array:
        if self.crude is None:
            return centre.cells
        return jnp.where(self.crude, -jnp.log1p(-centre.cells * self.crude), centre.cells)

    def excess(self, moves: Array, logit: Array, centre: Centre, shift: Shift) -> Array:
        """Hazards less central ones [cells, paths], from η less its central value [rows, paths]."""
        n = self.direct

        def narrow(x: Array) -> Array:
            return x.astype(moves.dtype)[:, None]

        def growth(part: slice, log1p: Callable[[Array], Array]) -> Array:
            """m / central m − 1. Rounding eˣ to the nearest float moves a rate by 1e-7 at most, either way."""
            odds, m = jnp.exp(moves[part]) - 1, centre.rows[part]
            if self.link == "log":
                return odds
            bent = log1p(narrow(-jnp.expm1(-m)) * odds) * narrow(1 / m)
            return bent if self.link == "logit" else jnp.where(logit[part], bent, odds)

        grown = growth(slice(n), special.log1p)
        if len(moves) > n:  # at the last fitted ages rates are high, and a plain logarithm keeps enough digits
            logs = (
                moves[n:]
                if self.link == "log"
                else jnp.log(1 + growth(slice(n, None), lambda x: unfused(jnp.log(1 + unfused(x)))))
            )
            grown = jnp.concatenate([unfused(grown), unfused(jnp.exp(self._close(unfused(logs))) - 1)])
        shifted = centre.cells * shift.mortality[self.age]
        excess = grown * narrow(shifted) + narrow(shifted - centre.cells)
        if self.crude is None:
            return excess
        crude = -special.log1p(excess * narrow(self.crude / (centre.cells * self.crude - 1)))
        return jnp.where(self.crude[:, None], crude, excess)

    def _close(self, logs: Array) -> Array:
        last, before = jnp.split(logs, 2)
        weights = self.closure.astype(logs.dtype)[..., None]
        return weights[0] * unfused(last[self.year]) + weights[1] * unfused(before[self.year])


@pytree
class Legs:
    """Turns death rates into legs: each life's survival to each whole year, then products of two of those."""

    cell: Leaf  # [lives, years]: the cell of each year of each life; the padding is never read
    life: Leaf  # [survival legs]
    year: Leaf  # [survival legs]: survival is to the end of this year, from 0
    pairs: Leaf  # [2, products]: the survival legs that are multiplied

    def hazard(self, m: Array) -> Array:
        """Cumulative hazards [survival legs, paths] of m [cells, paths]."""
        if len(m) <= _DENSE_CELLS:
            return dot(self.member(len(m)).T.astype(m.dtype), m)

        def add(total: Array, cells: Array) -> tuple[Array, Array]:
            total = total + unfused(m[cells])
            return total, total

        return unfused(
            lax.scan(add, jnp.zeros((len(self.cell), m.shape[1]), m.dtype), self.cell.T)[1][self.year, self.life]
        )

    def member(self, cells: int) -> Array:
        """Whether each cell counts towards each survival leg [cells, survival legs]."""
        place = jnp.arange(cells)
        life = jnp.zeros(cells, int).at[self.cell[self.life, self.year]].set(self.life)
        year = jnp.zeros(cells, int).at[self.cell[self.life, self.year]].set(self.year)
        return (life[place, None] == self.life) & (year[place, None] <= self.year)

    def centre(self, m: Array) -> Array:
        """The legs of one path's rates [cells]."""
        survival = jnp.exp(-self.hazard(m[:, None])[:, 0])
        return jnp.concatenate([survival, survival[self.pairs[0]] * survival[self.pairs[1]]])

    def departures(self, excess: Array, centre: Array) -> Array:
        """Legs less their `centre` [legs, paths], from rates less central rates [cells, paths]."""
        hazard = self.hazard(excess)
        if self.pairs.shape[1]:
            hazard = unfused(jnp.concatenate([hazard, hazard[self.pairs[0]] + hazard[self.pairs[1]]]))
        return unfused(centre.astype(excess.dtype)[:, None] * special.expm1(-hazard))


class Derived(Protocol):
    """Further legs that are any function of the linear ones, and of draws of their own."""

    @property
    def dims(self) -> int: ...

    def central(self, centre: Array) -> Array: ...

    def departures(self, moved: Array, centre: Array, z: Array) -> Array:
        """[own legs, paths], from the linear legs' departures [legs, paths] and draws [dims, paths]."""


@pytree
class Paths:
    """Everything between a block of draws and its legs."""

    model: Gaussian | Stepped
    hazards: Hazards
    legs: Legs
    rates: Centre
    centre: Leaf  # [legs]
    derived: tuple[Derived, ...]  # these are the last legs, and use the last draws

    @property
    def dims(self) -> int:
        return self.model.dims + sum(one.dims for one in self.derived)

    def excess(self, z: Array, shift: Shift, place: Array) -> Array:
        """Hazards less central ones [cells, paths]."""
        return self.hazards.excess(
            *self.model.moves(z[: self.model.dims], shift, place, self.rates.rows), self.rates, shift
        )

    def departures(self, z: Array, shift: Shift, place: Array) -> Array:
        """Legs less their central values [legs, paths]."""
        centre, used = self.centre[: len(self.legs.life) + self.legs.pairs.shape[1]], self.model.dims
        parts = [self.legs.departures(self.excess(z, shift, place), centre)]
        for one in self.derived:
            parts.append(one.departures(parts[0], centre, z[used : (used := used + one.dims)]).astype(z.dtype))
        return jnp.concatenate(parts)


@jax.jit
def central_rates(point: Stepped, hazards: Hazards) -> Array:
    """The death rates of the cells on the projection without shocks."""
    one = jnp.ones(())
    eta, logit = point.moves(jnp.zeros((point.dims, 1)), Shift(one, one, one, one), one, None)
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

    def rotation(loading: Array) -> Array:
        moves = jax.jvp(lambda x: hazards.excess(x, gaussian.logit[:, None], rates, shift), (0 * loading,), (loading,))
        slopes = legs.hazard(moves[1]).T * centre[: len(legs.life)]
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
    return Paths(
        model, hazards, legs, rates, jnp.concatenate([centre, *(one.central(centre) for one in derived)]), derived
    )
