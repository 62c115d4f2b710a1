"""The chart of the λ that each quote implies."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from jaxprice.output.drawing import Chart, label, legend
from jaxprice.vocabulary.rows import CalibrationRow

if TYPE_CHECKING:
    from matplotlib.figure import FigureBase

# Past these, the quotes are drawn as a cloud of points.
MAX_LINES = 12
MAX_QUOTES_ON_LINES = 2000


def lambda_charts(calibration: Iterable[CalibrationRow]) -> list[Chart]:
    """λ by age under the first principle that was solved, if the quotes are of several ages."""
    solved = [row for row in calibration if row.get("age") is not None and row["lambda"] is not None]
    if not solved:
        return []
    principle = solved[0]["principle"]
    quotes = [row for row in solved if row["principle"] == principle]
    if len({quote["age"] for quote in quotes}) == 1 or principle == "risk-neutral":  # whose λ is one distance
        return []
    return [Chart("lambda", f"λ by age, under {principle}", partial(_draw_lambdas, quotes))]


def _line_name(quote: CalibrationRow) -> str:
    """The name of a quote's line. Quotes that agree in every column of text, such as the insurer, share one."""
    return ", ".join(value for key, value in quote.items() if isinstance(value, str) and key != "principle")


def _ages_and_lambdas(quotes: list[CalibrationRow]) -> np.ndarray:
    """The age and the λ of each quote [2, quotes]."""
    return np.array([[quote["age"] for quote in quotes], [quote["lambda"] for quote in quotes]])


def _draw_lambdas(quotes: list[CalibrationRow], figure: FigureBase) -> None:
    axes = figure.subplots()
    lines: dict[str, list[CalibrationRow]] = defaultdict(list)
    for quote in quotes:
        lines[_line_name(quote)].append(quote)
    if len(lines) > MAX_LINES or len(quotes) > MAX_QUOTES_ON_LINES:
        ages, lambdas = _ages_and_lambdas(quotes)
        axes.plot(ages, lambdas, ".", rasterized=True)
    else:
        for name, line in lines.items():
            ages, lambdas = _ages_and_lambdas(sorted(line, key=lambda quote: (quote["age"], quote["lambda"])))
            axes.plot(ages, lambdas, ".-", lw=1, label=label(name or "quotes"))
        legend(axes)
    axes.set(xlabel="age", ylabel="λ")
