"""From the death rates of cells to the hazard of each *entry*, which is one year of age of one life.

The work is on departures from the central projection, which is given in float64.
"""

import jax.numpy as jnp

from jaxprice_kernels.numerics import special
from jaxprice_kernels.numerics.special import CERTAIN_DEATH, unfused
from jaxprice_kernels.numerics.tree import Array, Shift, pytree

from .rates import CellRates


def as_column(values: Array, like: Array) -> Array:
    """Float64 `values` [n] as a column [n, 1], in the precision of the paths `like`."""
    return values.astype(like.dtype)[:, None]


@pytree
class Blend:
    """Entries that lie between cells, whose ln(m / central m) is the weighted sum of that of two cells."""

    cell: Array  # [2, entries]
    weight: Array  # [2, entries]

    def logs(self, by_cell: Array) -> Array:
        """The weighted sums [entries, paths] of `by_cell` [cells, paths]."""
        earlier, later = self.weight.astype(by_cell.dtype)[..., None]
        return earlier * unfused(by_cell[self.cell[0]]) + later * unfused(by_cell[self.cell[1]])


@pytree
class Hazards:
    """The entries' central rates, and the cells that move them. Without a `blend`, the entries are the cells."""

    rate: Array  # [entries]: the central death rate m; 0 where death is `certain`
    certain: Array  # [entries]: q is 1
    age: Array  # [entries]: picks the shift's multiplier of mortality
    crude: Array | None  # [entries]: survival is 1 − m in place of exp(−m); None if nowhere
    blend: Blend | None

    def blended(self, by_cell: Array) -> Array:
        """ln(m / central m) of the entries [entries, paths], from that of the cells [cells, paths]."""
        return by_cell if self.blend is None else self.blend.logs(by_cell)

    def central(self) -> Array:
        """−ln(one year's survival) [entries] on the central projection: m, or −ln(1 − m) where it is `crude`."""
        hazard = self.rate
        if self.crude is not None:
            hazard = jnp.where(self.crude, -jnp.log1p(-self.rate * self.crude), hazard)
        return jnp.where(self.certain, CERTAIN_DEATH, hazard)

    def excess(self, rates: CellRates, z: Array, shift: Shift, place: Array) -> Array:
        """Hazards less central ones [entries, paths], on the paths that `rates` makes of the draws `z` [dims, paths].

        That is shift.mortality · m − central m, or where it is `crude`, the same difference in −ln(1 − m).
        """
        if self.blend is None:
            growth = rates.growth(z, shift, place)
        else:
            growth = special.expm1(self.blend.logs(rates.log_departures(z, shift, place)))
        shifted = self.rate * shift.mortality[self.age]
        excess = growth * as_column(shifted, growth) + as_column(shifted - self.rate, growth)
        if self.crude is None:
            return excess
        crude = -special.log1p(excess * as_column(self.crude / (self.rate * self.crude - 1), growth))
        return jnp.where(self.crude[:, None], crude, excess)
