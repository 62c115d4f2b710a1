"""The legs that a book of members adds: its couples, and the luck of its own deaths."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxprice_kernels.lifetimes.books import SCORES
from jaxprice_kernels.numerics.special import dot
from jaxprice_kernels.numerics.tree import Leaf, pytree


@pytree
class Couples:
    """Legs that are sums over all couples of a weight times both lives' survival, as matrix products."""

    weights: Leaf  # [legs, first lives, second lives]
    first: Leaf  # [legs, first lives]: each one's survival leg, or −1 for the constant 1
    second: Leaf  # [legs, second lives]

    @property
    def dims(self) -> int:
        return 0

    def central(self, centre: Array) -> Array:
        centre = jnp.append(centre, 1)
        return jnp.einsum("la,lab,lb->l", centre[self.first], self.weights, centre[self.second])

    def departures(self, moved: Array, centre: Array, z: Array) -> Array:
        moved, centre = jnp.pad(moved, ((0, 1), (0, 0))), jnp.append(centre, 1).astype(moved.dtype)

        def leg(given: tuple[Array, Array, Array]) -> Array:
            weights, first, second = given[0].astype(moved.dtype), given[1], given[2]
            partners = dot(weights, moved[second] + centre[second, None])
            return jnp.sum(moved[first] * partners, axis=0) + dot(dot(centre[first], weights), moved[second])

        return lax.map(jax.checkpoint(leg), (self.weights, self.first, self.second))


@pytree
class Noise:
    """One leg with mean 0 that is independent of the rates."""

    quantiles: Leaf  # at the normal SCORES

    @property
    def dims(self) -> int:
        return 1

    def central(self, centre: Array) -> Array:
        return jnp.zeros(1)

    def departures(self, moved: Array, centre: Array, z: Array) -> Array:
        return jnp.interp(z.astype(float), SCORES, self.quantiles)
