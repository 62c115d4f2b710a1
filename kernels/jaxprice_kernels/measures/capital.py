"""Solvency II's standard formula and risk margin (Regulation 2015/35, articles 37 and 136 to 143), and a value at risk.

This is numpy, since every contract has shapes of its own and the work is small.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

RISKS = ("longevity", "mortality", "catastrophe")
FACTORS = (0.8, 1.15)
"""Of q, under the first two."""
CATASTROPHE = 0.0015
"""Added to one year's q."""
CORRELATIONS = np.array([[1, -0.25, 0], [-0.25, 1, 0.25], [0, 0.25, 1]])


def with_q_times(factor: float, hazards: np.ndarray) -> np.ndarray:
    """The hazards whose q is that of these times a factor. A q of 1 stays 1, and none passes 1."""
    if factor == 1:
        return hazards
    q = -np.expm1(-hazards)
    with np.errstate(divide="ignore"):
        return np.where(q == 1, hazards, -np.log1p(-np.minimum(factor * q, 1)))


class Survival(NamedTuple):
    """One life's, as stated and then under each of the `FACTORS`."""

    since: np.ndarray  # [years]: for how long it has been followed when each year starts; negative before that
    seen: np.ndarray  # [3, payments]
    at_start: np.ndarray  # [3, years]
    at_end: np.ndarray  # [3, years]

    def shocked(self, times: np.ndarray) -> np.ndarray:
        """Survival to the `times` [risks, years, payments], if each shock starts as each year does."""
        stated, start, end = self.seen[0], self.at_start[0, :, None], self.at_end[0, :, None]
        into_year = times - self.since[:, None]
        going_on = _ratio(start, self.at_start[1:, :, None]) * self.seen[1:, None]
        lost = np.minimum(CATASTROPHE * start, end) * (self.since[:, None] >= 0)
        after_catastrophe = stated - lost * np.where(into_year < 1, into_year, _ratio(stated, end))
        return np.where(into_year > 0, np.concatenate([going_on, after_catastrophe[None]]), stated)


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return top / np.where(bottom > 0, bottom, np.inf)


def changes(values: np.ndarray, times: np.ndarray, lives: Sequence[Survival]) -> np.ndarray:
    """[risks, years], in the value of payments that are worth `values` if all the lives last for the `times`."""
    shocked = np.prod([life.shocked(times) for life in lives], axis=0)
    return (shocked - np.prod([life.seen[0] for life in lives], axis=0)) @ values


def added(parts: Sequence[np.ndarray]) -> np.ndarray:
    """The sum of arrays [..., years] of different lengths."""
    total = np.zeros((*parts[0].shape[:-1], max(part.shape[-1] for part in parts)))
    for part in parts:
        total[..., : part.shape[-1]] += part
    return total


class Standard(NamedTuple):
    """Each year's capital is in money of that time."""

    by_risk: np.ndarray  # [risks, years]
    total: np.ndarray  # [years]
    margin: float  # at a cost of 1


def standard_formula(changes: np.ndarray, factors: np.ndarray, *, taper: float, floor: float) -> Standard:
    """From `changes` [risks, years] in today's money, and discount `factors` [years + 1].

    The total is √(cᵀρc), and the margin Σ total(t) · max(taperᵗ, floor) · v(t + 1).
    """
    by_risk = np.maximum(changes, 0) / factors[:-1]
    total = np.sqrt(np.sum(by_risk * (CORRELATIONS @ by_risk), axis=0))
    return Standard(by_risk, total, float(total * np.maximum(taper ** np.arange(len(total)), floor) @ factors[1:]))


def value_at_risk(losses: np.ndarray, level: float) -> tuple[float, float]:
    """The quantile of `losses` [replicates, each] less their mean, and its standard error.

    A replicate moves the quantile by its excess share of the tail, over the density there.
    """
    half_width = (1 - level) / 3
    low, quantile, high = np.quantile(losses, [level - half_width, level, level + half_width])
    influence = (losses > quantile).mean(1) * (high - low) / (2 * half_width) - losses.mean(1)
    return float(quantile - losses.mean()), float(influence.std(ddof=1) / np.sqrt(len(losses)))
