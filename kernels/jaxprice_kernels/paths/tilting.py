"""Canonical valuation with several quotes: weights in proportion to exp(Σ λₖ Xₖ).

No histogram can hold those for every λ. So a pass weights the paths at one λ, the anchor, and keeps the first
derivatives in λ too. Newton's method moves the anchor from pass to pass; the last, tiny move is made on the
derivatives alone, and meets the quotes exactly.
"""

import jax
import jax.numpy as jnp
from jax import Array

from jaxprice_kernels.measures.rules import OfLambda, Rule
from jaxprice_kernels.numerics.draws import Draws
from jaxprice_kernels.numerics.passes import BlockSums, Passes, add_up, pull_back
from jaxprice_kernels.numerics.tree import Leaf, Shift, pytree

from .ledger import Ledger
from .legs import Paths
from .tally import place_of
from .valuers import Detail, OnPaths, unranked


@pytree
class Moments:
    paths: Leaf
    anchor: Leaf  # [quotes], summed over paths like the rest
    products: Leaf  # Σ weight · (1, quoted values)ᵀ (1, legs); in a summary, (1, items) for (1, legs)
    peak: Leaf  # Σ weight⁸, whose root is about the largest weight

    def coarse(self) -> "Moments":
        return self

    def means(self, lam: Array) -> Array:
        sums = jnp.append(1, lam - self.anchor / self.paths) @ self.products
        return sums[1:] / sums[0]


@pytree
class TiltJob:
    paths: Paths
    draws: Draws
    ledger: Ledger
    quoted: Leaf  # [quotes], items

    def summarise(self, moments: Moments, shift: Shift) -> Moments:
        values = moments.products[:, 1:] @ self.ledger.weights(shift)[0].T
        return Moments(moments.paths, moments.anchor, jnp.hstack([moments.products[:, :1], values]), moments.peak)

    def block_sums(self, anchor: Array, extent: Array, task: Array) -> BlockSums:
        def sums(shift: Shift, z: Array, paths: Array, live: Array) -> Moments:
            legs = self.paths.departures(z, shift, place_of(task, paths, extent)).T.astype(float)
            values = legs @ self.ledger.weights(shift)[0][self.quoted].T
            weight, one, count = live * jnp.exp(values @ anchor), jnp.ones((len(live), 1)), live.sum(dtype=float)
            products = (weight[:, None] * jnp.hstack([one, values])).T @ jnp.hstack([one, legs])
            return Moments(count, count * anchor, products, jnp.sum(weight**8))

        return sums


def _forward(book: TiltJob, shift: Shift, anchor: Array, extent: Array, task: Array) -> tuple[Moments, Moments]:
    moments = add_up(book.block_sums(anchor, extent, task), book.draws, task, shift)
    return moments, book.summarise(moments, shift)


def _backward(
    book: TiltJob, shift: Shift, anchor: Array, _: Moments, cotangent: Moments, extent: Array, task: Array
) -> tuple[Shift, None]:
    return pull_back(book.block_sums(anchor, extent, task), book.draws, task, shift, cotangent), None


PASSES = Passes(lambda book, shift: jnp.zeros(len(book.quoted)), _forward, _backward)


@pytree
class Tilted(OnPaths):
    """Items under the weights of a whole vector of λ."""

    def bind(self, rule: Rule, state: Moments, shift: Shift) -> OfLambda:
        central = self.central(shift)
        return lambda lam: central + state.means(lam)[self.items]

    def detail(self, rule: Rule, book: TiltJob, tally: Moments, state: Moments, *, lam: Array) -> Detail:
        each = jnp.ones(len(self.items))
        return unranked(
            each[:, None] * (self.centre + tally.means(lam)), each * tally.peak**0.125 / tally.products[0, 0]
        )


@jax.jit
def next_anchor(quotes: Tilted, book: TiltJob, moments: Moments, shift: Shift, targets: Array) -> tuple[Array, Array]:
    """A Newton step of at most one standard deviation, and the length of the whole step in those."""
    anchor, price = moments.anchor / moments.paths, quotes.bind(Rule(), book.summarise(moments, shift), shift)
    miss = targets - price(anchor)
    step = jnp.linalg.pinv(jax.jacfwd(price)(anchor), rtol=1e-12) @ miss
    length = jnp.sqrt(jnp.abs(step @ miss))
    return anchor + step / jnp.maximum(length, 1), length
