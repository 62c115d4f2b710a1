"""Laws of mortality: their forces, and the integrals of those.

Each takes its parameters, then `age`, the calendar `year` and for an integral its `span`, all [n], and returns [n].
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxprice_kernels.numerics.special import exprel
from jaxprice_kernels.numerics.tree import Array

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def _gompertz_force(b: Array, c: Array, age: Array) -> Array:
    """b·cˣ, with cˣ capped so that it stays finite."""
    return b * jnp.exp(jnp.minimum(age * jnp.log(c), 600))


def makeham_force(abc: Array, age: Array, year: Array) -> Array:
    """Makeham's force of mortality μ(x) = a + b·cˣ [n] at each `age` [n], from `abc` [3]. The `year` has no effect."""
    a, b, c = abc
    return a + _gompertz_force(b, c, age)


def makeham_hazard(abc: Array, age: Array, year: Array, span: Array) -> Array:
    """The cumulative hazard ∫ μ [n] of Makeham's law, from each `age` x [n] over a `span` of t years [n].

    With `abc` [3], it is a·t + b·cˣ (cᵗ − 1) / ln c. The `year` has no effect.
    """
    a, b, c = abc
    return span * (a + _gompertz_force(b, c, age) * exprel(span * jnp.log(c)))


class _K2013(NamedTuple):
    """The parameters of Norway's basis, in the order in which they are passed."""

    a: Array
    b: Array
    w0: Array  # the improvement, in per cent a year, is w(x) = min(w0 + w1·x + w2·x², 0)
    w1: Array
    w2: Array
    first_kink: Array  # the two ages at which that polynomial is 0
    second_kink: Array


def k2013_force(parameters: Array, age: Array, year: Array) -> Array:
    """The force of mortality [n] of Norway's basis K2013, at each `age` x [n] in each calendar `year` t [n].

    It is (a + b·10^(0.051x)) / 1000 · (1 + w(x)/100)^(t − 2013), with the `parameters` [7] that `_K2013` lists.
    """
    law = _K2013(*parameters)
    improvement = jnp.minimum(law.w0 + age * (law.w1 + age * law.w2), 0)
    return (law.a + law.b * 10 ** (0.051 * age)) / 1000 * (1 + improvement / 100) ** (year - 2013)


def k2013_hazard(parameters: Array, age: Array, year: Array, span: Array) -> Array:
    """K2013's cumulative hazard ∫ μ(age + t, year + t) dt [n], over a `span` [n] of at most a year.

    The `parameters` [7] are those that `_K2013` lists. The integral is by Gauss-Legendre quadrature, split at the ages
    where the improvement w(x) has a kink.
    """
    law = _K2013(*parameters)
    kinks = [jnp.clip(kink - age, 0, span) for kink in (law.first_kink, law.second_kink)]
    cuts = jnp.stack([jnp.zeros_like(span), *kinks, span])
    half_width = jnp.diff(cuts, axis=0) / 2
    t = cuts[:-1] + half_width * (_NODES[:, None, None] + 1)
    return jnp.sum(_WEIGHTS[:, None, None] * half_width * k2013_force(parameters, age + t, year + t), axis=(0, 1))
