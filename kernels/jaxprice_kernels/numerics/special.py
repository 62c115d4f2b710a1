"""Special functions: gradient-safe ones, and float32 ones that vectorise on a CPU."""

import functools
import math
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.experimental.xla_metadata import set_xla_metadata

# Φ⁻¹((1 + x)/2) / x in powers of sqrt(4 − ln(1 − x²)) − 2.5, highest first: a weighted least-squares
# fit, good to 5e-7 out to 5.4 standard deviations. XLA's erf_inv branches, and is several times slower.
_QUANTILE = (
    0.0002962322705, -0.003225252611, 0.01390561905, -0.02755252645, 0.01338308735, 0.04140692409,
    -0.05584897111, -0.04763681439, 0.128439748, 0.03498799667, -0.3050276064, 0.2398305885,
    1.75702166, 2.035772739,
)  # fmt: skip


def horner(coefficients: Sequence[float], x: Array) -> Array:
    """A polynomial, highest power first, unrolled so that it fuses with its neighbours."""
    total = coefficients[0] * x + coefficients[1]
    for coefficient in coefficients[2:]:
        total = total * x + coefficient
    return total


@jax.custom_jvp
def unfused(x: Array) -> Array:
    """x, behind a call that XLA may not inline, so that what makes x is not fused with what reads it.

    On a CPU a fused loop with a gather or a transpose in it is not vectorised, and repeats the work before a gather.
    A plain barrier is dropped before fusion.
    """
    return set_xla_metadata(jax.jit(lax.optimization_barrier)(x), inlineable="false")


unfused.defjvps(lambda dx, *_: dx)


def normal_from_bits(bits: Array, dtype: str) -> Array:
    """The normal quantile of 32 uniform bits. Both precisions read the top 24, and so agree."""
    x = ((bits >> 8).astype(jnp.int32).astype(dtype) - (2**23 - 0.5)) * 2.0**-23
    if dtype == "float64":
        return math.sqrt(2) * lax.erf_inv(x)
    t = jnp.sqrt(4 - unfused(jnp.log((1 - x) * (1 + x)))) - 2.5
    # Two short chains of dependent operations run faster than one long one.
    return x * (horner(_QUANTILE[::2], t * t) * t + horner(_QUANTILE[1::2], t * t))


def normal_cdf(z: Array | np.ndarray) -> Array:
    """Φ, accurate in the lower tail."""
    return 0.5 * lax.erfc(-z * math.sqrt(0.5))


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def student_cdf(df: float, x: Array) -> Array:
    """Student's t distribution function, from whichever incomplete beta function keeps its digits."""
    near, square = x * x < 1, x * x
    a, b = jnp.where(near, 0.5, df / 2), jnp.where(near, df / 2, 0.5)
    area = lax.betainc(a.astype(x.dtype), b.astype(x.dtype), jnp.where(near, square, df) / (df + square)) / 2
    tail = jnp.where(near, 0.5 - area, area)
    return jnp.where(x > 0, 1 - tail, tail)


@student_cdf.defjvp
def _student_density(df: float, primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    height = math.exp(math.lgamma((df + 1) / 2) - math.lgamma(df / 2)) / math.sqrt(df * math.pi)
    return student_cdf(df, primals[0]), tangents[0] * height * (1 + primals[0] ** 2 / df) ** (-(df + 1) / 2)


@jax.custom_jvp
def log1p(x: Array) -> Array:
    """ln(1 + x) for x > −1. In float32: the atanh series near 0.

    Either branch must be right at the switch. XLA may compute x twice with different rounding, so splitting
    1 + x into an exponent and a mantissa, as a C library would, is now and then wrong by ln 2.
    """
    if x.dtype != jnp.float32:
        return jnp.log1p(x)
    s = x / (x + 2)
    return jnp.where(jnp.abs(x) < 0.25, s * horner((2 / 7, 2 / 5, 2 / 3, 2), s * s), jnp.log(1 + x))


log1p.defjvps(lambda dx, _, x: dx / (1 + x))


@jax.custom_jvp
def expm1(x: Array) -> Array:
    """eˣ − 1. In float32: a Taylor series near 0."""
    if x.dtype != jnp.float32:
        return jnp.expm1(x)
    near = x * horner((1 / 720, 1 / 120, 1 / 24, 1 / 6, 1 / 2, 1), x)
    return jnp.where(jnp.abs(x) < 0.25, near, jnp.exp(x) - 1)


expm1.defjvps(lambda dx, y, _: dx * (y + 1))


def ratio(top: Array, bottom: Array) -> Array:
    """top / bottom, and 0 with a finite gradient where bottom is 0."""
    empty = bottom == 0
    return jnp.where(empty, 0, top / jnp.where(empty, 1, bottom))


def root(x: Array) -> Array:
    """The square root of a variance: 0, with a finite gradient, where rounding left x ≤ 0."""
    return jnp.where(x <= 0, 0, jnp.sqrt(jnp.where(x <= 0, 1, x)))


def over_x(f: Callable[[Array], Array], series: Sequence[float], x: Array) -> Array:
    """f(x)/x for an f that vanishes at 0, using its `series` there so that gradients hold."""
    near = jnp.abs(x) < 1e-4
    safe = jnp.where(near, 0.5, x)
    return jnp.where(near, horner(series, x), f(safe) / safe)


def tail_sums(x: Array) -> Array:
    """Sums from each position to the end of the last axis."""
    return lax.cumsum(x, axis=x.ndim - 1, reverse=True)


def dot(a: Array, b: Array) -> Array:
    """A matrix product in full precision: a GPU would otherwise round float32 to ten bits."""
    return jnp.matmul(a, b, precision="highest")
