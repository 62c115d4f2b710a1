"""Canonical valuation with several quotes: weights in proportion to exp(Σ λₖ Xₖ), where Xₖ is a quoted present value.

No histogram can hold those for every λ. So a pass weights the paths at one λ, the anchor, and keeps the first
derivatives in λ too. Newton's method moves the anchor from pass to pass; the last, tiny move is made on the
derivatives alone, and meets the quotes exactly.
"""

from dataclasses import replace

import jax
import jax.numpy as jnp

from jaxprice_kernels.measures.rules import OfLambda, Rule
from jaxprice_kernels.numerics.draws import Draws, place_of
from jaxprice_kernels.numerics.inputs import Inputs
from jaxprice_kernels.numerics.passes import BlockSums, Passes, add_up, pull_back
from jaxprice_kernels.numerics.tree import Array, Shift, pytree

from .ledger import Ledger
from .legs import Paths
from .valuers import Detail, OnLedger, unranked


@pytree
class Moments:
    """Sums over paths, each with the weight exp(anchor · X). Present values and legs are less their central values."""

    paths: Array  # []
    anchor: Array  # [quotes], summed over paths like the rest
    products: Array  # [1 + quotes, 1 + legs]: Σ weight · (1, X)ᵀ (1, legs); in a summary, items take the legs' place
    peak: Array  # []: Σ weight⁸, whose root is about the largest weight

    def coarse(self) -> "Moments":
        """The moments themselves: nothing is binned, so there is no error of binning."""
        return self

    def anchored_at(self) -> Array:
        """The λ [quotes] that the paths were weighted at."""
        return self.anchor / self.paths

    def means(self, lam: Array) -> Array:
        """The means [legs or items] at λ [quotes], under the first-order weights weight · (1 + (λ − anchor) · X)."""
        sums = jnp.append(1, lam - self.anchored_at()) @ self.products
        return sums[1:] / sums[0]


@pytree
class TiltJob:
    """What to simulate, and which present values weight the paths."""

    paths: Paths
    draws: Draws
    ledger: Ledger
    quoted: Array  # [quotes]: their items

    def summarise(self, moments: Moments, shift: Shift) -> Moments:
        """The moments with present values in place of legs, so that `products` is [1 + quotes, 1 + items]."""
        values = moments.products[:, 1:] @ self.ledger.weights(shift).on_legs.T
        return replace(moments, products=jnp.hstack([moments.products[:, :1], values]))

    def block_sums(self, anchor: Array, extent: Array, task: Array) -> BlockSums[Moments]:
        """The function that gives the moments of one block of a `task` [3], at this `anchor` [quotes]."""

        def sums(shift: Shift, z: Array, paths: Array, live: Array) -> Moments:
            legs = self.paths.departures(z, shift, place_of(task, paths, extent)).T.astype(float)
            values = legs @ self.ledger.weights(shift).on_legs[self.quoted].T
            weight = live * jnp.exp(values @ anchor)
            ones = jnp.ones((len(live), 1))
            count = jnp.sum(live, dtype=float)
            products = (weight[:, None] * jnp.hstack([ones, values])).T @ jnp.hstack([ones, legs])
            return Moments(paths=count, anchor=count * anchor, products=products, peak=jnp.sum(weight**8))

        return sums


def _first_anchor(job: TiltJob, shift: Shift) -> Array:
    return jnp.zeros(len(job.quoted))


def _forward(job: TiltJob, shift: Shift, anchor: Array, extent: Array, task: Array) -> tuple[Moments, Moments]:
    moments = add_up(job.block_sums(anchor, extent, task), draws=job.draws, task=task, shift=shift)
    return moments, job.summarise(moments, shift)


def _backward(
    job: TiltJob, inputs: Inputs, anchor: Array, total: Moments, cotangent: Moments, extent: Array, task: Array
) -> tuple[Inputs, None]:
    return pull_back(lambda moved: moved.block_sums(anchor, extent, task), job, task, inputs, cotangent), None


PASSES = Passes(_first_anchor, _forward, _backward)


@pytree
class Tilted(OnLedger):
    """The valuer of items under the weights of a whole vector of λ."""

    def bind(self, rule: Rule, state: Moments, shift: Shift) -> OfLambda:
        """λ [quotes] -> central value + weighted mean departure [items]."""
        central = self.central(shift)
        return lambda lam: central + state.means(lam)[self.items]

    def detail(self, lam: Array, *, rule: Rule, job: TiltJob, sums: Moments, state: Moments) -> Detail:
        """All items share the weights. The heaviest is taken as (Σ weight⁸)^⅛ / Σ weight."""
        items = len(self.items)
        legs = jnp.broadcast_to(self.centre + sums.means(lam), (items, len(self.centre)))
        return unranked(legs, heaviest=jnp.full(items, sums.peak**0.125 / sums.products[0, 0]))


@jax.jit
def next_anchor(quotes: Tilted, job: TiltJob, moments: Moments, shift: Shift, targets: Array) -> tuple[Array, Array]:
    """The anchor [quotes] after a Newton step towards the `targets` [quotes], and the length [] of the whole step.

    The length is √(step · miss), in standard deviations, and the step is cut to at most one of those.
    """
    anchor = moments.anchored_at()
    price = quotes.bind(Rule(), job.summarise(moments, shift), shift)
    miss = targets - price(anchor)
    step = jnp.linalg.pinv(jax.jacfwd(price)(anchor), rtol=1e-12) @ miss
    length = jnp.sqrt(jnp.abs(step @ miss))
    return anchor + step / jnp.maximum(length, 1), length
