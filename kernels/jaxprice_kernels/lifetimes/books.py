"""A book of annuitants: its couples, the randomness of its own deaths, its tail risk, and its hedge."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxprice_kernels.measures.rules import OfLambda, Rule
from jaxprice_kernels.numerics.special import normal_cdf
from jaxprice_kernels.numerics.tree import Leaf, Shift, pytree, static

from .policies import Policies

SCORES = np.linspace(-5.5, 5.5, 2049)
_GRID = 2**14


@jax.jit
def noise_quantiles(outcomes: Array, variance: Array) -> Array:
    """Of a sum of independent risks with mean 0 and this `variance`, by the fast Fourier transform.

    The largest risks have equally likely `outcomes` [risks, n]. The rest, each of them small, add up to a normal.
    """
    sd = jnp.sqrt(variance)
    step = 2 * jnp.maximum(14 * sd, 2 * jnp.abs(outcomes).max()) / _GRID
    place = (outcomes - outcomes.mean(1, keepdims=True)) / step
    below, rows = jnp.floor(place).astype(int), jnp.arange(len(outcomes))[:, None]
    mass = jnp.zeros((len(outcomes), _GRID)).at[rows, below % _GRID].add(1 + below - place)
    mass = mass.at[rows, (below + 1) % _GRID].add(place - below) / outcomes.shape[1]
    rest = jnp.maximum(variance - outcomes.var(1).sum(), 0) / step**2
    spectrum = jnp.fft.rfft(mass).prod(0) * jnp.exp(-rest * (2 * np.pi * np.fft.rfftfreq(_GRID)) ** 2 / 2)
    cumulative = jnp.cumsum(jnp.maximum(jnp.fft.fftshift(jnp.fft.irfft(spectrum)), 0))
    quantiles = jnp.interp(normal_cdf(SCORES), cumulative / cumulative[-1], (np.arange(_GRID) - _GRID / 2 + 0.5) * step)
    return quantiles - jnp.average(quantiles, weights=np.exp(-(SCORES**2) / 2))


@pytree
class Summed:
    """A book on a table: its kinds of member, each times its total payment."""

    members: Policies
    payments: Leaf
    date: Leaf  # [kinds, payments]: each one's place among the `dates`
    dates: Leaf
    index: Leaf  # a 0 for each time that it is priced
    on: str | None = static()

    def bind(self, rule: Rule, state: None, shift: Shift) -> OfLambda:
        price = self.members.bind(rule, state, shift)
        return lambda lam: jax.vmap(lambda one: price(one[None]) @ self.payments)(lam + self.index)

    def chances(self, rule: Rule, shift: Shift, lam: Array) -> Array:
        """What is paid on each date [1, dates]."""
        amounts = self.payments[:, None] * self.members.amount * jnp.exp(self.members.discounting.indexation)
        return jnp.zeros_like(self.dates).at[self.date].add(amounts * self.members.chances(rule, shift, lam))[None]
