"""Charts as matplotlib figures."""

import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from .errors import JaxpriceError, choices, printable
from .runtime import in_float64

BLUE, ORANGE = "#1f5f99", "#d9730d"
_COLOURS = [
    BLUE,
    ORANGE,
    "#2e8b57",
    "#b03a48",
    "#7a5aa6",
    "#8c6d31",
    "#d36fae",
    "#666666",
    "#a3a11b",
    "#1ba3b5",
    "#111111",
    "#86b6e2",
]
_STYLE = {
    "text.parse_math": False,  # a dollar sign in a name is a dollar sign
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "jaxprice",
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": matplotlib.rcsetup.cycler(color=_COLOURS),
    "legend.frameon": False,
    "legend.fontsize": 8,
}
WIDTH, HEIGHT = 9, 3.1


@dataclass(frozen=True)
class Chart:
    name: str
    title: str
    draw: Callable[[Any], None]  # on a figure, or on a part of one


def label(text: object) -> str:
    """A user's name, fit for a legend."""
    shown = printable(str(text))
    return (" " if shown.startswith("_") else "") + (shown if len(shown) <= 40 else shown[:37] + "...")


def money(axis: Any) -> None:
    def short(x: float, _: Any) -> str:
        size, suffix = next(((n, s) for n, s in ((1e9, "bn"), (1e6, "m"), (1e3, "k")) if abs(x) >= n), (1, ""))
        return f"{x / size:.6g}{suffix}"

    axis.set_major_formatter(FuncFormatter(short))


def fan(axes: Any, x: Any, paths: np.ndarray, colour: str, name: str) -> None:
    """The median of paths [x, paths], in bands that hold 50%, 90% and 99% of them."""
    for share in (0.99, 0.9, 0.5):
        axes.fill_between(
            x, *np.quantile(paths, [(1 - share) / 2, (1 + share) / 2], axis=1), color=colour, alpha=0.2, lw=0
        )
    axes.plot(x, np.median(paths, axis=1), color=colour, lw=1, label=label(name))


@contextmanager
def _styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")  # in a report, the browser's fonts draw the text
        yield


@in_float64
def figure_of(charts: list[Chart], name: str | None) -> Figure:
    from matplotlib import pyplot

    chosen = [chart for chart in charts if name in (None, chart.name)]
    if not chosen:
        known = dict.fromkeys(chart.name for chart in charts)
        raise JaxpriceError(
            f"there is no chart {name!r} here; {choices(name, known)}" if known else "no chart fits this"
        )
    with _styled():
        figure = pyplot.figure(figsize=(WIDTH, (HEIGHT + 0.3) * len(chosen)), layout="constrained")
        for part, chart in zip(figure.subfigures(len(chosen), squeeze=False)[:, 0], chosen, strict=True):
            part.suptitle(printable(chart.title), x=0.01, ha="left", weight="bold", size=10)
            chart.draw(part)
    return figure


@in_float64
def svg_of(chart: Chart) -> bytes:
    with _styled():
        figure, saved = Figure((WIDTH, HEIGHT), layout="constrained"), io.BytesIO()
        chart.draw(figure)
        figure.savefig(saved, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return saved.getvalue()
