"""Charts of what contracts pay and hold over the years: cash flows, premiums by term, and reserves."""

from __future__ import annotations

import math
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from jaxprice.output.drawing import BLUE, CONTRACTS_SHOWN, ORANGE, Chart, label, legend, money, panels
from jaxprice.vocabulary.rows import ByState, CashFlows, PriceRow

from .mortality import draw_states

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import FigureBase


def cashflow_charts(contracts: list[PriceRow]) -> list[Chart]:
    """A panel for each of the first contracts that pay in several years."""
    paying = [row for row in contracts if np.count_nonzero(row["cashflows"]["expected"]) > 1]
    if not paying:
        return []
    return [Chart("cashflows", "Cash flows by year", partial(_draw_cashflows, paying[:CONTRACTS_SHOWN]))]


def _years_worth_showing(flows: CashFlows) -> int:
    """How many years to show: up to the last whose payment is at least a millionth of the largest."""
    sizes = np.abs(flows["expected"])
    return int(np.flatnonzero(sizes >= 1e-6 * sizes.max()).max()) + 1


def _draw_cashflows(rows: list[PriceRow], figure: FigureBase) -> None:
    for axes, row in zip(panels(figure, len(rows)), rows, strict=True):
        flows = row["cashflows"]
        shown = _years_worth_showing(flows)
        years = flows["year"][:shown]
        axes.bar(years, flows["expected"][:shown], color=BLUE, alpha=0.5, label="expected")
        if flows["risk_adjusted"] and row["principle"] != "best-estimate":
            axes.plot(years, flows["risk_adjusted"][:shown], ".", color=ORANGE, label=label(row["principle"]))
            legend(axes)
        axes.set(title=label(row["contract"]), xlabel="year")
        axes.locator_params(axis="x", integer=True, min_n_ticks=1)
        money(axes.yaxis)


def premium_charts(prices: list[PriceRow]) -> list[Chart]:
    """The longest strip of forwards, such as a swap, under every principle, if any of them charges a premium."""
    strips = [row for row in prices if _is_strip(row)]
    if not any(row["premium_bp"] for row in strips):
        return []
    contract = max(strips, key=lambda row: len(row["cashflows"]["year"]))["contract"]
    by_principle = [row for row in strips if row["contract"] == contract]
    return [Chart("premium", f"Premium by term and principle: {contract}", partial(_draw_premiums, by_principle))]


def _is_strip(row: PriceRow) -> bool:
    """Whether it has a premium, and a forward rate for each of several years."""
    return row.get("premium_bp") is not None and len(row["cashflows"]["risk_adjusted"] or []) > 1


def _premium_by_term(flows: CashFlows) -> dict[int, float]:
    """The yearly rate, in basis points, by which each year's forward exceeds the central projection."""
    years = zip(flows["year"], flows["risk_adjusted"] or [], flows["central"], strict=True)
    return {
        term: 1e4 * math.log(forward / central) / term for term, forward, central in years if min(forward, central) > 0
    }


def _draw_premiums(rows: list[PriceRow], figure: FigureBase) -> None:
    """With several principles, bars for the whole contract serve as the legend."""
    by_term, *overall = panels(figure, 2, widths=[3, 2]) if len(rows) > 1 else panels(figure, 1)
    for row in rows:
        premiums = _premium_by_term(row["cashflows"])
        (line,) = by_term.plot(list(premiums), list(premiums.values()), lw=1)
        for axes in overall:
            axes.barh(label(row["principle"]), row["premium_bp"] or 0, height=0.6, color=line.get_color())
            axes.set(xlabel="the whole contract, basis points a year", ylim=(len(rows) - 0.4, -0.6))
    by_term.set(xlabel="term of a forward, years", ylabel="basis points a year")


def reserve_charts(contracts: list[PriceRow]) -> list[Chart]:
    """A chart of the reserves of each of the first contracts that have them."""
    reserved = [row for row in contracts if "reserves" in row]
    return [
        Chart("reserves", f"Reserves: {row['contract']}", partial(_draw_reserves, row))
        for row in reserved[:CONTRACTS_SHOWN]
    ]


def _draw_reserves(row: PriceRow, figure: FigureBase) -> None:
    reserves = row["reserves"]
    if isinstance(reserves, dict):
        left, right = panels(figure, 2)
        draw_states(left, row["probabilities"])
        _draw_reserves_by_state(right, reserves)
    else:
        _draw_reserves_by_state(figure.subplots(), {"alive": reserves})


def _draw_reserves_by_state(axes: Axes, reserves: ByState) -> None:
    for state, by_year in reserves.items():
        axes.plot(by_year, label=label(state))
    axes.set(xlabel="policy year", title="reserve")
    if len(reserves) > 1:
        legend(axes)
    money(axes.yaxis)
