"""Charts of an age-period-cohort fit: its parameters and its residuals."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, TypeGuard

import numpy as np

from jaxprice.output.drawing import Chart, legend, panels
from jaxprice.vocabulary.rows import Estimates, FitSummary

if TYPE_CHECKING:
    from matplotlib.figure import FigureBase


@dataclass(frozen=True, eq=False)
class Residuals:
    ages: np.ndarray
    years: np.ndarray
    deviance: np.ndarray  # [ages, years], NaN in a cell without weight


class _Term(NamedTuple):
    """One panel: a, b, k or g, against what it depends on."""

    letter: str
    axis_name: str
    axis: list[int]
    lines: np.ndarray  # [factors, axis]


def _title(subject: str, population: str) -> str:
    return f"{subject}: {population}" if population else subject


def _has_terms(estimates: Estimates | dict[str, float]) -> TypeGuard[Estimates]:
    """Whether these are age-period-cohort terms. A law or a jump index has a few numbers, which need no chart."""
    return "k" in estimates


def parameter_charts(fit: FitSummary | None, population: str = "") -> list[Chart]:
    """One chart if the fit is of an age-period-cohort model, and otherwise none."""
    if fit is None or "estimates" not in fit:
        return []
    estimates = fit["estimates"]
    if not _has_terms(estimates):
        return []
    return [Chart("parameters", _title("Fitted parameters", population), partial(_draw_parameters, estimates))]


def _terms(estimates: Estimates) -> list[_Term]:
    """The terms that the model has. Several factors are rescaled to share a panel: each b peaks at 1, k is centred."""
    a = np.array([estimates["a"]])
    b = np.atleast_2d(estimates["b"])
    k = np.atleast_2d(estimates["k"])
    if len(k) > 1:
        peaks = np.abs(b).max(axis=1, keepdims=True)
        b = b / peaks
        k = (k - k.mean(axis=1, keepdims=True)) * peaks
    g = np.array([estimates.get("g", [])])
    terms = [
        _Term(letter="a", axis_name="age", axis=estimates["ages"], lines=a),
        _Term(letter="b", axis_name="age", axis=estimates["ages"], lines=b),
        _Term(letter="k", axis_name="year", axis=estimates["years"], lines=k),
        _Term(letter="g", axis_name="year of birth", axis=estimates.get("cohorts", []), lines=g),
    ]
    return [term for term in terms if term.lines.any()]


def _draw_parameters(estimates: Estimates, figure: FigureBase) -> None:
    terms = _terms(estimates)
    for axes, term in zip(panels(figure, len(terms)), terms, strict=True):
        for factor, line in enumerate(term.lines, 1):
            axes.plot(term.axis, line, label=f"{term.letter}{factor}")
        axes.set(title=term.letter, xlabel=term.axis_name)
        if len(term.lines) > 1:
            axes.set(title=f"{term.letter}, rescaled")
            legend(axes)


def residuals_chart(residuals: Callable[[], Residuals], population: str) -> Chart:
    """The chart of a fit's residuals. `residuals` is called only if it is drawn."""
    return Chart("residuals", _title("Residuals", population), lambda figure: _draw_residuals(residuals(), figure))


def _draw_residuals(residuals: Residuals, figure: FigureBase) -> None:
    axes = figure.subplots()
    # The colours span all but the largest 1%, so that a few outliers do not wash out the rest.
    reach = float(np.nanquantile(np.abs(residuals.deviance), 0.99)) or 1
    mesh = axes.pcolormesh(
        residuals.years, residuals.ages, residuals.deviance, cmap="RdBu_r", vmin=-reach, vmax=reach, rasterized=True
    )
    axes.set(xlabel="year", ylabel="age")
    figure.colorbar(mesh, label="deviance residual", extend="both")
