"""Standard errors and histograms of results that have come back to the host."""

import numpy as np
from numpy.typing import ArrayLike


def error_of_mean(estimates: ArrayLike) -> np.ndarray:
    """The standard error s/√n [...] of the mean of independent `estimates` [n, ...] of one thing."""
    return np.std(np.asarray(estimates), axis=0, ddof=1) / len(np.asarray(estimates)) ** 0.5


def jackknife_error(left_out: ArrayLike) -> np.ndarray:
    """The jackknife's standard error √((n − 1) · variance) [...].

    Each of the estimates `left_out` [n, ...] leaves out one of n independent replicates.
    """
    return np.std(np.asarray(left_out), axis=0) * (len(np.asarray(left_out)) - 1) ** 0.5


def bin_edges(values: np.ndarray, bins: int) -> np.ndarray:
    """The edges [bins + 1] of equal bins that hold all the `values`, even if those are all the same."""
    margin = 1e-9 * max(np.abs(values).max(), 1)
    return np.linspace(values.min() - margin, values.max() + margin, bins + 1)


def shares_within(values: np.ndarray, edges: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """A histogram: the share [bins] of the `values` [n], or of their `weights` [n], between the `edges` [bins + 1]."""
    return np.histogram(values, edges, weights=weights)[0] / (values.size if weights is None else weights.sum())


def means_by_rank(values: np.ndarray, groups: int) -> np.ndarray:
    """The means [groups] of equal shares of the `values`, from the lowest to the highest."""
    totals = np.cumsum(np.append(0, np.sort(values, axis=None)))
    edges = np.linspace(0, values.size, groups + 1)
    return np.diff(np.interp(edges, np.arange(len(totals)), totals)) / np.diff(edges)
