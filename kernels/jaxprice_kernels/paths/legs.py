"""From death rates to legs, and the whole way from draws to legs.

Every step works on departures from the central projection, which is computed once in float64. Float32 then
rounds only the departures, and gives the legs to about two more digits.
"""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import lax

from jaxprice_kernels.numerics import special
from jaxprice_kernels.numerics.special import unfused
from jaxprice_kernels.numerics.tree import Array, PyTree, Shift, floats_of, no_shift, pytree, with_floats

from .hazards import Hazards
from .rates import CellRates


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

    cell: Array  # [lives, years]: the entry of each year of each life; the padding is never read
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
        """Cumulative hazards [count, paths]: Σ m [entries, paths] over the years of the leg's lives.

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
        """The linear legs [count] of one path's hazards [entries]: exp(−cumulative hazard)."""
        hazard = self.hazard(m[:, None], self.first.central if self.first else None)
        return jnp.where(self.used, jnp.exp(-hazard[:, 0]), 0)

    def departures(self, excess: Array, centre: Array) -> Array:
        """The linear legs less their `centre` [count], as centre · (exp(−cumulative excess) − 1) [count, paths].

        `excess` [entries, paths] is the hazards less the central ones.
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
        """Its legs less their central values [own legs, paths].

        `moved` [linear legs, paths] are the linear legs less their `centre`, and `z` [dims, paths] its own draws.
        """


@pytree
class Paths:
    """Everything between a block of draws and its legs."""

    rates: CellRates  # draws -> the death rates of cells
    hazards: Hazards  # those -> the hazard of each year of each life
    legs: Legs  # those -> survival
    centre: Array  # [legs]: their values on the central projection
    derived: tuple[Derived, ...]  # these are the last legs, and use the last draws

    @property
    def dims(self) -> int:
        """The number of draws that one path needs."""
        return self.rates.dims + sum(derived.dims for derived in self.derived)

    def unshared(self) -> "Paths":
        """The paths for draws of which each path has all its own."""
        return replace(self, rates=self.rates.unshared())

    def parameters(self) -> PyTree:
        """All that follows from the source's parameters, as `Inputs.parameters` holds it."""
        return floats_of(replace(self, derived=()))

    def with_parameters(self, parameters: PyTree) -> "Paths":
        """The paths with other `parameters` of the same shapes."""
        return replace(with_floats(replace(self, derived=()), parameters), derived=self.derived)

    def excess(self, z: Array, shift: Shift, place: Array) -> Array:
        """Hazards less central ones [entries, paths], from draws [dims, paths] and each path's `place` [paths]."""
        return self.hazards.excess(self.rates, z[: self.rates.dims], shift, place)

    def departures(self, z: Array, shift: Shift, place: Array) -> Array:
        """Legs less their central values [legs, paths], from draws [dims, paths] and each path's `place` [paths]."""
        centre = self.centre[: self.legs.count]
        linear = self.legs.departures(self.excess(z, shift, place), centre)
        parts = [linear]
        used = self.rates.dims
        for derived in self.derived:
            draws = z[used : used + derived.dims]
            parts.append(derived.departures(linear, centre, draws).astype(z.dtype))
            used += derived.dims
        return jnp.concatenate(parts)


class Prepares(CellRates):
    """A source's kernel that can be made faster, or less noisy, once it is known what becomes of its cells."""

    @abstractmethod
    def prepared(self, hazards: Hazards, legs: Legs) -> tuple[CellRates, Hazards]:
        """A kernel and hazards that give the `legs` the same distribution. It runs once, before a simulation."""


def leg_slopes(rates: CellRates, hazards: Hazards, legs: Legs, directions: Array) -> Array:
    """The linear legs' derivatives [legs, n] at draws of 0, along n `directions` of the draws [dims, n]."""
    shift = jax.tree.map(jnp.asarray, no_shift())

    def excess(z: Array) -> Array:
        return hazards.excess(rates, z, shift, place=jnp.zeros(z.shape[1]))

    _, hazard_slopes = jax.jvp(excess, (jnp.zeros_like(directions),), (directions,))
    return -legs.hazard(hazard_slopes) * legs.centre(hazards.central())[:, None]


@jax.jit
def build_paths(rates: CellRates, hazards: Hazards, legs: Legs, derived: tuple[Derived, ...]) -> Paths:
    """Join the three steps from draws to legs, with the central values of those and of any `derived` ones.

    The result is differentiable in the source's parameters and in the central rates.
    """
    if isinstance(rates, Prepares):
        rates, hazards = rates.prepared(hazards, legs)
    centre = legs.centre(hazards.central())
    all_centres = jnp.concatenate([centre, *(further.central(centre) for further in derived)])
    return Paths(rates=rates, hazards=hazards, legs=legs, centre=all_centres, derived=derived)
