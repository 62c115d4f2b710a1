"""The chart of what a principle does to a standard normal loss."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from jaxprice.output.drawing import BLUE, ORANGE, Chart, panels
from jaxprice.vocabulary.rows import Histogram

from .distributions import draw_real_world, draw_risk_adjusted

if TYPE_CHECKING:
    from matplotlib.figure import FigureBase

BARS = 60
CURVE_STEP = 32
"""Every 32nd outcome is enough for a smooth curve."""


@dataclass(frozen=True, eq=False)
class Reweighting:
    """The probabilities that a principle puts in place of the real ones. Each array is [outcomes]."""

    weights: np.ndarray  # of each loss
    exceedance: np.ndarray  # the probability of a larger loss, rising
    adjusted_exceedance: np.ndarray  # the same under the weights


@dataclass(frozen=True, eq=False)
class PricedLoss:
    """Equally likely losses [outcomes], and what a principle makes of them."""

    principle: str
    lam: float
    losses: np.ndarray
    premium: float
    reweighting: Reweighting | None  # None if the principle only adds a loading


def principle_chart(priced: PricedLoss) -> Chart:
    return Chart("principle", f"{priced.principle}, λ = {priced.lam:g}", partial(_draw_principle, priced))


def _histogram(losses: np.ndarray, weights: np.ndarray) -> Histogram:
    span = (losses.min() - 1e-9, losses.max() + 1e-9)
    shares, edges = np.histogram(losses, bins=BARS, range=span, weights=weights)
    return Histogram(edges=edges.tolist(), shares=shares.tolist(), mean=float(weights @ losses))


def _draw_principle(priced: PricedLoss, figure: FigureBase) -> None:
    density, distortion = panels(figure, 2)
    losses = priced.losses
    draw_real_world(density, _histogram(losses, np.full(len(losses), 1 / len(losses))))
    distortion.plot([0, 1], [0, 1], color=BLUE, lw=1)
    reweighting = priced.reweighting
    if reweighting is not None:
        draw_risk_adjusted(density, _histogram(losses, reweighting.weights), priced.principle)
        distortion.plot(
            reweighting.exceedance[::CURVE_STEP], reweighting.adjusted_exceedance[::CURVE_STEP], color=ORANGE
        )
    density.axvline(priced.premium, color=ORANGE, lw=1)
    density.set(xlabel="a standard normal loss, with its mean and its premium")
    distortion.set(xlabel="probability of a larger loss", ylabel="risk-adjusted probability")
