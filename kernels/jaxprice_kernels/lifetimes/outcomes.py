"""The distributions of a policy's present value and of a life's remaining years, on a table or a law."""

from typing import Protocol

import jax
import jax.numpy as jnp
import numpy as np

from jaxprice_kernels.measures.rules import Rule
from jaxprice_kernels.numerics.tree import Array, Shift

from .policies import Policies

LATTICE = (np.arange(4181) * np.array([[1], [2584]]) % 4181 + 0.5) / 4181
"""Fibonacci's lattice [2, points]: pairs of uniform numbers that cover the square evenly."""


class HasChances(Protocol):
    """A valuer that can say what each of its payments is expected to be, such as `Policies`."""

    def chances(self, rule: Rule, shift: Shift, lam: Array) -> Array:
        """The risk-adjusted expected payment for each unit of each amount [items, payments], at λ [1 or items]."""


@jax.jit
def chances_of(valuer: HasChances, rule: Rule, shift: Shift, lam: Array) -> Array:
    """A valuer's risk-adjusted expected payment for each unit of each amount [items, payments], at λ [1 or items]."""
    return valuer.chances(rule, shift, lam)


@jax.jit
def likely_values(policies: Policies, shift: Shift) -> Array:
    """Equally likely present values [points] of the first item, one for each point of the LATTICE.

    A coordinate u picks the last date that a life reaches: the first at which the chance of having died passes u.
    """
    dead = jnp.cumsum(policies.lives.deaths(shift)[0], axis=-1)
    return policies.value_given(jax.vmap(jnp.searchsorted)(dead, LATTICE[: len(dead)]), shift)


def years_lived(hazards: np.ndarray, past_birthday: float) -> tuple[np.ndarray, np.ndarray]:
    """The distribution of a remaining lifetime: times [years + 1], and the probability [years] of dying between them.

    The times are now, which is `past_birthday` years after a birthday, and each later birthday.

    `hazards` [years] start with the year of age that the life is in, within which deaths are taken as uniform.
    """
    chances = -np.diff(np.exp(-np.cumsum(np.append(0, hazards))))
    chances[0] *= 1 - past_birthday
    return np.maximum(np.arange(len(hazards) + 1) - past_birthday, 0), chances / chances.sum()


def systematic_sample(sizes: np.ndarray, count: int) -> np.ndarray:
    """A systematic sample [count] of places among the `sizes` [n], with probabilities in proportion to size.

    It takes even steps along their running total, so a large one may be picked more than once.
    """
    return np.searchsorted(np.cumsum(sizes), (np.arange(count) + 0.5) / count * sizes.sum())
