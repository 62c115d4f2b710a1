"""A book of annuitants: its individual risk, which is the randomness of its own deaths, and its value on a law."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np

from jaxprice_kernels.measures.rules import OfLambda, Rule
from jaxprice_kernels.numerics.special import normal_cdf
from jaxprice_kernels.numerics.tree import Array, Shift, pytree, static

from .policies import Policies, moments

SCORES = np.linspace(-5.5, 5.5, 2049)
"""The standard normal values z at whose probabilities Φ(z) a book's quantiles are tabulated."""

_GRID = 2**14


def _on_grid(outcomes: Array, step: Array) -> Array:
    """Each risk's probabilities [risks, _GRID], less its mean, on a circular grid with points a `step` apart.

    Each of its `outcomes` [risks, n] is shared between the two nearest points, which keeps the mean.
    """
    risks, n = outcomes.shape
    place = (outcomes - outcomes.mean(1, keepdims=True)) / step
    below = jnp.floor(place).astype(int)
    rows = jnp.arange(risks)[:, None]
    mass = jnp.zeros((risks, _GRID)).at[rows, below % _GRID].add(1 + below - place)
    return mass.at[rows, (below + 1) % _GRID].add(place - below) / n


@jax.jit
def noise_quantiles(outcomes: Array, variance: Array) -> Array:
    """The quantiles of a book's individual risk: a sum of independent risks with mean 0 and this `variance` [].

    They are [len(SCORES)], at the probabilities Φ(SCORES).

    The largest risks have equally likely `outcomes` [risks, n]. The rest, each of them small, add up to a normal. The
    sum's Fourier transform is the product of theirs.
    """
    step = 2 * jnp.maximum(14 * jnp.sqrt(variance), 2 * jnp.abs(outcomes).max()) / _GRID
    largest = jnp.fft.rfft(_on_grid(outcomes, step)).prod(0)
    rest_variance = jnp.maximum(variance - outcomes.var(1).sum(), 0) / step**2
    rest = jnp.exp(-rest_variance * (2 * np.pi * np.fft.rfftfreq(_GRID)) ** 2 / 2)
    mass = jnp.maximum(jnp.fft.fftshift(jnp.fft.irfft(largest * rest)), 0)
    cumulative = jnp.cumsum(mass)
    upper_edges = (np.arange(_GRID) - _GRID / 2 + 0.5) * step
    quantiles = jnp.interp(normal_cdf(SCORES), cumulative / cumulative[-1], upper_edges)
    return quantiles - jnp.average(quantiles, weights=np.exp(-(SCORES**2) / 2))


@jax.jit
def variance_by_payment(policies: Policies, squares: Array, shift: Shift) -> Array:
    """Each payment's covariance with the book's present value [items, payments]. They add up to its variance.

    The variance, Σ `squares` [items] · the item's own, is quadratic in the amounts. So by Euler's theorem a payment's
    part is amount / 2 · d variance / d amount.
    """

    def variance(amount: Array) -> Array:
        _, sd = moments(replace(policies, amount=amount), shift)
        return squares @ sd**2

    return policies.amount / 2 * jax.grad(variance)(policies.amount)


def shares_by_month(times: np.ndarray, parts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Group `parts` [n] that fall at `times` [n] by month: each month's mean time, and its share of their sum.

    Both are [months], for the months that have any. This is plain numpy.
    """
    times, parts = times[parts != 0], parts[parts != 0]
    _, month = np.unique(np.ceil((12 * times).round(9)), return_inverse=True)
    mean_times = np.bincount(month, np.abs(parts) * times) / np.bincount(month, np.abs(parts))
    return mean_times.round(12), np.bincount(month, parts) / parts.sum()


def mixes_of(covariance: np.ndarray) -> np.ndarray:
    """The Cholesky factor L [n, n] of a `covariance` [n, n], with which L·z has that covariance for independent z.

    Only the lower half is read. Unlike in numpy's own, the matrix may be singular. This is plain numpy.
    """
    mixes = np.zeros_like(covariance)
    for column in range(len(covariance)):
        left = covariance[column:, column] - mixes[column:, :column] @ mixes[column, :column]
        if left[0] > 1e-12 * covariance[column, column] + 1e-24:
            mixes[column:, column] = left / np.sqrt(left[0])
    return mixes


def dates_by_side(dates: np.ndarray, values: np.ndarray, years: int) -> np.ndarray:
    """The mean date [2, years] of the payments that are assigned to each whole year k from 1, on either side of it.

    A payment has one of the `dates` and one of the present `values`, both [payments]. It is shared between the two ends
    of its year by its nearness to each. Row 0 is for those of the year before k, and row 1 for the year after. This is
    plain numpy.
    """
    end = np.ceil(dates).astype(int)
    means = np.tile(np.arange(years + 2.0), (2, 1))
    for side, (k, nearness) in enumerate(((end, dates + 1 - end), (np.maximum(end - 1, 0), end - dates))):
        total, timed = (np.bincount(k, values * nearness * weight, years + 2) for weight in (1, dates))
        np.divide(timed, total, out=means[side], where=total > 0)
    return means[:, 1:-1].round(12)


@pytree
class Summed:
    """The valuer of a book on a law: the sum over its kinds of member of an annuity's price times their payments."""

    members: Policies  # an annuity of 1 a year for each kind
    payments: Array  # [kinds]: the total yearly payment
    date: Array  # [kinds, payments]: each one's place among the `dates`
    dates: Array  # [dates]
    index: Array  # [items]: a 0 for each time that it is priced
    on: str | None = static()  # as for the members

    @property
    def terms(self) -> int:
        """How many numbers are added up to price it once for each of the items."""
        return len(self.index) * self.members.terms

    def bind(self, rule: Rule, state: None, shift: Shift) -> OfLambda:
        """The book's price Σ payment · price of the annuity [items], as a function of λ [1 or items]."""
        annuities = self.members.bind(rule, state, shift)

        def total(lam: Array) -> Array:
            return annuities(lam[None]) @ self.payments

        return lambda lam: jax.vmap(total)(lam + self.index)

    def detail(self, rule: Rule, shift: Shift, lam: Array) -> tuple[Array, Array]:
        """Each kind's annuity price [kinds], and the book's risk-adjusted cash flow on each date [dates], at λ [1].

        A cash flow is Σ indexed amount · its probability, and is not discounted.
        """
        amounts = self.payments[:, None] * self.members.amount * jnp.exp(self.members.discounting.indexation)
        expected = amounts * self.members.chances(rule, shift, lam)
        return self.members.bind(rule, None, shift)(lam), jnp.zeros_like(self.dates).at[self.date].add(expected)
