"""Nodes and weights for integrals. Over time their number depends on the dates, so they are made on the host."""

import functools

import numpy as np

_legendre = functools.cache(np.polynomial.legendre.leggauss)


def gauss_legendre(cuts: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
    """The composite Gauss-Legendre rule: times and weights, both [pieces × order], with ∫ f ≈ Σ weights · f(times).

    `cuts` [pieces + 1] rise from the start of the integral to its end, and f is smooth between them. Each piece gets
    `order` nodes.
    """
    nodes, weights = _legendre(order)
    half_width = np.diff(cuts)[:, None] / 2
    times = cuts[:-1, None] + half_width * (nodes + 1)
    return times.ravel(), (half_width * weights).ravel()


def yearly_cuts(years: float, offsets: list[float], also: float = 0) -> np.ndarray:
    """The times from 0 to `years` that lie a whole number of years from 0 or from an offset; and the time `also`.

    They rise, and are the `cuts` [pieces + 1] of `gauss_legendre`. There is always at least one piece.
    """
    within_year = np.array([0, *offsets]) % 1
    whole_years = np.arange(np.ceil(years) + 1)
    cuts = np.append(np.add.outer(whole_years, within_year), also)
    return np.unique(np.minimum(cuts, max(years, 1e-9)).round(10))


def clenshaw_curtis(intervals: int) -> tuple[np.ndarray, np.ndarray]:
    """The Clenshaw-Curtis rule: rising nodes and weights, both [intervals + 1], with ∫₀¹ f ≈ Σ weights · f(nodes).

    Every second node belongs to the rule with half the intervals, so the two together give an estimate of the error.
    """
    angles = np.linspace(np.pi, 0, intervals + 1)
    orders = np.arange(intervals + 1)
    # The mean of a Chebyshev polynomial is 1 / (1 − order²) if the order is even, and 0 if it is odd.
    means = np.zeros(intervals + 1)
    means[::2] = 1 / (1 - orders[::2] ** 2)
    return (1 + np.cos(angles)) / 2, np.linalg.solve(np.cos(orders[:, None] * angles), means)
