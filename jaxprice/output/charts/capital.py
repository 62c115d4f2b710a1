"""Charts of capital: the loss over one year, and how the standard formula runs off."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from jaxprice.output.drawing import CONTRACTS_SHOWN, ORANGE, Chart, label, legend, money, panels
from jaxprice.vocabulary.rows import CapitalResult, HedgeResult, PriceRow

from .distributions import draw_real_world

if TYPE_CHECKING:
    from matplotlib.figure import FigureBase


def capital_charts(contracts: list[PriceRow], hedge: HedgeResult | None) -> list[Chart]:
    """The charts of capital of the first few contracts, or of a hedged one before and after its hedge."""
    shown = {row["contract"]: row["capital"] for row in contracts[:CONTRACTS_SHOWN] if "capital" in row}
    if hedge is not None and "capital" in hedge:
        shown = {hedge["portfolio"]: hedge["capital"]["before"], "after its hedge": hedge["capital"]["after"]}
    charts = []
    if losses := {name: capital for name, capital in shown.items() if capital["one_year"]}:
        charts.append(Chart("one-year", "The loss after one year's news", partial(_draw_losses, losses)))
    if by_year := {name: capital["by_year"] for name, capital in shown.items() if any(capital.get("by_year", []))}:
        charts.append(Chart("capital", "The standard formula's capital as it runs off", partial(_draw_years, by_year)))
    return charts


def _draw_losses(shown: dict[str, CapitalResult], figure: FigureBase) -> None:
    for axes, (name, capital) in zip(panels(figure, len(shown)), shown.items(), strict=True):
        draw_real_world(axes, capital["one_year_losses"])
        axes.axvline(capital["one_year"] or 0, color=ORANGE, label=f"value at risk at {100 * capital['level']:g}%")
        axes.set(title=label(name), xlabel="value less its mean")
        axes.locator_params(axis="x", nbins=5)
        legend(axes)


def _draw_years(shown: dict[str, list[float]], figure: FigureBase) -> None:
    for axes, (name, by_year) in zip(panels(figure, len(shown)), shown.items(), strict=True):
        last = np.flatnonzero(np.array(by_year) >= 1e-4 * max(by_year)).max()
        axes.plot(by_year[: last + 2])
        axes.set(title=label(name), xlabel="years from now", ylim=(0, None))
        money(axes.yaxis)
