"""Histograms of present values, over simulated paths or over the times at which lives die."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from jaxprice.output.drawing import BLUE, ORANGE, Chart, label, legend, money, panels
from jaxprice.vocabulary.rows import Distribution, Histogram

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import FigureBase


def distribution_charts(distributions: list[Distribution]) -> list[Chart]:
    """One chart with a panel for each distribution over paths, and one chart for each distribution over lifetimes."""
    charts = []
    over_paths = [distribution for distribution in distributions if distribution["over"] == "paths"]
    if over_paths:
        title = "Real-world and risk-adjusted distributions"
        charts.append(Chart("distribution", title, partial(_draw_over_paths, over_paths)))
    for distribution in distributions:
        if distribution["over"] == "lifetimes":
            title = f"Lifetimes and present values: {distribution['contract']}"
            charts.append(Chart("lifetimes", title, partial(_draw_over_lifetimes, distribution)))
    return charts


def draw_real_world(axes: Axes, histogram: Histogram) -> None:
    """Filled bars, with a line at the mean."""
    edges = histogram["edges"]
    # `hist` wants outcomes: one at the left edge of each bar, weighted by its share, gives that bar.
    axes.hist(edges[:-1], edges, weights=histogram["shares"], density=True, color=BLUE, alpha=0.35, label="real world")
    axes.axvline(histogram["mean"], color=BLUE, lw=1)
    axes.set(yticks=[])
    money(axes.xaxis)


def draw_risk_adjusted(axes: Axes, histogram: Histogram, principle: str) -> None:
    """An outline to lay over the real world's bars, with a line at the mean and a legend for both."""
    edges = histogram["edges"]
    axes.hist(
        edges[:-1],
        edges,
        weights=histogram["shares"],
        density=True,
        color=ORANGE,
        histtype="step",
        lw=1.4,
        label=label(principle),
    )
    axes.axvline(histogram["mean"], color=ORANGE, lw=1)
    legend(axes)


def _draw_over_paths(distributions: list[Distribution], figure: FigureBase) -> None:
    for axes, distribution in zip(panels(figure, len(distributions)), distributions, strict=True):
        draw_real_world(axes, distribution["real_world"])
        if "risk_adjusted" in distribution:
            draw_risk_adjusted(axes, distribution["risk_adjusted"], distribution.get("principle", "risk-adjusted"))
        axes.set(title=label(distribution["contract"]), xlabel="present value")
        axes.locator_params(axis="x", nbins=4)


def _draw_over_lifetimes(distribution: Distribution, figure: FigureBase) -> None:
    lifetime, present_value = panels(figure, 2)
    draw_real_world(lifetime, distribution["lifetime"])
    lifetime.set(xlabel="years lived from now")
    draw_real_world(present_value, distribution["real_world"])
    present_value.set(xlabel="present value")
