"""Laws of mortality: their forces, their integrals, and the fit of Makeham's."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxprice_kernels.numerics.special import over_x

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def makeham_force(abc: Array, age: Array, year: Array) -> Array:
    return abc[0] + abc[1] * jnp.exp(jnp.minimum(age * jnp.log(abc[2]), 600))


def makeham_hazard(abc: Array, age: Array, year: Array, span: Array) -> Array:
    """The integral of a + b·cˣ from `age` over `span` years."""
    mean_growth = over_x(jnp.expm1, (1 / 24, 1 / 6, 1 / 2, 1), span * jnp.log(abc[2]))
    return span * (abc[0] + makeham_force(abc.at[0].set(0), age, year) * mean_growth)


def k2013_force(p: Array, age: Array, year: Array) -> Array:
    """p is (a, b), the three coefficients of the improvement w(x), and the two ages at which w is 0."""
    w = jnp.minimum(p[2] + age * (p[3] + age * p[4]), 0)
    return (p[0] + p[1] * 10 ** (0.051 * age)) / 1000 * (1 + w / 100) ** (year - 2013)


def k2013_hazard(p: Array, age: Array, year: Array, span: Array) -> Array:
    """Gauss-Legendre over at most a year, split where w(x) has a kink."""
    cuts = jnp.stack([0 * span, jnp.clip(p[5] - age, 0, span), jnp.clip(p[6] - age, 0, span), span])
    half = jnp.diff(cuts, axis=0) / 2
    t = cuts[:-1] + half * (_NODES[:, None, None] + 1)
    return jnp.sum(_WEIGHTS[:, None, None] * half * k2013_force(p, age + t, year + t), axis=(0, 1))
