"""A λ for each of thousands of quotes on a few contracts, where nothing is simulated.

A contract's price is a smooth function of λ. So it is worked out at a few λ, and each quote is solved on the polynomial
through those prices, which costs far less. Every quote is then priced in full at its own λ, to find its true residual.

Quotes come in blocks, each on one contract, so that a contract's arrays are not copied for every quote.
"""

import jax
import jax.numpy as jnp
from jax import lax

from jaxprice_kernels.numerics.interpolation import chebyshev, series_at, series_through
from jaxprice_kernels.numerics.roots import newton, with_slope
from jaxprice_kernels.numerics.special import ratio
from jaxprice_kernels.numerics.tree import Array, Shift, pytree

from .calibration import TOLERANCE
from .rules import Rule
from .valuers import Valuer

GUIDES = 24
"""The number of λ at which each contract is priced for its polynomial."""

_MOST_STEPS = 20


@pytree
class QuoteBlocks:
    """Quotes, sorted into blocks by their contracts."""

    by_contract: Valuer  # of each contract once
    by_block: Valuer  # of each block's contract
    contract: Array  # [blocks]
    targets: Array  # [quotes in a block, blocks]
    extremes: Array  # [2, contracts]: the lowest and the highest target


def _where_series_meets(series: Array, targets: Array) -> Array:
    """The x in [−1, 1] at which each block's series has the value of each of its `targets`.

    These are Newton's steps without a bracket, which would treble their cost; the residuals show any that failed.
    """

    def step(search: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        x, _, steps = search
        values, slopes = with_slope(lambda x: series_at(series, x), x)
        return jnp.clip(x - ratio(values - targets, slopes), -1, 1), x, steps + 1

    def unfinished(search: tuple[Array, Array, Array]) -> Array:
        x, before, steps = search
        return (jnp.abs(x - before).max() > 1e-8) & (steps < _MOST_STEPS)  # the error is then the square of that

    x, _, _ = lax.while_loop(unfinished, step, (jnp.zeros_like(targets), jnp.ones_like(targets), jnp.array(0)))
    return x


@jax.jit
def lambdas_and_residuals(quotes: QuoteBlocks, rule: Rule, shift: Shift) -> tuple[Array, Array]:
    """Nearly exact λ, and what each quote would be at it less what it is; both in the shape of the targets.

    Where a contract's extremes cannot be met, its quotes get the rule's neutral λ.
    """
    prices = jax.vmap(quotes.by_contract.bind(rule, None, shift))
    ends, _ = newton(
        lambda lam: prices(lam) - quotes.extremes,
        start=jnp.full_like(quotes.extremes, rule.neutral),
        low=rule.low,
        high=rule.high,
        tolerance=TOLERANCE / 4 * quotes.extremes,
    )
    middle, half_range = ends.x.mean(0), (ends.x[1] - ends.x[0]) / 2
    series = series_through(prices(middle + half_range * chebyshev(GUIDES)[:, None]))[:, quotes.contract]
    lam = middle[quotes.contract] + half_range[quotes.contract] * _where_series_meets(series, quotes.targets)
    usable = ends.found.all(0)[quotes.contract] & (lam > rule.low) & (lam < rule.high)
    lam = jnp.where(usable, lam, rule.neutral)
    return lam, jax.vmap(quotes.by_block.bind(rule, None, shift))(lam) - quotes.targets
