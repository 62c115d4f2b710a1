"""The median and the median absolute deviation of distributions [..., outcomes] whose shares sum to 1."""

import functools

import jax
import jax.numpy as jnp
from jax import lax

from jaxprice_kernels.numerics.roots import Bracket, bisect, implicit
from jaxprice_kernels.numerics.tree import Array


def _median(share: Array, value: Array) -> Array:
    order = jnp.argsort(value)
    # Where exactly half the mass lies below a gap, the median is the middle of the gap.
    either_side = jnp.searchsorted(jnp.cumsum(share[order]), jnp.array([0.5 - 1e-11, 0.5 + 1e-11]))
    return value[order[either_side]].mean()


@functools.partial(jnp.vectorize, signature="(n),(n)->(),()")
def of_atoms(share: Array, value: Array) -> tuple[Array, Array]:
    """The median m [...] of a discrete variable X, and its median absolute deviation [...], the median of |X − m|.

    X takes each `value` with the probability `share`. Both are [..., outcomes], in any order.
    """
    median = _median(share, value)
    return median, _median(share, jnp.abs(value - median))


@functools.partial(jnp.vectorize, signature="(n),(n)->(),()")
def of_bins(share: Array, value: Array) -> tuple[Array, Array]:
    """The median m [...] and the median absolute deviation d [...] of a histogram: F(m) = ½ = F(m + d) − F(m − d).

    `share` is each bin's probability and `value` its mean; both are [..., bins], in rising order. The distribution
    function F is linear between those means.
    """
    filled = share > 0
    # An empty bin has no mean, so it repeats the last filled one before it, or else the first.
    knot = lax.cummax(jnp.where(filled, jnp.arange(len(share)), jnp.argmax(filled)))
    below = (jnp.cumsum(share) - share / 2)[knot]
    means = value[knot]
    median = jnp.interp(0.5, below, means)

    def miss(reach: Array) -> Array:
        lower, upper = jnp.interp(median + jnp.array([-reach, reach]), means, below, left=0.0, right=1.0)
        return upper - lower - 0.5

    def too_short(reach: Array) -> Array:
        return lax.stop_gradient(miss(reach)) < 0

    widest = lax.stop_gradient(means[-1] - means[0])
    reach = bisect(too_short, Bracket(jnp.zeros_like(widest), widest), halvings=48).low
    return median, implicit(miss, reach, jax.grad(miss)(reach))
