"""Valuers, and ways to join several."""

from collections.abc import Callable, Sequence
from typing import Protocol, TypeVar

import jax
import jax.numpy as jnp

from jaxprice_kernels.numerics.tree import Array, PyTree, Shift, pytree

from .rules import BEST_ESTIMATE, OfLambda, Rule

Result = TypeVar("Result")


class Valuer(Protocol):
    """A valuer is the arrays that price a list of items, and the formula that does it."""

    def bind(self, rule: Rule, state: PyTree, shift: Shift) -> OfLambda:
        """Prices [items] as a function of λ, which is one value for all items [1] or one for each [items].

        `state` is what a simulation left, or None where nothing is simulated.
        """


@pytree
class Combined:
    """Several valuers, each with some of the items."""

    parts: tuple[Valuer, ...]
    places: tuple[Array, ...]  # for each part: where its items stand in the whole list

    def gather(self, functions: Sequence[Callable[[Array], Result]], lam: Array) -> Result:
        """Call each part's function on its items' share of λ [1 or items], and merge the results into [items, ...]."""
        results = [
            function(lam if len(lam) == 1 else lam[place])
            for function, place in zip(functions, self.places, strict=True)
        ]
        order = jnp.argsort(jnp.concatenate(self.places))
        return jax.tree.map(lambda *pieces: jnp.concatenate(pieces)[order], *results)

    def bind(self, rule: Rule, state: PyTree, shift: Shift) -> OfLambda:
        """λ [1 or items] -> the prices [items] of all the parts, in the order of the whole list."""
        prices = [part.bind(rule, state, shift) for part in self.parts]
        return lambda lam: self.gather(prices, lam)


@pytree
class Each:
    """A valuer of its own for each item, which takes one λ [] to one price []."""

    parts: tuple[Valuer, ...]

    def bind(self, rule: Rule, state: PyTree, shift: Shift) -> OfLambda:
        """λ [1 or items] -> each part's price [items]."""
        prices = [part.bind(rule, state, shift) for part in self.parts]
        return lambda lam: jnp.stack([price(lam[item % len(lam)]) for item, price in enumerate(prices)])


@pytree
class Loaded:
    """The best estimate, plus λ times a margin that was worked out beforehand."""

    best: Valuer
    items: Array  # [items]: their numbers in the job
    margins: Array  # [items]

    def bind(self, rule: Rule, state: PyTree, shift: Shift) -> OfLambda:
        """λ [1 or items] -> prices [items]."""
        best = self.best.bind(BEST_ESTIMATE, state, shift)(jnp.zeros(1))
        return lambda lam: best + lam * self.margins
