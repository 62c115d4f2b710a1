"""Special functions: ones whose gradients stay finite, and float32 ones that vectorise on a CPU.

JAX's own will not do, for three reasons. It has no distribution function for Student's t. A plain quotient or root has
a gradient of NaN at 0, even where `jnp.where` discards it. And on a CPU, XLA's float32 logarithms, `expm1` and
`erf_inv` take at least twice as long as the polynomials here, while a simulation calls them for every path and year.

Unless it says otherwise, each acts element by element, and its result has the shape of its arguments.
"""

import functools
import math
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata

from .tree import Array

CERTAIN_DEATH = 700.0
"""Stands in for the infinite hazard of a year that nobody survives."""

# Φ⁻¹((1 + x)/2) / x in powers of sqrt(4 − ln(1 − x²)) − 2.5, highest first: a weighted least-squares
# fit, good to 5e-7 out to 5.4 standard deviations. XLA's erf_inv branches, and is several times slower.
_QUANTILE = (
    0.0002962322705,
    -0.003225252611,
    0.01390561905,
    -0.02755252645,
    0.01338308735,
    0.04140692409,
    -0.05584897111,
    -0.04763681439,
    0.128439748,
    0.03498799667,
    -0.3050276064,
    0.2398305885,
    1.75702166,
    2.035772739,
)

# (ln(1 + x) − x) / x² from √½ − 1 to √2 − 1, and (eˣ − 1 − x) / x² within ½ ln 2 of 0: least-squares fits,
# highest power first, which give those functions to within float32's rounding.
_LOG = (0.0881288206, -0.143374045, 0.149023309, -0.165651593, 0.199631372, -0.250020352, 0.33333926, -0.499999878)
_EXPM1 = (0.00139336435, 0.00836317557, 0.041666465, 0.16666577, 0.500000001)
_LN2_HEAD = 0.693359375
_ROOT_HALF_BITS = 0x3F3504F3


def horner(coefficients: Sequence[float], x: Array) -> Array:
    """The polynomial (c₀x + c₁)x + ... at x, from its `coefficients` with the highest power first.

    The loop is unrolled, so that XLA fuses it with its neighbours.
    """
    highest, second, *lower = coefficients
    total = highest * x + second
    for coefficient in lower:
        total = total * x + coefficient
    return total


def _behind_a_call(x: Array) -> Array:
    return set_xla_metadata(jax.jit(lax.optimization_barrier)(x), inlineable="false")


@jax.custom_jvp
def unfused(x: Array) -> Array:
    """Return x unchanged, but keep XLA on a CPU from fusing the code that makes x with the code that reads it.

    There, a fused loop with a gather or a transpose in it is not vectorised, and repeats the work before a gather. A
    plain barrier is dropped before fusion, so x goes through a call that XLA may not inline.
    """
    return lax.platform_dependent(x, cpu=_behind_a_call, default=jnp.asarray)


unfused.defjvps(lambda dx, *_: dx)


def normal_from_bits(bits: Array, dtype: str) -> Array:
    """Standard normal draws Φ⁻¹(u) of the given `dtype`, one for each uint32 of random `bits`.

    The uniform u is (the top 24 bits + ½) / 2²⁴ in both precisions, so that they agree.
    """
    centred = ((bits >> 8).astype(jnp.int32).astype(dtype) - (2**23 - 0.5)) * 2.0**-23  # 2u − 1
    if dtype == "float64":
        return math.sqrt(2) * lax.erf_inv(centred)
    t = jnp.sqrt(4 - unfused(log((1 - centred) * (1 + centred)))) - 2.5
    # Two short chains of dependent operations run faster than one long one.
    odd_powers = horner(_QUANTILE[::2], t * t) * t
    even_powers = horner(_QUANTILE[1::2], t * t)
    return centred * (odd_powers + even_powers)


def normal_cdf(z: Array) -> Array:
    """The standard normal distribution function Φ(z) = erfc(−z/√2) / 2, which is accurate in the lower tail."""
    return 0.5 * lax.erfc(-z * math.sqrt(0.5))


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def student_cdf(df: float, x: Array) -> Array:
    """The distribution function at x of Student's t with `df` degrees of freedom. Its derivative in x is the density.

    It uses whichever incomplete beta function I keeps its digits. The tail beyond |x| is I(df / (df + x²); df/2, ½) /
    2, or near 0, ½ − I(x² / (df + x²); ½, df/2) / 2.
    """
    square = x * x
    near = square < 1
    a = jnp.where(near, 0.5, df / 2).astype(x.dtype)
    b = jnp.where(near, df / 2, 0.5).astype(x.dtype)
    area = lax.betainc(a, b, jnp.where(near, square, df) / (df + square)) / 2
    tail = jnp.where(near, 0.5 - area, area)
    return jnp.where(x > 0, 1 - tail, tail)


