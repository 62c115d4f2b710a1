"""The normal distribution function from products and sums alone, for long sums in which the far tails count for little.

`special.normal_cdf` takes an exponential and several divisions, and keeps its relative accuracy however far out.
"""

import jax.numpy as jnp

from .special import horner
from .tree import Array

# The sixteenth root of 2Φ(−x) in powers of x/8, highest first: a weighted least-squares fit for x from 0 to 9.
_ROOT_OF_TAIL = (
    -5.143995127816877,
    61.03579937159375,
    -341.65685574885475,
    1199.9719200049703,
    -2966.1784682325297,
    5484.2889909102605,
    -7863.811107360914,
    8936.805754219704,
    -8140.113788437185,
    5946.794814523242,
    -3434.7823685339886,
    1497.6941606782625,
    -423.04615088450333,
    16.47822106287971,
    54.076585437695144,
    -26.72814974509611,
    1.4181408200086139,
    6.356715870713542,
    -5.148859243269418,
    0.6652933070389329,
    2.39838982745523,
    -0.6653724548580546,
    -1.1936620732376888,
    -0.39894228040128743,
    1.0,
)


def quick_normal_cdf(z: Array) -> Array:
    """Φ(z) to within 2·10⁻¹⁵, element by element, in float64."""
    x = jnp.minimum(jnp.abs(z), 9) / 8
    # Two short chains of dependent operations run faster than one long one.
    root = horner(_ROOT_OF_TAIL[::2], x * x) + x * horner(_ROOT_OF_TAIL[1::2], x * x)
    tail = root**16 / 2
    return jnp.where(z > 0, 1 - tail, tail)
