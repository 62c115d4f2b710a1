"""From a fit's θ to the arrays that project it.

A set is one θ: the estimate, or one refit of a bootstrap. The functions that take numpy arrays stay numpy, since
their shapes depend on the data and their work is tiny.
"""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtri

from jaxprice_kernels.numerics.padding import padded

from .terms import Terms


def regime_cuts(transition: jax.Array) -> jax.Array:
    """Φ⁻¹ of each row's cumulative probabilities [states, states − 1], from `transition` [states, states].

    The next state is the number of its row's cuts that a normal draw exceeds.
    """
    below = jnp.cumsum(transition, axis=1)[:, :-1]
    return ndtri(jnp.clip(below, 1e-15, 1 - 1e-15))


def joint_loading(age_terms: Sequence[np.ndarray]) -> np.ndarray:
    """From each population's b [sets, its factors, ages], the loading [sets, populations, ages, all factors].

    A population's loading on the factors of the others is 0.
    """
    sets, _, ages = age_terms[0].shape
    loading = np.zeros((sets, len(age_terms), ages, sum(b.shape[1] for b in age_terms)))
    first = 0
    for population, b in enumerate(age_terms):
        last = first + b.shape[1]
        loading[:, population, :, first:last] = b.swapaxes(1, 2)
        first = last
    return loading


def level_at_origin(a: np.ndarray, loading: np.ndarray, k: np.ndarray) -> np.ndarray:
    """a + Σ bᵢ kᵢ [sets, populations, ages], from the `joint_loading` and the k [sets, factors] of one year."""
    return a + np.einsum("spak,sk->spa", loading, k)


def joined_sets(*arrays: np.ndarray) -> np.ndarray:
    """Arrays [sets, ...] end to end along the sets, each padded with zeros to the largest size on every other axis."""
    largest = np.max([array.shape for array in arrays], axis=0)
    return np.concatenate([padded(array, tuple(largest[1:])) for array in arrays])


def cohort_share_of_trend(terms: Terms, known: np.ndarray) -> float:
    """The cohort term's share of η's yearly trend, over the `known` cohorts [cohorts].

    It is c / (c + Σ mean(bᵢ) · mean(Δkᵢ)), where c is mean(b₀) times the least-squares slope of g.
    """
    by_cohort = np.polyfit(np.flatnonzero(known), terms.g[known], 1)[0] * terms.b0.mean()
    by_period = terms.b.mean(axis=1) @ np.diff(terms.k).mean(axis=1)
    return float(by_cohort / (by_cohort + by_period))


def drift_errors(root: np.ndarray, years: int) -> np.ndarray:
    """The drift's standard errors √(diag(R Rᵀ) / years) [factors], from the root R [factors, factors] of the steps'
    covariance.
    """
    return np.linalg.norm(root, axis=1) / np.sqrt(years)
