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
    """The yearly hazards −ln(1 − factor · q), in the shape of the `hazards` −ln(1 − q).

    A q of 1 stays 1, and none passes 1.
    """
    if factor == 1:
        return hazards
    q = -np.expm1(-hazards)
    with np.errstate(divide="ignore"):
        return np.where(q == 1, hazards, -np.log1p(-np.minimum(factor * q, 1)))


class Survival(NamedTuple):
    """One life's survival probabilities. A first axis of 3 is for the stated table, then for each of the `FACTORS`."""

    since: np.ndarray  # [years]: for how long it has been followed when each year starts; negative before that
    seen: np.ndarray  # [3, payments]
    at_start: np.ndarray  # [3, years]
    at_end: np.ndarray  # [3, years]

    def shocked(self, times: np.ndarray) -> np.ndarray:
        """Survival [risks, years, payments] to the `times` [payments], if each shock begins at the start of each year.

        Until then it is as stated. From then on, every q is multiplied by a factor; or, for the catastrophe, that one
        year's q is raised.
        """
        stated, start, end = self.seen[0], self.at_start[0, :, None], self.at_end[0, :, None]
        into_year = times - self.since[:, None]
        going_on = _ratio(start, self.at_start[1:, :, None]) * self.seen[1:, None]
        lost = np.minimum(CATASTROPHE * start, end) * (self.since[:, None] >= 0)
        after_catastrophe = stated - lost * np.where(into_year < 1, into_year, _ratio(stated, end))
        return np.where(into_year > 0, np.concatenate([going_on, after_catastrophe[None]]), stated)


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return top / np.where(bottom > 0, bottom, np.inf)


def changes(values: np.ndarray, times: np.ndarray, lives: Sequence[Survival]) -> np.ndarray:
    """The change [risks, years] in the present value of some payments, under each shock from the start of each year.

    A payment has the present value `values` [payments] if all the `lives` survive for the `times` [payments]. So the
    change is Σ value · (Π shocked survival − Π stated survival).
    """
    shocked = np.prod([life.shocked(times) for life in lives], axis=0)
    return (shocked - np.prod([life.seen[0] for life in lives], axis=0)) @ values


def added(parts: Sequence[np.ndarray]) -> np.ndarray:
    """The sum [..., most years] of arrays [..., years] of different lengths, each taken as 0 after its end."""
    total = np.zeros((*parts[0].shape[:-1], max(part.shape[-1] for part in parts)))
    for part in parts:
        total[..., : part.shape[-1]] += part
    return total


class Standard(NamedTuple):
    """The standard formula's capital for each future year, in money of that time, and the risk margin on it."""

    by_risk: np.ndarray  # [risks, years]
    total: np.ndarray  # [years]
    margin: float  # at a cost of 1


def standard_formula(changes: np.ndarray, factors: np.ndarray, *, taper: float, floor: float) -> Standard:
    """The capital requirement of each future year, and the risk margin at a cost of capital of 1.

    `changes` [risks, years] are each shock's rise in the liability, in today's money, and `factors` [years + 1] are the
    discount factors v. A risk's capital is c = max(change, 0) / v(t). The total is √(cᵀρc), with the `CORRELATIONS` ρ,
    and the margin is Σ total(t) · max(taperᵗ, floor) · v(t + 1).
    """
    by_risk = np.maximum(changes, 0) / factors[:-1]
    total = np.sqrt(np.sum(by_risk * (CORRELATIONS @ by_risk), axis=0))
    return Standard(by_risk, total, float(total * np.maximum(taper ** np.arange(len(total)), floor) @ factors[1:]))


def value_at_risk(losses: np.ndarray, level: float) -> tuple[float, float]:
    """The value at risk at `level` of `losses` [replicates, each], measured from their mean, and its standard error.

    A replicate moves the quantile by its excess share of the tail, over the density there.
    """
    half_width = (1 - level) / 3
    low, quantile, high = np.quantile(losses, [level - half_width, level, level + half_width])
    influence = (losses > quantile).mean(1) * (high - low) / (2 * half_width) - losses.mean(1)
    return float(quantile - losses.mean()), float(influence.std(ddof=1) / np.sqrt(len(losses)))
