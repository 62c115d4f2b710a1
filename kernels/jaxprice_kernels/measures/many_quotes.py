"""A λ for each of thousands of quotes on a few contracts, where nothing is simulated.

A contract's price is a smooth function of λ. So it is worked out at a few λ, and each quote is solved on the polynomial
through those prices, which costs far less. Every quote is then priced in full at its own λ, to find its true residual.

Quotes come in blocks, each on one contract, so that a contract's arrays are not copied for every quote.
"""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxprice_kernels.numerics.interpolation import chebyshev, series_at, series_through
from jaxprice_kernels.numerics.quick_normal import quick_normal_cdf
from jaxprice_kernels.numerics.roots import newton, with_slope
from jaxprice_kernels.numerics.special import ratio
from jaxprice_kernels.numerics.tree import Array, Shift, pytree

from .calibration import TOLERANCE
from .rules import WANG, Rule
from .valuers import Valuer

GUIDES = 24
"""The number of λ at which each contract is priced for its polynomial."""

QUICK_WANG = replace(WANG, g=lambda z, lam: quick_normal_cdf(z + lam))
"""Wang's transform in half the time. It errs by 2·10⁻¹⁵ of the payments at most, too much only for a small price."""

_MOST_STEPS = 20


@pytree
class QuoteBlocks:
    """Quotes, sorted into blocks by their contracts."""

    by_contract: Valuer  # of each contract once
    by_block: Valuer  # of each block's contract
    contract: Array  # [blocks]
    targets: Array  # [quotes in a block, blocks]
    extremes: Array  # [2, contracts]: the lowest and the highest target


class _Search(NamedTuple):
    x: Array
    before: Array  # x a step ago
    steps: Array


def _where_series_meets(series: Array, targets: Array, start: Array) -> Array:
    """The x in [−1, 1] at which each block's series has the value of each of its `targets`.

    These are Newton's steps without a bracket, which would treble their cost; the residuals show any that failed.
    """

    def step(search: _Search) -> _Search:
        x, _, steps = search
        values, slopes = with_slope(lambda x: series_at(series, x), x)
        return _Search(jnp.clip(x - ratio(values - targets, slopes), -1, 1), x, steps + 1)

    def unfinished(search: _Search) -> Array:
        x, before, steps = search
        return (jnp.abs(x - before).max() > 1e-8) & (steps < _MOST_STEPS)  # the error is then the square of that

    return lax.while_loop(unfinished, step, _Search(start, start + 1, jnp.array(0))).x


def _first_guess(guide_prices: Array, quotes: QuoteBlocks) -> Array:
    """Each quote's x, from the polynomial in the price through every third guide. It saves most of Newton's steps."""
    points = chebyshev(GUIDES)[1::3]
    prices = guide_prices[1::3]
    # Newton's divided differences, each column of them from the one before.
    column: Array = jnp.broadcast_to(points[:, None], prices.shape)
    differences = [column[0]]
    for order in range(1, len(points)):
        column = ratio(column[1:] - column[:-1], prices[order:] - prices[:-order])
        differences.append(column[0])
    x: Array = jnp.zeros_like(quotes.targets)
    by_block = jnp.stack([jnp.stack(differences), prices])[..., quotes.contract]
    for order in reversed(range(len(points))):
        x = by_block[0, order] + (quotes.targets - by_block[1, order]) * x
    return jnp.clip(x, -1, 1)


@jax.jit
def lambdas_and_residuals(quotes: QuoteBlocks, rule: Rule, checked_by: Rule, shift: Shift) -> tuple[Array, Array]:
    """Nearly exact λ, and what each quote would be at it less what it is; both in the shape of the targets.

    The residuals are those under `checked_by`, which is the rule or a quicker form of it.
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
    guides = chebyshev(GUIDES)[:, None]
    guide_prices = prices(middle + half_range * guides)

    series = series_through(guide_prices)[:, quotes.contract]
    start = _first_guess(guide_prices, quotes)
    lam = middle[quotes.contract] + half_range[quotes.contract] * _where_series_meets(series, quotes.targets, start)
    usable = jnp.all(ends.found, axis=0)[quotes.contract] & (lam > rule.low) & (lam < rule.high)
    lam = jnp.where(usable, lam, rule.neutral)
    return lam, jax.vmap(quotes.by_block.bind(checked_by, None, shift))(lam) - quotes.targets