@student_cdf.defjvp
def _student_density(df: float, primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    (x,) = primals
    (dx,) = tangents
    height = math.exp(math.lgamma((df + 1) / 2) - math.lgamma(df / 2)) / math.sqrt(df * math.pi)
    return student_cdf(df, x), dx * height * (1 + x**2 / df) ** (-(df + 1) / 2)


def _power_of_two(exponent: Array) -> Array:
    """2 to an int32 `exponent` from −126 to 127, as float32."""
    return lax.bitcast_convert_type((exponent + 127) << 23, jnp.float32)


def _exponent_of(x: Array) -> Array:
    """The int32 k for which a positive float32 x is 2ᵏ times a number between √½ and √2."""
    return (lax.bitcast_convert_type(x, jnp.int32) - _ROOT_HALF_BITS) >> 23


def _log_from_parts(exponent: Array, rest: Array) -> Array:
    """ln(2^exponent · (1 + rest)), for a `rest` from √½ − 1 to √2 − 1."""
    square = rest * rest
    series = horner(_LOG[::2], square) * rest + horner(_LOG[1::2], square)
    return exponent.astype(rest.dtype) * math.log(2) + (rest + square * series)


def _cpu_log(x: Array) -> Array:
    exponent = _exponent_of(x)
    return _log_from_parts(exponent, x * _power_of_two(-exponent) - 1)


def _cpu_log1p(x: Array) -> Array:
    exponent = _exponent_of(1 + x)
    scale = _power_of_two(-exponent)
    return jnp.where((x > -1) & (x < 1e38), _log_from_parts(exponent, x * scale + (scale - 1)), jnp.nan)


def _cpu_expm1(x: Array) -> Array:
    """2ᵏ eʳ − 1, where x = k ln 2 + r. The two parts of ln 2 keep r exact."""
    x = jnp.clip(x, -87, 88)  # past these, eˣ is outside float32
    k = lax.round(x * (1 / math.log(2)), lax.RoundingMethod.TO_NEAREST_EVEN)
    r = (x - k * _LN2_HEAD) - k * (math.log(2) - _LN2_HEAD)
    scale = _power_of_two(k.astype(jnp.int32))
    return scale * (r + r * r * horner(_EXPM1, r)) + (scale - 1)


def _quicker_on_cpu(x: Array, *, cpu: Callable[[Array], Array], default: Callable[[Array], Array]) -> Array:
    """XLA's own float32 functions take twice as long on a CPU, or are not vectorised at all."""
    if x.dtype != jnp.float32:
        return default(x)
    return lax.platform_dependent(x, cpu=cpu, default=default)


@jax.custom_jvp
def log(x: Array) -> Array:
    """ln x, for a finite x of at least 1e-37."""
    return _quicker_on_cpu(x, cpu=_cpu_log, default=jnp.log)


log.defjvps(lambda dx, _, x: dx / x)


@jax.custom_jvp
def log1p(x: Array) -> Array:
    """ln(1 + x), for x above −1 and below 1e38."""
    return _quicker_on_cpu(x, cpu=_cpu_log1p, default=jnp.log1p)


log1p.defjvps(lambda dx, _, x: dx / (1 + x))


@jax.custom_jvp
def expm1(x: Array) -> Array:
    """eˣ − 1, for x up to 88."""
    return _quicker_on_cpu(x, cpu=_cpu_expm1, default=jnp.expm1)


expm1.defjvps(lambda dx, result, _: dx * (result + 1))


def ratio(top: Array, bottom: Array) -> Array:
    """top / bottom, and 0 with a finite gradient where bottom is 0."""
    empty = bottom == 0
    return jnp.where(empty, 0, top / jnp.where(empty, 1, bottom))


def root(variance: Array) -> Array:
    """√variance, and 0 with a finite gradient where rounding left the variance at or below 0."""
    return jnp.where(variance <= 0, 0, jnp.sqrt(jnp.where(variance <= 0, 1, variance)))


def over_x(f: Callable[[Array], Array], series: Sequence[float], x: Array) -> Array:
    """f(x)/x for an f that vanishes at 0, with the right value and gradient at 0 too.

    Within 1e-4 of 0 it is the quotient's Taylor `series`, whose coefficients come with the highest power first.
    """
    near = jnp.abs(x) < 1e-4
    safe = jnp.where(near, 0.5, x)
    return jnp.where(near, horner(series, x), f(safe) / safe)


def exprel(x: Array) -> Array:
    """(eˣ − 1) / x, which is 1 at x = 0 and has the slope ½ there. It is the mean of exp(x·t) for t from 0 to 1."""
    return over_x(jnp.expm1, (1 / 24, 1 / 6, 1 / 2, 1), x)


def tail_sums(terms: Array) -> Array:
    """The sums [..., n] of `terms` [..., n] from each position to the end of the last axis."""
    return lax.cumsum(jnp.asarray(terms), axis=terms.ndim - 1, reverse=True)


def dot(a: Array, b: Array) -> Array:
    """The matrix product a @ b, with its shapes, in full precision: a GPU would otherwise round float32 to ten bits."""
    return jnp.matmul(a, b, precision="highest")
