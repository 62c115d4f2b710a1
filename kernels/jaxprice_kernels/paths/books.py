"""The legs that a book of members adds: its couples, and the luck of its own deaths."""

import jax
import jax.numpy as jnp
from jax import lax

from jaxprice_kernels.lifetimes.books import SCORES
from jaxprice_kernels.numerics.special import dot
from jaxprice_kernels.numerics.tree import Array, pytree


@pytree
class Couples:
    """Legs that are sums over all couples of a weight times both lives' survival, as matrix products.

    The constant 1 is appended to the linear legs, so that the index −1 picks it.
    """

    weights: Array  # [legs, first lives, second lives]
    first: Array  # [legs, first lives]: each one's survival leg, or −1 for the constant 1
    second: Array  # [legs, second lives]

    @property
    def dims(self) -> int:
        """Couples need no draws of their own."""
        return 0

    def central(self, centre: Array) -> Array:
        """aᵀ W b [legs], where a and b are the first and second lives' survival in `centre` [linear legs]."""
        centre = jnp.append(centre, 1)
        return jnp.einsum("la,lab,lb->l", centre[self.first], self.weights, centre[self.second])

    def departures(self, moved: Array, centre: Array, z: Array) -> Array:
        """Δaᵀ W (b + Δb) + aᵀ W Δb [legs, paths], where Δ is the departures in `moved` [linear legs, paths]."""
        moved = jnp.pad(moved, ((0, 1), (0, 0)))
        centre = jnp.append(centre, 1).astype(moved.dtype)

        def departure(leg: Couples) -> Array:
            weights = leg.weights.astype(moved.dtype)
            partners = dot(weights, moved[leg.second] + centre[leg.second, None])
            from_first = jnp.sum(moved[leg.first] * partners, axis=0)
            return from_first + dot(dot(centre[leg.first], weights), moved[leg.second])

        return lax.map(jax.checkpoint(departure), self)


@pytree
class Noise:
    """One leg with mean 0 that is independent of the rates."""

    quantiles: Array  # at the normal SCORES

    @property
    def dims(self) -> int:
        """It needs one draw."""
        return 1

    def central(self, centre: Array) -> Array:
        """0 [1]."""
        return jnp.zeros(1)

    def departures(self, moved: Array, centre: Array, z: Array) -> Array:
        """Its quantile at Φ(z) [1, paths], for draws z [1, paths]."""
        return jnp.interp(z.astype(float), SCORES, self.quantiles)
