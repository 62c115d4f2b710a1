"""Charts of what could be lost: a hedge's effect, a bond's exceedance curve, and a price's sensitivities."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from jaxprice.output.drawing import BLUE, CONTRACTS_SHOWN, ORANGE, Chart, label, legend, money, panels
from jaxprice.vocabulary.rows import HedgeResult, PriceRow, Sensitivities

if TYPE_CHECKING:
    from matplotlib.figure import FigureBase

MAX_BONDS = 12


def hedge_charts(hedge: HedgeResult | None) -> list[Chart]:
    if hedge is None:
        return []
    return [Chart("hedge", "The book before and after its hedge", partial(_draw_hedge, hedge))]


def _draw_hedge(hedge: HedgeResult, figure: FigureBase) -> None:
    axes = figure.subplots()
    histogram = hedge["histogram"]
    for when, shares, risk, colour in (
        ("before", histogram["before"], hedge["before"], BLUE),
        ("after", histogram["after"], hedge["after"], ORANGE),
    ):
        if max(shares) > 0.5:  # one bar would dwarf the rest
            axes.axvline(0, color=colour, lw=2, label=f"{when}: next to no risk")
            continue
        axes.stairs(shares, histogram["edges"], fill=True, alpha=0.4, color=colour, label=when)
        axes.axvline(risk["value_at_risk"], color=colour, lw=1)
    per_cent = 100 * hedge["level"]
    axes.set(xlabel=f"loss over the best estimate; the lines mark the value at risk at {per_cent:g}%", yticks=[])
    money(axes.xaxis)
    legend(axes)


def exceedance_charts(contracts: list[PriceRow]) -> list[Chart]:
    """A line for each of the first catastrophe bonds."""
    bonds = [row for row in contracts if "exceedance" in row]
    if not bonds:
        return []
    return [Chart("exceedance", "Real-world exceedance curve", partial(_draw_exceedance, bonds[:MAX_BONDS]))]


def _draw_exceedance(bonds: list[PriceRow], figure: FigureBase) -> None:
    axes = figure.subplots()
    for bond in bonds:
        curve = bond["exceedance"]
        powers_of_ten = np.log10(np.maximum(curve["probability"], 1e-300))
        axes.plot(100 * np.array(curve["loss"]), powers_of_ten, label=label(bond["contract"]))
    axes.set(xlabel="loss, % of face", ylabel="probability of a larger loss")
    axes.yaxis.set_major_formatter(lambda power, _position: f"{10**power:.1g}")
    legend(axes)


def sensitivity_charts(contracts: list[PriceRow]) -> list[Chart]:
    """A chart of the sensitivities of each of the first contracts that have them."""
    rows = [row for row in contracts if "sensitivities" in row]
    return [
        Chart(
            "sensitivities",
            f"Sensitivities, with λ held: {row['contract']}",
            partial(_draw_sensitivities, row["sensitivities"]),
        )
        for row in rows[:CONTRACTS_SHOWN]
    ]


def _price_changes(slopes: Sensitivities) -> dict[str, float]:
    """What a small step in each assumption does to the price. A λ for each quote has no one slope, and is left out."""
    steps = [
        ("λ + 0.01", slopes.get("lambda"), 0.01),
        ("rate + 1 bp", slopes.get("rate"), 1e-4),
        ("drift × 1.01", slopes.get("drift"), 0.01),
        ("volatility × 1.01", slopes.get("volatility"), 0.01),
        ("mortality × 1.01", slopes.get("mortality"), 0.01),
    ]
    return {name: slope * step for name, slope, step in steps if isinstance(slope, float)}


def _draw_sensitivities(slopes: Sensitivities, figure: FigureBase) -> None:
    if "mortality_by_age" in slopes:
        overall, by_age = panels(figure, 2)
        ages = [int(age) for age in slopes["mortality_by_age"]]
        by_age.bar(ages, [0.01 * slope for slope in slopes["mortality_by_age"].values()], color=BLUE)
        by_age.set(xlabel="age whose mortality rises by 1%", ylabel="change in price")
    else:
        overall = figure.subplots()
    changes = _price_changes(slopes)
    bottom_up = list(reversed(changes))
    overall.barh(bottom_up, [changes[name] for name in bottom_up], color=BLUE)
    overall.set(xlabel="change in price")
    overall.locator_params(axis="x", nbins=5)
    money(overall.xaxis)
