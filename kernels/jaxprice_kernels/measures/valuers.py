"""Valuers, and ways to join several."""

from collections.abc import Callable
from typing import Any, Protocol

import jax
import jax.numpy as jnp
from jax import Array

from jaxprice_kernels.numerics.tree import Leaf, PyTree, Shift, pytree

from .rules import OfLambda, Rule


class Valuer(Protocol):
    """A valuer is the arrays that price a list of items, and the formula that does it."""

    def bind(self, rule: Rule, state: PyTree, shift: Shift) -> OfLambda:
        """Prices [items] as a function of λ, which is one value for all items or one for each.

        `state` is what a simulation left, or None where nothing is simulated.
        """


@pytree
class Combined:
    """Several valuers, each with some of the items."""

    parts: tuple[Any, ...]
    places: tuple[Leaf, ...]  # where each part's items stand in the whole list

    def _each(self, functions: list[Callable[[Array], Any]], lam: Array) -> Any:
        results = [f(lam if len(lam) == 1 else lam[place]) for f, place in zip(functions, self.places, strict=True)]
        order = jnp.argsort(jnp.concatenate(self.places))
        return jax.tree.map(lambda *parts: jnp.concatenate(parts)[order], *results)

    def bind(self, rule: Rule, state: Any, shift: Shift) -> OfLambda:
        bound = [part.bind(rule, state, shift) for part in self.parts]
        return lambda lam: self._each(bound, lam)

    def detail(self, *given: Any, lam: Array) -> Any:
        return self._each([lambda lam, part=part: part.detail(*given, lam=lam) for part in self.parts], lam)  # type: ignore[misc]


@pytree
class Each:
    """A valuer of its own for each item."""

    parts: tuple[Any, ...]

    def bind(self, rule: Rule, state: Any, shift: Shift) -> OfLambda:
        bound = [part.bind(rule, state, shift) for part in self.parts]
        return lambda lam: jnp.stack([price(lam[item % len(lam)]) for item, price in enumerate(bound)])
