"""A book of annuitants: its couples, the randomness of its own deaths, its tail risk, and its hedge."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .descent import minimise
from .lifetimes import Policies
from .principles import OfLambda, Rule
from .special import dot, normal_cdf
from .tree import Leaf, Shift, pytree, static

SCORES = np.linspace(-5.5, 5.5, 2049)
_GRID = 2**14


@pytree
class Couples:
    """Legs that are sums over all couples of a weight times both lives' survival, as matrix products."""

    weights: Leaf  # [legs, first lives, second lives]
    first: Leaf  # [legs, first lives]: each one's survival leg, or −1 for the constant 1
    second: Leaf  # [legs, second lives]

    @property
    def dims(self) -> int:
        return 0

    def central(self, centre: Array) -> Array:
        centre = jnp.append(centre, 1)
        return jnp.einsum("la,lab,lb->l", centre[self.first], self.weights, centre[self.second])

    def departures(self, moved: Array, centre: Array, z: Array) -> Array:
        moved, centre = jnp.pad(moved, ((0, 1), (0, 0))), jnp.append(centre, 1).astype(moved.dtype)

        def leg(given: tuple[Array, Array, Array]) -> Array:
            weights, first, second = given[0].astype(moved.dtype), given[1], given[2]
            partners = dot(weights, moved[second] + centre[second, None])
            return jnp.sum(moved[first] * partners, axis=0) + dot(dot(centre[first], weights), moved[second])

        return lax.map(jax.checkpoint(leg), (self.weights, self.first, self.second))


@pytree
class Noise:
    """One leg with mean 0 that is independent of the rates."""

    quantiles: Leaf  # at the normal SCORES

    @property
    def dims(self) -> int:
        return 1

    def central(self, centre: Array) -> Array:
        return jnp.zeros(1)

    def departures(self, moved: Array, centre: Array, z: Array) -> Array:
        return jnp.interp(z.astype(float), SCORES, self.quantiles)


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


@jax.jit
def tail_risk(losses: Array, level: Array) -> Array:
    """The standard deviation, value at risk and expected shortfall, over the mean, of samples [..., n]."""
    losses = losses - losses.mean(-1, keepdims=True)

    def halve(_: int, bracket: tuple[Array, Array]) -> tuple[Array, Array]:  # quicker than a sort
        middle = (bracket[0] + bracket[1]) / 2
        low = jnp.mean(losses <= middle[..., None], axis=-1, dtype=float) < level
        return jnp.where(low, middle, bracket[0]), jnp.where(low, bracket[1], middle)

    at_risk = lax.fori_loop(0, 40, halve, (losses.min(-1), losses.max(-1)))[1]
    shortfall = at_risk + jnp.maximum(losses - at_risk[..., None], 0).mean(-1) / (1 - level)
    return jnp.stack([losses.std(-1), at_risk, shortfall], axis=-1)


@jax.jit
def hedge(book: Array, hedges: Array, level: Array | None) -> tuple[Array, Array]:
    """The units of `hedges` [hedges, paths] that minimise the variance of book − units @ hedges, and whether they do.

    With a `level` they minimise its expected shortfall (Rockafellar and Uryasev). Of hedges that repeat each other,
    the least is held.
    """
    book, hedges = book - book.mean(), hedges - hedges.mean(1, keepdims=True)
    scale = jnp.where(hedges.std(1) > 0, hedges.std(1), jnp.inf)[:, None]
    values, vectors = jnp.linalg.eigh((hedges / scale) @ (hedges / scale).T / len(book))
    mixes = (vectors / scale).T * jnp.where(values > 1e-9, lax.rsqrt(jnp.abs(values)), 0)[:, None]
    white = mixes @ hedges
    least = white @ book / len(book)
    if level is None:
        return least @ mixes, jnp.array(True)
    left = book - least @ white
    sd = jnp.maximum(left.std(), 1e-12 * book.std())

    def shortfall(x: Array) -> Array:
        excess = left / sd - x[1:] @ white - x[0]
        return x[0] + 0.01 * jax.nn.softplus(excess / 0.01).mean() / (1 - level)

    x = minimise(shortfall, jnp.zeros(1 + len(least)).at[0].set(tail_risk(left / sd, level)[1]), 1e-6, 500)
    return (least + sd * x[1:]) @ mixes, jnp.linalg.norm(jax.grad(shortfall)(x)) < 1e-3
