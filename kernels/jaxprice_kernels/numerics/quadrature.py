"""Nodes and weights for integrals over time. Their number depends on the dates, so they are made on the host."""

import functools

import numpy as np

_legendre = functools.cache(np.polynomial.legendre.leggauss)


def gauss_legendre(cuts: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
    """Times and weights, both [pieces × order], with ∫ f(t) dt ≈ Σ weights · f(times).

    `cuts` [pieces + 1] rise from the start of the integral to its end, and f is smooth between them.
    """
    nodes, weights = _legendre(order)
    half = np.diff(cuts)[:, None] / 2
    return (cuts[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()


def yearly_cuts(years: float, offsets: list[float], also: float = 0) -> np.ndarray:
    """The times from 0 to `years` that lie a whole number of years from 0 or from an offset; and the time `also`."""
    within_year = np.array([0, *offsets]) % 1
    cuts = np.append(np.add.outer(np.arange(np.ceil(years) + 1), within_year), also)
    return np.unique(np.minimum(cuts, max(years, 1e-9)).round(10))
