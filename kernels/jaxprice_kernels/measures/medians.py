"""The median and the median absolute deviation of distributions [..., outcomes] whose shares sum to 1."""

import functools

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxprice_kernels.numerics.roots import implicit


def _median(share: Array, value: Array) -> Array:
    order = jnp.argsort(value)
    # Where exactly half the mass lies below a gap, the median is the middle of the gap.
    either_side = jnp.searchsorted(jnp.cumsum(share[order]), jnp.array([0.5 - 1e-11, 0.5 + 1e-11]))
    return value[order[either_side]].mean()


@functools.partial(jnp.vectorize, signature="(n),(n)->(),()")
def of_atoms(share: Array, value: Array) -> tuple[Array, Array]:
    median = _median(share, value)
    return median, _median(share, jnp.abs(value - median))


@functools.partial(jnp.vectorize, signature="(n),(n)->(),()")
def of_bins(share: Array, value: Array) -> tuple[Array, Array]:
    """For ordered bins with their means as `value`: the distribution function is linear between those."""
    filled = share > 0
    knot = lax.cummax(jnp.where(filled, jnp.arange(len(share)), jnp.argmax(filled)))
    below, value = (jnp.cumsum(share) - share / 2)[knot], value[knot]
    median = jnp.interp(0.5, below, value)

    def miss(reach: Array) -> Array:
        ends = jnp.interp(median + jnp.array([-reach, reach]), value, below, left=0.0, right=1.0)
        return ends[1] - ends[0] - 0.5

    def halve(_: int, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (bracket[0] + bracket[1]) / 2
        short = lax.stop_gradient(miss(middle)) < 0
        return jnp.where(short, middle, bracket[0]), jnp.where(short, bracket[1], middle)

    widest = lax.stop_gradient(value[-1] - value[0])
    reach = lax.fori_loop(0, 48, halve, (jnp.zeros_like(widest), widest))[0]
    return median, implicit(miss, reach, jax.grad(miss)(reach))
