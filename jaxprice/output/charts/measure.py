"""Charts of a risk-neutral measure: its shift of the drift, the quotes that it meets, and what it does to survival."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from jaxprice.output.drawing import BLUE, ORANGE, Chart, legend, panels
from jaxprice.vocabulary.rows import MeasureResult, Record

if TYPE_CHECKING:
    from matplotlib.figure import FigureBase

MAX_FACTORS = 6


def measure_charts(record: Record) -> list[Chart]:
    measure = record.get("measure")
    if measure is None:
        return []
    charts = [Chart("shift", "The risk-neutral shift of each factor's drift", partial(_draw_shift, measure))]
    residuals = [row["residual"] for row in record.get("calibration", []) if row["principle"] == "risk-neutral"]
    if len(residuals) > 1:
        charts.append(Chart("quotes", "The quotes, and their residuals", partial(_draw_quotes, measure, residuals)))
    return [*charts, Chart("measure", "Real-world and risk-neutral survival", partial(_draw_survival, measure))]


def _draw_shift(measure: MeasureResult, figure: FigureBase) -> None:
    by_factor = np.transpose(measure["drift_shift"])[:MAX_FACTORS]
    for number, (axes, shift) in enumerate(zip(panels(figure, len(by_factor)), by_factor, strict=True), 1):
        axes.axhline(0, color="black", lw=0.5)
        axes.plot(measure["years"], shift, ".-", color=ORANGE, lw=1, ms=3)
        axes.set(title=f"factor {number}", xlabel="year")


def _draw_quotes(measure: MeasureResult, residuals: list[float | None], figure: FigureBase) -> None:
    axes, quoted = figure.subplots(), np.array(measure["quoted"])
    numbers = 1 + np.arange(len(quoted))
    axes.axhline(0, color="black", lw=0.5)
    axes.plot(numbers, 100 * (measure["best_estimates"] / quoted - 1), "o", color=BLUE, label="real world")
    axes.plot(numbers, 100 * np.array(residuals, float) / quoted, "x", color=ORANGE, label="risk-neutral: the residual")
    axes.set(xlabel="quote", ylabel="value less the quote, % of it")
    axes.locator_params(axis="x", integer=True)
    legend(axes)


def _draw_survival(measure: MeasureResult, figure: FigureBase) -> None:
    curves, gap = panels(figure, 2)
    survival = measure["survival"]
    ages, real, neutral = survival["ages"], survival["real_world"], survival["risk_neutral"]
    curves.plot(ages, real, color=BLUE, label="real world")
    curves.plot(ages, neutral, color=ORANGE, ls="--", label="risk-neutral")
    curves.set(xlabel="age", title=f"mean survival from age {ages[0]:g}")
    legend(curves)
    gap.plot(ages, 100 * np.subtract(neutral, real), color=ORANGE)
    gap.set(xlabel="age", title="risk-neutral less real-world, in points of per cent")
