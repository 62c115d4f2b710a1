"""Charts as matplotlib figures. matplotlib is slow to import, so it loads only when one is drawn."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from jaxprice.checking.errors import JaxpriceError, choices, printable, shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure, FigureBase

BLUE = "#1f5f99"
ORANGE = "#d9730d"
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

CONTRACTS_SHOWN = 3

# In inches, for each chart.
WIDTH = 9
HEIGHT = 3.1
_TITLE_HEIGHT = 0.3


@dataclass(frozen=True)
class Chart:
    """A chart that is not yet drawn. `name` is the word by which `plot` picks it."""

    name: str
    title: str
    draw: Callable[[FigureBase], None]  # on a figure, or on a part of one


def panels(figure: FigureBase, count: int, widths: Sequence[float] | None = None) -> list[Axes]:
    """Axes side by side."""
    (row,) = figure.subplots(1, count, squeeze=False, width_ratios=widths)
    return list(row)


def label(text: object) -> str:
    """A user's name, fit for a legend."""
    shown = shortened(printable(str(text)), 40)
    # matplotlib leaves out of a legend whatever starts with an underscore.
    return f" {shown}" if shown.startswith("_") else shown


def legend(axes: Axes) -> None:
    """Put a legend under the axes, where it covers no data. Many names, or long ones, go beside them."""
    _, names = axes.get_legend_handles_labels()
    if len(names) > 4 or sum(map(len, names)) > 60:
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    else:
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=min(len(names), 3), columnspacing=1)


def money(axis: Axis) -> None:
    """Mark an axis in thousands, millions and billions."""
    axis.set_major_formatter(lambda amount, _position: _short_amount(amount))


def _short_amount(amount: float) -> str:
    for unit, suffix in ((1e9, "bn"), (1e6, "m"), (1e3, "k")):
        if abs(amount) >= unit:
            return f"{amount / unit:.6g}{suffix}"
    return f"{amount:.6g}"


def fan(axes: Axes, times: np.ndarray, paths: np.ndarray, *, colour: str, name: str) -> None:
    """The median of paths [times, paths], in bands that hold 50%, 90% and 99% of them."""
    for share in (0.99, 0.9, 0.5):
        lower, upper = np.quantile(paths, [(1 - share) / 2, (1 + share) / 2], axis=1)
        axes.fill_between(times, lower, upper, color=colour, alpha=0.2, lw=0)
    axes.plot(times, np.median(paths, axis=1), color=colour, lw=1, label=label(name))


@contextmanager
def _styled() -> Iterator[None]:
    """Our look inside this block, leaving the user's own settings alone."""
    import matplotlib

    style = matplotlib.rc_context(
        {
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
    )
    with style, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # in a report, the browser's fonts draw the text
        yield


def _named(charts: list[Chart], name: str | None) -> list[Chart]:
    if not charts:
        raise JaxpriceError("no chart fits this")
    chosen = [chart for chart in charts if name is None or chart.name == name]
    if not chosen:
        known = dict.fromkeys(chart.name for chart in charts)
        raise JaxpriceError(f"there is no chart {name!r} here; {choices(name, known)}")
    return chosen


def figure_of(charts: list[Chart], name: str | None) -> Figure:
    """The charts of this name, or with None all of them, one under another."""
    from matplotlib import pyplot

    chosen = _named(charts, name)
    with _styled():
        figure = pyplot.figure(figsize=(WIDTH, (HEIGHT + _TITLE_HEIGHT) * len(chosen)), layout="constrained")
        parts = figure.subfigures(len(chosen), squeeze=False)[:, 0]
        for part, chart in zip(parts, chosen, strict=True):
            part.suptitle(printable(chart.title), x=0.01, ha="left", weight="bold", size=10)
            chart.draw(part)
    return figure


def svg_of(chart: Chart) -> bytes:
    """The chart without its title. It carries no date, so the same chart gives the same bytes."""
    from matplotlib.figure import Figure

    saved = io.BytesIO()
    with _styled():
        figure = Figure((WIDTH, HEIGHT), layout="constrained")
        chart.draw(figure)
        figure.savefig(saved, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return saved.getvalue()
