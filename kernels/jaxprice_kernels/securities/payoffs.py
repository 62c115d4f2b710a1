"""Derived legs that are a function of a path's survival: options on a survival index, and whatever a user writes.

Each follows the protocol `Derived`. `centre` [legs] holds the linear legs' values on the central projection, and
`moved` [legs, paths] their departures from those on each path.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp

from jaxprice_kernels.numerics.tree import Array, Scalar, pytree, static


@pytree
class Survival:
    """Some lives' survival to some times, each interpolated between the linear legs of the birthdays on either side."""

    legs: Array  # [2, times, lives]
    weights: Array  # [2, times, lives]; 0 once a life is surely dead

    def of(self, by_leg: Array) -> Array:
        """Survival [times, lives, paths] from the linear legs [legs, paths]; or its departures, from theirs."""
        return jnp.sum(self.weights.astype(by_leg.dtype)[..., None] * by_leg[self.legs], axis=0)


@pytree
class Option:
    """A call or a put on one life's survival probability S, as three derived legs.

    They are the payoff min((side · (S − strike))₊, limit), whether that is above 0, and whether it is at its limit.
    """

    survival: Survival  # of one life, to one time
    strike: Scalar
    limit: Scalar
    side: Scalar  # 1 for a call, −1 for a put

    @property
    def dims(self) -> int:
        """The number of its own draws that one path needs: none."""
        return 0

    def _legs(self, moved: Array, centre: Array) -> Array:
        """[3, paths], from the departures of S [paths] and the central legs."""
        past_strike = self.side * (self.survival.of(centre[:, None])[0, 0] - self.strike + moved)
        return jnp.stack([jnp.clip(past_strike, 0, self.limit), past_strike > 0, past_strike >= self.limit])

    def central(self, centre: Array) -> Array:
        """The three legs [3] on the central projection, whose linear legs are `centre` [legs]."""
        return self._legs(jnp.zeros(1), centre)[:, 0]

    def departures(self, moved: Array, centre: Array, z: Array) -> Array:
        """The three legs less their central values [3, paths], from the linear legs' departures [legs, paths]."""
        return self._legs(self.survival.of(moved)[0, 0].astype(float), centre) - self.central(centre)[:, None]


@jax.custom_vjp
def _flat_where_undefined(survival: Array) -> Array:
    """Itself, with a gradient of 0 where that would be NaN, as for the root of a payoff that is floored at 0."""
    return survival


_flat_where_undefined.defvjp(
    lambda survival: (survival, None), lambda _, slope: (jnp.where(jnp.isfinite(slope), slope, 0),)
)


@pytree
class Function:
    """A user's own payoff, as a derived leg for each year.

    `pays` takes one path's survival [years, lives], in float64, and returns that path's payments [years].
    """

    survival: Survival
    pays: Callable[[Array], Array] = static()

    @property
    def dims(self) -> int:
        """The number of its own draws that one path needs: none."""
        return 0

    def central(self, centre: Array) -> Array:
        """The payments [years] on the central projection, whose linear legs are `centre` [legs]."""
        return self.pays(self.survival.of(centre[:, None])[..., 0])

    def departures(self, moved: Array, centre: Array, z: Array) -> Array:
        """The payments less the central ones [years, paths], from the linear legs' departures [legs, paths]."""
        survival = self.survival.of(centre[:, None]) + self.survival.of(moved).astype(float)
        return (
            jax.vmap(self.pays, in_axes=2, out_axes=1)(_flat_where_undefined(survival)) - self.central(centre)[:, None]
        )
